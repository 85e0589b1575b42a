"""The Negishi map, read backward: the initial states that a given wealth supports."""

import math
import numbers
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from setcorr.analysis.stores import open as open_store
from setcorr.errors import InputError, suggestion
from setcorr.model.compile.period import Period
from setcorr.model.language.syntax import Name
from setcorr.model.model import Model
from setcorr.sets.result.pieces import Values, pieces
from setcorr.sets.result.result import Result
from setcorr.store.cells import patches

if TYPE_CHECKING:
    from setcorr.policy.policy import Policy

Range = tuple[float, float]
_SAMPLES = 2001
_MET = 1e-9  # relative to the map's size: a smaller miss is a root, a larger one a jump


@dataclass(frozen=True)
class Supports:
    """The values of `state` at which `name` equals `wealth`; iterating gives `shares`.

    Attributes:
        name: the variable or definition that is wealth.
        wealth: the value asked for.
        state: the state that was sought.
        shares: from a policy the roots, and from a set the middles of `intervals`; increasing.
        intervals: from a set, no equilibrium with this wealth starts outside them. From a policy
            they are points, unless the map is flat.
        reach: the least and the greatest wealth; from a set, bounds on them. None if it is empty.
        searched: the range of the state.
        certified: whether this comes from a set.
        complete: false if a policy has gaps in the range, which may hide further roots.

    Examples:
        >>> found = setcorr.negishi_map(result, 0.2, name="m")
        >>> found.shares, found.certified  # the set proves that no k gives this m
        ((), True)
    """

    name: str
    wealth: float
    state: str
    shares: tuple[float, ...]
    intervals: tuple[Range, ...]
    reach: Range | None
    searched: Range
    certified: bool
    complete: bool = True

    def __iter__(self) -> Iterator[float]:
        return iter(self.shares)

    def __len__(self) -> int:
        return len(self.shares)

    def __getitem__(self, index: int) -> float:
        return self.shares[index]

    def as_dict(self) -> dict[str, Any]:
        """The attributes, as plain data.

        Examples:
            >>> setcorr.negishi_map(result, 0.14, name="m").as_dict()["state"]
            'k'
        """
        return asdict(self)

    def __str__(self) -> str:
        asked = f"{self.name} = {self.wealth:.10g}"
        if not self.shares:
            lines = [f"No {self.state} in {_shown(self.searched)} supports {asked}."]
            lines += ["The set proves it."] * self.certified
            lines += [f"Wealth stays within {_shown(self.reach)}."] if self.reach else []
        else:
            verb = "can be supported only" if self.certified else "is supported"
            lines = [f"{asked} {verb} by"]
            for low, high in self.intervals:
                place = f"= {low:.10g}" if low == high else f"in {_shown((low, high))}"
                lines.append(f"  {self.state} {place}")
        lines += ["The policy has gaps, which may hide other values."] * (not self.complete)
        return "\n".join(lines)


def _shown(ends: Range) -> str:
    return f"[{ends[0]:.8g}, {ends[1]:.8g}]"


def negishi_map(
    source: "Model | Policy | Result | str | os.PathLike[str]",
    wealth: float,
    *,
    name: str | None = None,
    at: Mapping[str, float] | None = None,
    shock: int = 0,
    comm: Any = None,
) -> Supports:
    """Every initial value of a state, such as a consumption share, that supports a wealth.

    From a set, no others do. From a policy they are the roots that a scan of its domain finds.

    Args:
        source: a policy, a set, the store of either, or a model, whose policy is then solved.
        wealth: the value to support.
        name: the variable or definition that is wealth; by default `entering_wealth2`.
        at: values for all the states but the one that is sought.
        shock: the initial one; 0 is an event tree's root.
        comm: as in `solve_policy`, if a policy must be solved.

    Raises:
        InputError: if a name or the shock is unknown, the wealth differs by successor, or `at` does
            not leave exactly one state.

    Examples:
        >>> economy = setcorr.load_model("basak_cuoco_complete", {"T": 1})
        >>> [round(share, 2) for share in setcorr.negishi_map(economy, 1.0)]
        [0.51]
    """
    from setcorr.policy.policy import Policy
    from setcorr.policy.solve import solve_policy

    solution = open_store(source) if isinstance(source, str | os.PathLike) else source
    if not isinstance(solution, Model | Policy | Result):
        raise InputError(f"{source!r:.60} has no Negishi map. Give a model, a policy or a set.")
    model, held = solution if isinstance(solution, Model) else solution.model, dict(at or {})
    for label, value in {"wealth": wealth, **held}.items():
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{label} is {value!r:.60}. Give one finite number.")
    if not (isinstance(shock, numbers.Integral) and 0 <= shock < model.shock_count):
        raise InputError(f"there is no shock {shock!r}. Give one of 0 to {model.shock_count - 1}.")
    question = _Question(
        _wealth_name(model, name), float(wealth), _sought(model, held), held, shock
    )
    if isinstance(solution, Result):
        return _from_set(solution, question)
    policy = solve_policy(model, comm=comm) if isinstance(solution, Model) else solution
    return _from_policy(policy, question)


