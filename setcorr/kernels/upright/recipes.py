"""Write a tape as a recipe: the columns to shave, and the steps for a tile and for its slices."""

from collections.abc import Collection, Sequence

import numpy as np

from setcorr.kernels.upright.narrowings import Step, node_bounds, round_of
from setcorr.kernels.upright.network import Network, needed
from setcorr.kernels.upright.steps import FIRST_CUT, NARROWED, READ, Recipe
from setcorr.model.compile.tape import CONSTANT, ZERO, Tape


def write_recipe(tape: Tape, states: int, variables: int) -> Recipe:
    """For a tape whose first columns are so many states and set variables."""
    lower, upper = node_bounds(tape)
    every, unknowns = round_of(tape, lower), range(states, tape.kept)
    constants = set(np.flatnonzero(tape.code[:, 0] == CONSTANT).tolist())
    zeros = {node for node, relation in tape.roots.tolist() if relation == ZERO}
    # Nodes of the states alone are evaluated once for a tile, and hold most of a model's powers.
    given = {*constants, *range(states)}
    for step in filter(_is_forward, every):
        given.update(step.writes if given.issuperset(step.reads) else ())
    given |= zeros
    network = Network([step for step in every if step.writes[0] not in given], tape)
    cuts = [*network.cut_set(given, unknowns), *range(states, states + variables)]
    slices = {cut: steps for cut in dict.fromkeys(cuts) if (steps := network.for_slice(cut))}
    # No slice writes to these rows, so they are set once. A look-up writes to any column.
    fixed = constants | zeros.difference(range(tape.unknowns))
    light = _for_slices(every, slices.values(), given, fixed)
    parts = [every + network.after_round(unknowns), light, *slices.values()]
    touched = np.zeros((len(parts), len(tape.code)), np.int64)
    for row, part in zip(touched, parts, strict=True):
        row[list({node for step in part for node in step.reads} - fixed)] = READ
        row[list({node for step in part for node in step.writes})] = NARROWED
    for at, cut in enumerate(slices, start=FIRST_CUT):
        touched[at, cut] = NARROWED
    return Recipe(
        np.array(lower),
        np.array(upper),
        np.array([step.code for part in parts for step in part], np.int64).reshape(-1, 4),
        np.cumsum([0, *map(len, parts)]),
        touched,
        np.array([*slices], np.int64),
        tape.sites,
        tape.site_columns,
        tape.kept,
    )


def _is_forward(step: Step) -> bool:
    return step.writes[0] == step.relation


def _for_slices(
    every: Sequence[Step], slices: Collection[list[Step]], given: set[int], fixed: set[int]
) -> list[Step]:
    """The steps behind the nodes that slices read, but for those that each makes for itself."""
    repeated = set(every).intersection(*slices)
    rest = [s for s in every if s not in repeated and (_is_forward(s) or s.writes[0] not in given)]
    return needed(rest, {node for steps in slices for step in steps for node in step.reads} - fixed)
