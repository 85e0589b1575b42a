"""What a rank needs of a set for a sweep: its own tiles, and copies of those that they lean on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.polytope.lookup import TileTable
from setcorr.model.compile.tape import Integers
from setcorr.parallel.routes import Route
from setcorr.parallel.team import Team
from setcorr.sets.cover.cover import ARRAYS, Cover, joined
from setcorr.sets.result.connected import spread
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.reach import Reach, numbers_of


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Attributes:
    cover: own tiles and copies, in the order of their cells.
    own: the rows of this rank's tiles.
    copies: the rows of the others, as `route` brings them from their owners' rows.
    """

    cover: Cover
    table: TileTable
    own: Integers
    copies: Integers
    route: Route | None = None

    @classmethod
    def whole(cls, cover: Cover, table: TileTable | None = None) -> "Surroundings":
        """On one rank. Against another set's table, the cover can have no cheap sweeps."""
        return cls(cover, table or cover.table, np.arange(len(cover)), np.arange(0))

    @classmethod
    def of(cls, problem: Problem, today: Cover, cover: Cover, team: Team) -> "Surroundings":
        """Those in `cover` of today's tiles. Every rank calls this."""
        if cover.division is None:
            return cls.whole(cover)
        return cls.within(team.apart(lambda alone: Reach.of(problem, today, alone)), cover, team)

    @classmethod
    def within(cls, reach: Reach, cover: Cover, team: Team) -> "Surroundings":
        if cover.division is None:
            return cls.whole(cover)
        corner, extent = reach.box_with(cover)
        held = reach.cells(corner, extent)
        needed = numbers_of(held, corner, cover.shape)
        owners = cover.division.owners(needed)
        others = np.flatnonzero(owners != team.rank)
        asked = Route.to(team, owners[others], others)
        cells = asked.carry(needed)
        request, rows = spread(*(cover.cell.searchsorted(cells, end) for end in ("left", "right")))
        route = Route.to(team, asked.senders[request], rows)
        theirs: Any = {name: route.carry(getattr(cover, name)) for name in ARRAYS[:-1]}
        both = joined([cover, replace(cover, **theirs)])
        order = np.argsort(both.cell, kind="stable")
        both, places = both.take(order), np.empty_like(order)
        places[order] = np.arange(len(order))
        own, copies = np.split(places, [len(cover)])
        table = both.table_over(corner, held)
        return cls(both, table, own, copies, replace(route, rows=own[route.rows]))

    def refresh(self, array: NDArray[Any]) -> None:
        """In an array by tile of `cover`, give the copies their owners' values."""
        if self.route:
            array[self.copies] = self.route.carry(array)

    def require_complete(self) -> None:
        """A cell that was not here passed for empty, so nothing that was found may be used."""
        if self.table.missed[0]:
            raise RuntimeError(
                "a sweep looked up a cell that it had not fetched. This is a fault in setcorr: "
                "please report it, with the model."
            )