@dataclass(frozen=True)
class _Question:
    name: str
    wealth: float
    state: str
    held: dict[str, float]
    shock: int

    def answer(
        self,
        intervals: Sequence[Range],
        reach: Range | None,
        searched: Range,
        certified: bool,
        complete: bool = True,
    ) -> Supports:
        shares = tuple((low + high) / 2 for low, high in intervals)
        asked = self.name, self.wealth, self.state
        return Supports(*asked, shares, tuple(intervals), reach, searched, certified, complete)


def _wealth_name(model: Model, name: str | None) -> str:
    known = [*model.variables, *model.fields["definitions"]]
    if name is None and "entering_wealth2" not in known:
        raise InputError(
            f"{model.name} has no entering_wealth2. Say which name is wealth (--name)."
        )
    name = name or "entering_wealth2"
    if name not in known:
        raise InputError(f"'{name}' is no variable or definition. {suggestion(name, known)}")
    if model.usage(Name(name)).by_successor:
        raise InputError(f"'{name}' differs by successor. Name something that is known today.")
    return name


def _sought(model: Model, held: Mapping[str, float]) -> str:
    for name in held:
        if name not in model.states:
            raise InputError(f"'{name}' is not a state. {suggestion(name, model.states)}")
    free = [name for name in model.states if name not in held]
    if not free:
        raise InputError(f"no state of {model.name} is left to seek. Leave one without a value.")
    if len(free) > 1:
        raise InputError(
            f"one wealth settles one state, but {', '.join(free)} are open. "
            "Give a value for all but one."
        )
    return free[0]


def _from_policy(policy: "Policy", question: _Question) -> Supports:
    from setcorr.policy.basis import Axis

    def wealth_at(states: Any) -> Any:
        found = policy.at(question.held | {question.state: states}, question.shock, gaps="nan")
        if question.name not in found:
            raise InputError(f"'{question.name}' has no value in shock {question.shock}.")
        return found[question.name]

    (axis,) = (a for a in policy.samples.basis.axes if a.name == question.state)
    count = max(_SAMPLES, 4 * axis.points)
    scan = Axis(axis.name, axis.lower, axis.upper, count, "linear", axis.spacing).nodes
    scan[[0, -1]] = axis.lower, axis.upper
    states, values = _with_turning_points(wealth_at, scan)
    known = values[np.isfinite(values)]
    reach = (float(known.min()), float(known.max())) if known.size else None
    size = float(np.abs(known).max(initial=0))
    roots = _roots(lambda x: wealth_at(x) - question.wealth, states, values - question.wealth, size)
    return question.answer(roots, reach, (axis.lower, axis.upper), False, known.size == values.size)


def _with_turning_points(wealth_at: Callable[[Any], Any], scan: Values) -> tuple[Values, Values]:
    """Two roots may lie between neighbouring samples, but then a turning point parts them."""
    from scipy.optimize import minimize_scalar

    values = wealth_at(scan)
    steps, noise = np.diff(values), 1e-13 * np.abs(values[np.isfinite(values)]).max(initial=0)
    turning = (steps[:-1] * steps[1:] <= 0) & (np.abs(np.diff(steps)) > noise)
    turns = [
        minimize_scalar(
            lambda x, sign: sign * wealth_at(x),
            bounds=(scan[k], scan[k + 2]),
            args=(np.sign(steps[k + 1] - steps[k]),),
            options={"xatol": 1e-9 * (scan[k + 2] - scan[k])},
        ).x
        for k in np.flatnonzero(turning)
    ]
    states = np.union1d(scan, turns)
    return states, wealth_at(states) if turns else values


