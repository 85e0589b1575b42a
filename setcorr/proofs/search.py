"""The search for a centre and cells on which a tube closes. No choice here bears on soundness."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.proofs.budget import Budget
from setcorr.proofs.cell_bounds import Fault, cell_bounds, residuals
from setcorr.proofs.centre import Centre, Chart
from setcorr.proofs.collocation import (
    Polished,
    leaving_share,
    polished,
    tapered,
    values_at,
    with_free_nodes,
)
from setcorr.proofs.equations import SquareSystem
from setcorr.proofs.guesses import Guess, completed
from setcorr.proofs.limiter import limited
from setcorr.proofs.mesh import Mesh, Spline
from setcorr.proofs.modes import with_modes
from setcorr.proofs.obstacles import breaches
from setcorr.proofs.tube import Tube, prove_tube, tried

# By the number of states, from 1; the last serves for more.
_FIRST_DEGREE, _HIGHEST_DEGREE = (12, 8, 6, 4), (128, 36, 10, 6)
_FIRST_CELLS, _FIRST_PATCHES = (64, 16, 6, 3), (128, 16, 6, 3)
_RESIDUAL_ORDER, _FIRST_PARTS = (8, 7, 5, 3), (128, 128, 48, 16)
_PATCH_DEGREE, _PATCH_ORDER = 3, 4
_ROUNDING = 2e-15  # the least relative size of a coefficient that is worth resolving
_ACCURATE = _LOOSE = 1e-4
_HOPELESS = 1.05  # a root that a more accurate centre would not bring below 1
_MANY_FREE = 0.25  # with this share of its nodes left free, a polynomial is poorly determined
_GAINING = 0.7
_URGENT = 30.0  # along a single state, a cell with this priority is cut in four
_ROOM = 100.0  # about how much the roots of an economy multiply a residual
_MOST_ROUNDS, _HOPEFUL_ROUNDS, _PATIENCE = 30, 4, 4
_MOST_PARTS, _WORTH_MORE_PARTS = 1 << 16, 0.002
_FINEST, _FINEST_BROKEN = 1e-10, 1 / 200  # the shortest cell, and the shortest irregular one


class Sketch(NamedTuple):
    """A chart, before it has a centre."""

    equations: SquareSystem
    targets: tuple[int, ...]
    box: list[tuple[float, float]]


class Ambition(NamedTuple):
    """The relative radii to aim at, and the most cells to spend on them."""

    smooth: float = 1e-10
    kinked: float = 1e-5
    cells: int = 120_000
    edge: float = 1e-3  # how finely to find where the proved states end, as a share of the box
    parts: int = 12_000_000  # the most of a region, times its branches
    uniqueness: bool = True
    coarse: bool = False  # whether to try less hard: half the patches an axis, and one guess
    guess: float = 1e-5  # the accuracy of the policy that is its first centre


class Round(NamedTuple):
    """A round of refinement. Its figures are estimates, and prove nothing.

    Attributes:
        cells: how many there are, over all shocks.
        share: that of the states which look provable.
        radius: the largest relative one, or infinity if no state does.

    Examples:
        >>> rounds = []
        >>> _ = setcorr.prove(model, progress=rounds.append)
        >>> rounds[-1].share > 0.9
        True
    """

    cells: int
    share: float
    radius: float


@dataclass
class _Record:
    """The best round so far, and for how many nothing has been gained."""

    best: tuple[Tube, int] | None = None
    idle: int = 0
    is_stalled: bool = False
    _floor: float = math.inf

    def add(self, tube: Tube, parts: int) -> None:
        floor = float(tube.bounds.floor[_counted(tube)].max(initial=0.0))
        gains = floor < _GAINING * self._floor
        self.is_stalled |= not gains
        self._floor = min(floor, self._floor)
        if self.best is None:
            gains |= bool(
                tube.region.occupied.any() or (_touching(tube).any() and floor < _ACCURATE)
            )
        if tube.exists.any():
            old = self.best[0] if self.best else None
            more = tube.share - (old.share if old else -1.0)
            ratio = tube.radius.max() / old.radius.max() if old else 0.0
            if more > _WORTH_MORE_PARTS or (more > -_WORTH_MORE_PARTS and ratio < 1):
                self.best, gains = (
                    (tube, parts),
                    gains or more > _WORTH_MORE_PARTS or ratio < _GAINING,
                )
        # While broken cells hide a tube that had closed, their mending shows no gain.
        is_mending = self.best is not None and not tube.exists.any() and _is_broken(tube).any()
        self.idle = 0 if gains else self.idle + (not is_mending)


@dataclass
class TubeSearch:
    stated: Model
    sketches: Sequence[Sketch]
    guess: Guess
    ambition: Ambition
    budget: Budget
    progress: Callable[[Round], None] = lambda _: None
    is_hopeless: bool = False
    _region_cost: float = 0.0  # of the last trial

    def run(self) -> Tube:
        """One polynomial for each chart if that serves, and else patches that follow the kinks."""
        tubes = [tube] if (tube := self.smooth_tube()) else []
        if self._states and not (self.is_hopeless or any(map(self._is_final, tubes))):
            tubes.append(self._closed(self._patched_centre(), piecewise=True))
        return max(tubes, key=_merit)

    def smooth_tube(self) -> Tube | None:
        """None if no polynomial is accurate enough."""
        smooth = self._smooth_centre()
        return smooth and self._closed(smooth, piecewise=False)

    def first_centre(self) -> Centre | None:
        """A centre before any refinement; None unless it is an isolated solution."""
        found = self._smooth_centre() or self._patched_centre()
        return None if _is_hopeless(found, with_modes(found)[1]) else found.centre

    def _patched_centre(self) -> Polished:
        counts = [self._by_states(_FIRST_PATCHES) >> self.ambition.coarse] * self._states
        return polished(self._guessed(counts, _PATCH_DEGREE), self._tolerance(True), self.budget)

    @property
    def _states(self) -> int:
        return len(self.sketches[0].box)

    def _by_states(self, table: tuple[int, ...]) -> int:
        return table[min(max(self._states, 1), len(table)) - 1]

    def _tolerance(self, piecewise: bool) -> float:
        goal = self.ambition.kinked if piecewise else self.ambition.smooth
        return max(goal / _ROOM**2, _ROUNDING)

    def _is_final(self, tube: Tube) -> bool:
        widest = tube.radius[tube.exists].max(initial=0.0)
        return bool(widest <= self.ambition.kinked) if tube.exists.any() else _leaves(tube)

    def _guessed(self, patches: Sequence[int], degree: int) -> Centre:
        return guessed(self.stated, self.sketches, self.guess, patches, degree)

    def _smooth_centre(self) -> Polished | None:
        """Nodes that lead far out of the box are left free, or the polynomial is read there."""
        if not self._states:
            return self._polynomial(lambda centre: centre)
        ways = [with_free_nodes, tapered]
        if self.ambition.coarse or any(sketch.equations.kinks for sketch in self.sketches):
            ways.pop()
        elif leaving_share(self._first_polynomial()) > _MANY_FREE:
            ways.reverse()
        for way in ways:
            if (found := self._polynomial(way)) or self.budget.is_used(0.5):
                break
        return found

    def _first_polynomial(self) -> Centre:
        return self._guessed([1] * self._states, self._by_states(_FIRST_DEGREE))

    def _polynomial(self, prepared: Callable[[Centre], Centre]) -> Polished | None:
        """Raise each axis's degree until its last coefficients are negligible. None at a kink."""
        states, tolerance, before = self._states, self._tolerance(False), self.budget.spent
        found = polished(prepared(self._first_polynomial()), tolerance, self.budget)
        while states:
            if any((t.branch != t.branch[:1])[t.usable].any() for t in found.tangents):
                return None
            degrees, tails = np.array(found.centre.charts[0].spline.degrees), _tails(found.centre)
            wanted = np.where(tails > 10 * tolerance, degrees + degrees // 4 * 2, degrees)
            wanted = np.minimum(wanted, self._by_states(_HIGHEST_DEGREE))
            # Each node reads every coefficient.
            cost = (self.budget.spent - before) * np.prod((wanted + 1) / (degrees + 1)) ** 2
            before = self.budget.spent
            if (
                (wanted == degrees).all()
                or self.budget.is_used(0.5)
                or 4 * cost > self.budget.allowed
            ):
                break
            higher = tuple(wanted.tolist())
            charts = [_resampled(c, c.spline.patches, higher) for c in found.centre.charts]
            better = polished(prepared(found.centre.with_charts(charts)), tolerance, self.budget)
            if _error(better) > 0.5 * _error(found):
                found = min(found, better, key=_error)
                break
            # Near a singular end the errors fall too slowly for any degree to serve.
            steps = (self._by_states(_HIGHEST_DEGREE) - wanted.min()) / (wanted - degrees).max()
            fall, found = _error(better) / _error(found), better
            if _error(found) * fall**steps > self.ambition.kinked:
                break
        if states and _error(found) > self.ambition.kinked:
            return None
        counts = [self._by_states(_FIRST_CELLS)] * states
        pairs = zip(found.centre.charts, self.sketches, strict=True)
        charts = [replace(chart, cells=Mesh.even(sketch.box, counts)) for chart, sketch in pairs]
        return found._replace(centre=found.centre.with_charts(charts))

    def _closed(self, start: Polished, piecewise: bool) -> Tube:
        """Split the cells that hold the proof back, and then prove what can be."""
        centre, root = with_modes(start)
        parts = min(self._by_states(_FIRST_PARTS), self._most_parts)
        record, before = _Record(), self.budget.spent
        self.is_hopeless = _is_hopeless(start, root)
        for turn in range(_MOST_ROUNDS):
            trial, parts = self._trial(
                limited(centre) if piecewise else centre, piecewise, parts, turn
            )
            record.add(trial, parts)
            is_idle = record.idle >= _PATIENCE or self.is_hopeless or _leaves(trial)
            if self.budget.is_used() or is_idle:
                break
            # A smooth centre's floor ends at its rounding, which no smaller cell lowers.
            marks = self._worth_splitting(
                trial, piecewise, turn, record.is_stalled and not piecewise
            )
            # A round's cost grows at least as its cells do.
            spent, left = self.budget.spent - before, self.budget.allowed - self.budget.spent
            spent -= self._region_cost * (self._states > 2)  # most of it then, whatever the cells
            most, before = min(self.ambition.cells, centre.size * left / spent), self.budget.spent
            meshes = _split(centre, marks, int(most))
            if sum(mesh.size for mesh in meshes) == centre.size or turn == _MOST_ROUNDS - 1:
                break
            pairs = zip(centre.charts, meshes, strict=True)
            if piecewise:
                charts = [_resampled(chart, mesh, chart.spline.degrees) for chart, mesh in pairs]
                centre = centre.with_charts(charts)
                centre = polished(centre, self._tolerance(True), self.budget).centre
            else:
                centre = centre.with_charts([replace(chart, cells=mesh) for chart, mesh in pairs])
        best, parts = record.best or (trial, parts)
        if not best.exists.any():
            return best
        tube = prove_tube(best, parts, self.budget, self.ambition.uniqueness)
        goal = self.ambition.kinked
        if tube.exists.any() or not piecewise or goal <= _LOOSE or self.budget.is_used():
            return tube
        # A tube as wide as was asked for may hold a fold that a narrower one does not.
        closer = replace(self, ambition=self.ambition._replace(kinked=max(goal / 30, _LOOSE)))
        return closer._closed(polished(centre, closer._tolerance(True), self.budget), piecewise)

    @property
    def _most_parts(self) -> int:
        branches = sum(max(len(sketch.targets), 1) for sketch in self.sketches)
        affordable = (self.ambition.parts / branches) ** (1 / max(self._states, 1))
        return max(min(int(affordable), _MOST_PARTS), 1)

    def _trial(self, centre: Centre, piecewise: bool, parts: int, turn: int) -> tuple[Tube, int]:
        """What would be proved if the bounds at the centre itself held throughout the tube."""
        order = _PATCH_ORDER if piecewise else self._by_states(_RESIDUAL_ORDER)
        residual, none = (
            residuals(centre, order, self.budget),
            np.zeros((centre.size, centre.width)),
        )
        bounds = cell_bounds(centre, residual, none, self.budget)
        spent = self.budget.spent
        tube, before = tried(centre, residual, bounds, none, parts, self.budget), -1.0
        # Finer parts cannot get past a cell that only smaller cells would mend.
        waits, finer = turn % 4 < 3 and (_touching(tube) | _is_broken(tube)).any(), parts
        while finer < self._most_parts and tube.region.meshes[0] is not centre.charts[0].cells:
            share = tube.region.share(tube.region.occupied)
            is_fine = share < before + _WORTH_MORE_PARTS or finer > 1 / self.ambition.edge
            if (is_fine if share else waits) or self.budget.is_used():
                break
            finer, before = min((4 if self._states < 3 else 2) * finer, self._most_parts), share
            other = tried(centre, residual, bounds, none, finer, self.budget)
            if other.region.share(other.region.occupied) > share + _WORTH_MORE_PARTS:
                tube, parts = other, finer
        self._region_cost = self.budget.spent - spent
        widest = float(tube.radius.max()) if tube.exists.any() else math.inf
        self.progress(Round(centre.size, tube.share, widest))
        return tube, parts

    def _worth_splitting(self, trial: Tube, piecewise: bool, turn: int, is_stalled: bool) -> Floats:
        """By cell, a priority; 0 for one to leave."""
        centre, bounds, good, closed = (
            trial.centre,
            trial.bounds,
            trial.exists,
            trial.region.occupied,
        )
        goal = self.ambition.kinked if piecewise else self.ambition.smooth
        length = np.concatenate([_lengths(chart.cells) for chart in centre.charts])
        floor, rough = bounds.floor.max(axis=1), bounds.rough.max(axis=1)
        marks = np.zeros(centre.size)
        if not is_stalled and (not good.any() or trial.radius.max() > 2 * goal):
            # The radius is the floor times what the roots make of it.
            times = trial.radius.max() / floor[good].max() if good.any() else _ROOM
            error = floor if piecewise else np.where(rough > 0.3 * floor, rough, 0.0)
            excess = error * (2 * max(times, 1.0) / goal)
            counts = _counted(trial) & (closed.any() or turn < _HOPEFUL_ROUNDS)
            # In a shorter patch the slope is the noise of its ends' values.
            counts &= length > piecewise * goal / (10 * _ROOM)
            marks = np.where(counts & (excess > 1), excess, 0.0)
        if turn < _HOPEFUL_ROUNDS:  # the gain may be overrated
            marks[closed & ~good] += 1.0
        finest = self.ambition.edge if good.any() else _FINEST
        marks[_touching(trial) & (length > finest)] += 1e3
        is_lone = centre.nearby(bounds.is_usable.astype(float)) > 0
        marks[_is_broken(trial) & (length > np.where(is_lone, finest, _FINEST_BROKEN))] += 1e3
        unsure = (bounds.fault == Fault.OUTSIDE) & ~bounds.is_usable  # of an inequality
        marks[unsure & (length > self.ambition.edge)] += 1e3
        return np.where(length > _FINEST, marks, 0.0)


def guessed(
    stated: Model, sketches: Sequence[Sketch], guess: Guess, patches: Sequence[int], degree: int
) -> Centre:
    charts = []
    for at, (equations, targets, box) in enumerate(sketches):
        mesh = Mesh.even(box, patches)
        blank = Spline(mesh, (degree,) * len(box), np.zeros((0, 0)))
        values = completed(guess(at, equations, blank.nodes), blank.nodes, equations, stated)
        charts.append(Chart(equations, targets, blank.with_coefficients(blank.fit(values)), mesh))
    return Centre(tuple(charts), np.eye(len(charts[0].equations.model.led)))


def _is_hopeless(found: Polished, root: float) -> bool:
    return root > _HOPELESS or found.least_error > _ACCURATE


def is_accurate(tube: Tube) -> bool:
    return bool(tube.bounds.floor[tube.bounds.is_usable].max(initial=0.0) < _ACCURATE)


def _leaves(tube: Tube) -> bool:
    """Whether an accurate centre leads out of the bounds from everywhere, so that nothing helps."""
    mendable = _touching(tube) | _is_broken(tube)
    return is_accurate(tube) and not tube.region.occupied.any() and not mendable.any()


def _counted(tube: Tube) -> Flags:
    return tube.region.occupied if tube.region.occupied.any() else tube.bounds.is_usable


def _is_broken(tube: Tube) -> Flags:
    return np.isin(tube.bounds.fault, (Fault.SINGULAR, Fault.UNDEFINED))


def _touching(tube: Tube) -> Flags:
    """The cells that may break a bound which the centre only touches, and nowhere passes."""
    centre, bounds, flags = tube.centre, tube.bounds, []
    passed = {(breach.name, breach.side) for breach in breaches(tube)}
    for at, chart in enumerate(centre.charts):
        rows, unknowns = centre.rows(at), chart.equations.unknowns
        touched = [[(key.name, side) not in passed for side in (0, 1)] for key in unknowns]
        doubted = (bounds.doubt[rows, : chart.count] & touched).any(axis=(1, 2))
        flags.append((doubted | ~bounds.is_usable[rows]) & (bounds.fault[rows] == Fault.OUTSIDE))
    return np.concatenate(flags)


def _merit(tube: Tube) -> tuple[float, float]:
    return round(tube.share, 1), -tube.radius[tube.exists].max(initial=0.0)


def _lengths(mesh: Mesh) -> Floats:
    """Each cell's longest side, as a share of the box's."""
    (lower, upper), (least, most) = mesh.cells(np.arange(mesh.size)), mesh.bounds
    return ((upper - lower) / (most - least)).max(axis=1, initial=0.0)


def _split(centre: Centre, marks: Floats, most: int) -> list[Mesh]:
    """Halve the marked cells along their longer sides, the most urgent first, within a budget."""
    meshes = [chart.cells for chart in centre.charts]
    for share in (0.0, 0.5, 0.75, 0.9) if marks.any() and centre.states else ():
        least, finer = np.quantile(marks[marks > 0], share), []
        for at, mesh in enumerate(meshes):
            chosen = np.flatnonzero(marks[centre.rows(at)] >= least)
            (lower, upper), (low, high) = mesh.cells(chosen), mesh.bounds
            sides = (upper - lower) / (high - low)
            long = sides > 0.4 * sides.max(axis=1, keepdims=True)
            places = zip(mesh.shape, np.unravel_index(chosen, mesh.shape), long.T, strict=True)
            halved = mesh.split([np.isin(np.arange(n), i[cut]) for n, i, cut in places])
            if centre.states == 1:
                urgent = marks[centre.rows(at)] >= max(least, _URGENT)
                halved = halved.split([urgent[mesh.parents_of(halved)]])
            finer.append(halved)
        if sum(mesh.size for mesh in finer) <= most:
            return finer
    return meshes


def _resampled(chart: Chart, patches: Mesh, degrees: tuple[int, ...]) -> Chart:
    blank = Spline(patches, degrees, np.zeros((0, 0)))
    spline = blank.with_coefficients(blank.fit(values_at(chart.spline, blank.nodes)))
    return replace(chart, spline=spline, cells=patches)


def _tails(centre: Centre) -> Floats:
    """By axis, the relative size of the coefficients of the two highest degrees."""
    tails = np.zeros(centre.states)
    for chart, scale in zip(centre.charts, centre.scales, strict=True):
        sizes = np.abs(chart.spline.coefficients / scale).reshape(*chart.spline.shape, -1)
        for axis in range(centre.states):
            tails[axis] = max(tails[axis], np.moveaxis(sizes, axis, 0)[-3:-1].max())
    return tails


def _error(found: Polished) -> float:
    return max(found.error, float(_tails(found.centre).max(initial=0.0)))
