"""The induction: a differentiable solution for each shock, from the last date to the first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from setcorr.errors import ProofError
from setcorr.kernels.interval.float_mode import require_standard_arithmetic
from setcorr.model.compile.derivatives import Derivatives
from setcorr.model.compile.period import Period, Unknown
from setcorr.model.compile.tape import Floats
from setcorr.model.language.syntax import Name
from setcorr.model.model import Model
from setcorr.proofs.backward import step
from setcorr.proofs.backward.curves import (
    POINT,
    TERMS,
    Curves,
    composed,
    fit,
    nodes_in,
    powers,
    spanning,
)
from setcorr.proofs.backward.guess import Guesser
from setcorr.proofs.enclosures import TaylorProgram, constants, ends, size
from setcorr.proofs.equations import SquareSystem

_TOLERANCE = 1e-10  # of what a date adds to a led variable's remainder, relative to 1 + its size
_HALVINGS, _MOST_CELLS = 10, 4000
_IN_HALVES = powers(nodes_in(np.array([-1.0, 0.0]), np.array([0.0, 1.0])).ravel()).T


@dataclass(frozen=True)
class Branch:
    """An equilibrium from every state in a range, continuously differentiable in that state.

    Its values tomorrow are those of the successors' branches, and it keeps within the bounds. The
    equations' Jacobian is regular all along it, so it neither turns back nor meets another
    solution with those continuations. Nothing is said of solutions that lie apart from it.
    """

    model: Model
    shock: int
    unknowns: Sequence[Unknown]
    edges: Floats
    values: Floats  # Taylor models, by cell and unknown
    slopes: Floats

    def curves(self, names: Sequence[str], parts: int = 4) -> Curves:
        """Variables or definitions without leads, then their slopes, on `parts` of each cell."""
        period = Period(self.model, self.shock)
        roots, graph = [period.node(Name(name)) for name in names], period.graph
        inputs = [period.node(Name(state)) for state in self.model.states]
        read = [key for key in period.unknowns if key.name not in self.model.states or key.lead]
        if period.calls or not set(read) <= set(self.unknowns):
            raise ProofError(f"{', '.join(names)}: give names that follow from today's variables.")
        inputs += [period.unknowns[key] for key in read]
        partials = Derivatives(graph, inputs, roots)
        if partials.switches:
            raise ProofError(f"{', '.join(names)}: give names without min, max or abs.")
        moves = [graph.constant(1), *(graph.unknown() for _ in read)]
        slopes = []
        for root in roots:
            terms = [graph.apply("*", [n, moves[at]]) for at, n in partials.of[root].items()]
            slopes.append(graph.apply("+", [graph.constant(0), *terms]))
        program = TaylorProgram.of(graph, inputs + moves[1:], roots + slopes, graph.dropped)
        places = [self.unknowns.index(key) for key in read]
        both = np.concatenate([self.values[:, places], self.slopes[:, places]], axis=1)
        edges, models = Curves(self.edges, both).divided(parts)
        return Curves(edges, program(TERMS, spanning(edges[:-1], edges[1:]), models))

    def covers(self, lower: float, upper: float) -> bool:
        return bool(self.edges[0] <= lower and upper <= self.edges[-1])

    def within(self, lower: float, upper: float) -> "Branch":
        """The cells that cover a range, or as much of it as they can."""
        first, last = Curves(self.edges, self.values).cell_of(np.array([lower, upper]))
        cells, edges = slice(first, last + 1), self.edges[first : last + 2]
        return replace(self, edges=edges, values=self.values[cells], slopes=self.slopes[cells])

    def next_states(self) -> Iterator[tuple[int, float, float]]:
        """Each successor, and bounds on its state."""
        low, high = ends(self.values)
        for at, key in enumerate(self.unknowns):
            for to in self.model.successors(self.shock):
                if key.lead and key.successor in (None, to):
                    yield to, float(low[:, at].min()), float(high[:, at].max())

    def directions(self, name: str) -> set[int]:
        """The signs of a name's slope on the parts of the range; 0 where none is proved.

        So {1} proves that it rises throughout, and 1 with -1 that it turns.
        """
        low, high = ends(self.curves([name]).models[:, 1])
        return set(((low > 0).astype(int) - (high < 0)).tolist())


def branches(model: Model, cells: int = 16) -> Iterator[dict[int, Branch]]:
    """For each date from the last, the branches by shock; a shock without a proof is left out.

    Each is followed from the middle of the state's bounds, as far as it can be proved. The bounds
    are first cut into `cells`, which are then halved where that helps.

    Raises:
        ProofError: unless the model is smooth, square, and has one state and a last date.
    """
    require_standard_arithmetic()
    if len(model.states) != 1 or not model.stages or any(map(model.successors, model.stages[0])):
        raise ProofError("backward induction needs one state and a last date. Use `prove`.")
    if model.functions:
        raise ProofError("backward induction takes no [functions]. Use `prove`.")
    ((lower, upper),) = (map(model.constant, sides) for sides in model.fields["states"].values())
    edges = np.linspace(lower.enclosure[1], upper.enclosure[0], cells + 1)
    led: dict[int, Curves] = {}
    for stage in model.stages:
        found = {}
        for shock in stage:
            if all(successor in led for successor in model.successors(shock)):
                with np.errstate(all="ignore"):
                    branch = _branch(model, shock, led, edges)
                if branch:
                    found[shock] = branch
                    both = (part[:, : len(model.led)] for part in (branch.values, branch.slopes))
                    led[shock] = Curves(branch.edges, np.concatenate([*both], axis=1))
        yield found


def _branch(model: Model, shock: int, led: dict[int, Curves], edges: Floats) -> Branch | None:
    system = SquareSystem(model, model, shock)
    if system.kinks:
        raise ProofError("backward induction takes no perp, min, max or abs. Use `prove`.")
    ahead = [led[successor] for successor in system.successors]
    guesser, seed = Guesser(system, ahead, 2 * (edges[1] - edges[0])), len(edges) // 2
    parts = list(_proved_cells(guesser, edges, seed))
    if not sum(len(part[0]) for part in parts):
        return None
    left, right, values, slopes, inverse = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(left)
    left, right, values, slopes, inverse = (
        a[order] for a in (left, right, values, slopes, inverse)
    )
    joined = right[:-1] == left[1:]
    if len(left) > 1:
        sides = [composed(values, left, right, constants(e, POINT), POINT) for e in (right, left)]
        meeting = np.stack([sides[0][:-1], sides[1][1:]])
        joined &= step.are_one(system, ahead, left[1:], meeting, inverse[:-1])
    runs = np.append(0, np.cumsum(~joined))
    run = runs == runs[np.abs(left - edges[seed]).argmin()]
    kept = np.append(left[run], right[run][-1])
    return Branch(model, shock, system.unknowns, kept, values[run], slopes[run])


def _proved_cells(guesser: Guesser, edges: Floats, seed: int) -> Iterator[tuple[Floats, ...]]:
    """Batches of cells: their ends, unknowns, slopes, and about G_z's inverse at the right end."""
    from scipy.interpolate import CubicHermiteSpline

    states, unknowns, slopes = guesser.follow(edges, seed)
    if len(states) < 2:
        return
    left, right, led = states[:-1], states[1:], slice(len(guesser.system.model.led))
    start = CubicHermiteSpline(states, unknowns, slopes)(nodes_in(left, right))
    for level in range(_HALVINGS + 1):
        nodes = nodes_in(left, right)
        points = guesser.solve(nodes.ravel(), start.reshape(nodes.size, -1))
        *fitted, gains = (part.reshape(*nodes.shape, *part.shape[1:]) for part in points[:4])
        centre = step.Centre(fit(fitted[0]), fit(fitted[1]), fit(fitted[2]), gains.max(axis=1))
        found = step.enclose(guesser.system, guesser.ahead, left, right, centre)
        allowed = _TOLERANCE * (1 + size(centre.unknowns)) + 2 * found.inherited
        done = found.proved & (found.unknowns[..., -1] <= allowed)[:, led].all(axis=1)
        last = level == _HALVINGS or 2 * (~done).sum() > _MOST_CELLS
        done = found.proved if last else done
        inverse = centre.inverse.sum(axis=-1)
        yield tuple(part[done] for part in (left, right, found.unknowns, found.slopes, inverse))
        if last or done.all():
            return
        sides = np.column_stack([left, 0.5 * (left + right), right])[~done]
        left, right = sides[:, :2].ravel(), sides[:, 1:].ravel()
        start = (centre.unknowns[~done, :, :-1] @ _IN_HALVES).mT