def _roots(
    miss_at: Callable[[float], float], states: Values, misses: Values, size: float
) -> list[Range]:
    from scipy.optimize import brentq

    # Misses at the level of rounding have no sign: the map touches the wealth there, or is flat.
    met = np.abs(misses) <= 1e-14 * size
    roots = _joined(states[met], states[met], np.flatnonzero(met))
    signs = np.where(met, 0, np.sign(misses))
    for k in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        root = float(brentq(miss_at, states[k], states[k + 1], xtol=1e-300, disp=False))
        if abs(miss_at(root)) <= _MET * size:
            roots.append((root, root))
    return sorted(roots)


def _joined(lower: Values, upper: Values, places: np.ndarray) -> list[Range]:
    """One range for each run of neighbouring places."""
    runs = np.split(np.arange(len(places)), np.flatnonzero(np.diff(places) > 1) + 1)
    return [(float(lower[run[0]]), float(upper[run[-1]])) for run in runs if run.size]


def _from_set(result: Result, question: _Question) -> Supports:
    column = [axis.name for axis in result.states].index(question.state)
    axis, line = result.states[column], _cells_along(result, question)
    bound = _wealth_bounds(result, question)
    kept, lows, highs = list[int](), list[float](), list[float]()
    for patch in patches(result.source, line):
        boxes = pieces(patch)
        left, right = patch.left[boxes.row], patch.right[boxes.row]
        for k, other in enumerate(result.states):
            if other.name in question.held:
                left[:, k] = right[:, k] = question.held[other.name]
        low, high = bound(np.hstack([left, boxes.hull[0]]), np.hstack([right, boxes.hull[1]]))
        meets = ~((question.wealth < low) | (question.wealth > high))
        kept += patch.numbers[boxes.row[meets]].tolist()
        lows, highs = lows + low.tolist(), highs + high.tolist()
    cells = np.flatnonzero(np.isin(line, kept))
    intervals = _joined(axis.edge(cells), axis.edge(cells + 1), cells)
    reach = (min(lows), max(highs)) if lows else None
    return question.answer(intervals, reach, (axis.lower, axis.upper), True)


def _cells_along(result: Result, question: _Question) -> np.ndarray:
    index: list[Any] = [question.shock]
    for axis in result.states:
        value = question.held.get(axis.name)
        if value is None:
            index.append(np.arange(axis.cells))
        elif axis.lower <= value <= axis.upper:
            index.append(min(int(np.searchsorted(axis.edges, value, "right")), axis.cells) - 1)
        else:
            ends = _shown((axis.lower, axis.upper))
            raise InputError(f"{axis.name} = {value:g} is outside the set. Choose one in {ends}.")
    return np.asarray(np.ravel_multi_index(tuple(index), result.source.shape))


def _wealth_bounds(
    result: Result, question: _Question
) -> Callable[[Values, Values], tuple[Values, Values]]:
    """Interval arithmetic for wealth, over boxes in the set's axes."""
    from setcorr.analysis.verified.enclosures import IntervalProgram

    model, period = result.model, Period(result.model, question.shock)
    axes = [axis.name for axis in (*result.states, *result.variables)]
    columns = {period.node(Name(name)): model.bounds[name] for name in axes}
    node = period.node(Name(question.name))
    if len(period.unknowns) > len(axes) or period.calls:
        raise InputError(
            f"'{question.name}' does not follow from the set's axes, {', '.join(axes)}. "
            "Solve with it as a variable that is named in the grid, or use a policy."
        )
    program = IntervalProgram.of(period.graph, columns, [node])

    def bounds(lower: Values, upper: Values) -> tuple[Values, Values]:
        # The hull of a tilted cell was rounded to nearest, from terms as large as the bounds.
        slack = 8 * np.finfo(float).eps * np.abs(list(columns.values())).max(axis=1)
        low, high, defined = program.ranges(lower - slack, upper + slack)
        return np.where(defined, low[:, 0], np.inf), np.where(defined, high[:, 0], -np.inf)

    return bounds
