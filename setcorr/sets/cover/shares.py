"""A cover among the ranks: dealing its tiles out, and bringing some together.

Every rank makes each of these calls. The tiles of a cell keep their order wherever they go, so
that a look-up meets them as it would on one rank.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.reductions import largest
from setcorr.parallel.routes import Route
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import ARRAYS, Cover, joined
from setcorr.sets.cover.division import Division
from setcorr.sets.cover.grid import Grid

Carry = Callable[[NDArray[Any]], NDArray[Any]]  # takes an array by tile to the tiles' new places


def count(cover: Cover, team: Team) -> int:
    """All the tiles of the set."""
    return int(team.summed(np.array([len(cover)]))[0]) if cover.division else len(cover)


def own_share(cover: Cover, team: Team) -> Cover:
    """This rank's tiles, of a cover that every rank has whole or that is divided already."""
    if cover.division or team.size == 1:
        return cover
    weights = np.full(len(cover), float(team.leads))
    division = Division.of(cover.shape, cover.cell, weights, team)
    own = np.flatnonzero(division.owners(cover.cell) == team.rank)
    return replace(cover.take(own), division=division)


def dealt(
    tiles: Cover, team: Team, weights: Floats | None = None, keys: Integers | None = None
) -> tuple[Cover, Carry]:
    """Divide anew the tiles that the ranks have, into shares of equal weight.

    Where several ranks have tiles of one cell, these go in the order of their keys, and then of
    the ranks.
    """
    if team.size == 1:
        return tiles, lambda array: array
    weights = np.ones(len(tiles)) if weights is None else weights
    division = Division.of(tiles.shape, tiles.cell, weights, team)
    route = Route.to(team, division.owners(tiles.cell))
    order = np.lexsort([route.carry(by) for by in (keys, tiles.cell) if by is not None])

    def carry(array: NDArray[Any]) -> NDArray[Any]:
        return route.carry(array)[order]

    arrays: Any = {name: carry(getattr(tiles, name)) for name in ARRAYS[:-1]}
    return replace(tiles, division=division, **arrays), carry


def balanced(cover: Cover, work: Floats, team: Team) -> tuple[Cover, Carry]:
    """Dealt anew if some rank has far more than its share of the work that is expected, by tile."""
    if team.size == 1:
        return cover, lambda array: array
    tiles, whole = team.summed(np.array([len(cover), np.ceil(work.sum())], np.int64)).tolist()
    # Idle tiles take memory too.
    weights = work * (tiles / max(whole, 1)) + tuning.IDLE_TILE_WEIGHT
    share = tiles * (1 + tuning.IDLE_TILE_WEIGHT) / team.size
    if largest(weights.sum(keepdims=True), team) <= (1 + tuning.IMBALANCE) * share:
        return cover, lambda array: array
    return dealt(cover, team, weights)


def on_grid(cover: Cover, grid: Grid, team: Team) -> Cover:
    """The same set, cut along the cells of another grid, and divided for that."""
    if cover.division is None:
        return own_share(team.apart(lambda alone: cover.on(grid, alone)), team)
    cover = balanced(cover, np.ones(len(cover)), team)[0]
    cut, parent = team.apart(lambda alone: cover.cut(grid, alone))
    return dealt(cut, team, keys=cover.cell[parent])[0]


def gathered(tiles: Cover, team: Team) -> Cover:
    """On every rank, the tiles that all have. It is for small sets, and for samples."""
    if tiles.division is None:
        return tiles
    parts = team.gather({name: getattr(tiles, name) for name in ARRAYS[:-1]})
    whole = joined([replace(tiles, division=None, **part) for part in parts])
    return whole.take(np.argsort(whole.cell, kind="stable"))


def sample(cover: Cover, team: Team) -> Cover:
    """On every rank, the tiles of some cells that are spread over the set; all, if it is small."""
    one_in = count(cover, team) / tuning.SAMPLED_TILES
    # Multiples of the golden ratio fall in no pattern that a grid could share.
    chosen = (cover.cell * 0.6180339887498949) % 1.0 * one_in < 1.0
    chosen |= np.isin(cover.cell, first_cells(cover, team))
    return gathered(cover.take(np.flatnonzero(chosen)), team)


def first_cells(cover: Cover, team: Team) -> Integers:
    """The first live cell of each shock that has one."""
    beyond = cover.shocks * cover.grid.size
    first = np.full(cover.shocks, beyond)
    np.minimum.at(first, cover.cell // cover.grid.size, cover.cell)
    first = -team.highest(-first)
    return np.asarray(first[first < beyond])
