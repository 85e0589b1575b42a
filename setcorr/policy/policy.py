"""One equilibrium as a function of the states, with the record of how it was found."""

import dataclasses
import html
import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from setcorr.differences import digest
from setcorr.errors import InputError, suggestion
from setcorr.kernels.point.interpolants import Floats, Indices
from setcorr.model.model import Model
from setcorr.parallel.launcher import is_launched
from setcorr.parallel.team import Team
from setcorr.policy.acceptance import ConvergenceError, place
from setcorr.policy.accuracy import EulerErrors, consumption_names, euler_errors
from setcorr.policy.basis import Basis, BasisAxis, FunctionTable
from setcorr.policy.points import PointSolver
from setcorr.policy.program import Bounds, PolicyProgram
from setcorr.policy.query import flat_points
from setcorr.policy.refinement import Step
from setcorr.policy.settings import require_room, whole_number
from setcorr.policy.sparse import SparseBasis, basis_of
from setcorr.store.once import write_once
from setcorr.store.policies import SampledGrid, StoredPolicy, read_policy, write_policy
from setcorr.store.reader import Store

_TEST_POINTS = 400


class Samples(NamedTuple):
    """Functions by their values: by shock, node and function."""

    basis: Basis
    values: Floats

    def table(self) -> FunctionTable:
        return FunctionTable(self.basis, self.basis.fit(self.values))


@dataclass(frozen=True)
class PolicyRecord:
    """How a policy was found, and how well it meets the conditions.

    Attributes:
        errors: off the grid, over the whole domain.
        path_errors: along a path from the middle of the domain.
        change: what one more period of time iteration would alter, relatively.
        history: one entry for each grid.
        settings: the solver's options.
        seconds: how long it took.

    Examples:
        >>> policy.record.path_errors.largest < 1e-8
        True
    """

    errors: EulerErrors
    path_errors: EulerErrors
    change: float
    history: tuple[Step, ...]
    settings: dict[str, Any]
    seconds: float


def off_grid(solver: PointSolver, count: int = _TEST_POINTS) -> tuple[Indices, Floats]:
    """About so many points, shared among the shocks, each of which gets at least four."""
    shocks = len(solver.program.systems)
    each = max(-(-count // shocks), 4) if solver.basis.axes else 1
    return np.repeat(np.arange(shocks), each), solver.basis.scatter(shocks * each)


class Policy:
    """An equilibrium function. It is an approximation, where a set is a proof.

    `solve_policy` and `open` return one, and `str` gives its grid and its Euler errors.

    Attributes:
        record: how it was found, as a `PolicyRecord`.
        solved: by shock and node, whether the conditions were solved there.

    Examples:
        >>> policy.names
        ['m', 'c', 'R', 'k(+1)']
    """

    def __init__(
        self,
        program: PolicyProgram,
        samples: Samples,
        solved: Indices,
        functions: Mapping[str, Samples],
        record: PolicyRecord,
    ) -> None:
        self.program, self.samples, self.solved = program, samples, solved
        self.functions, self.record = dict(functions), record

    @property
    def model(self) -> Model:
        """The model that was solved."""
        return self.program.model

    @property
    def domain(self) -> dict[str, Bounds]:
        """The lower and upper end of each state's range."""
        return dict(self.program.domain)

    @property
    def names(self) -> list[str]:
        """What `at` returns: the variables, the definitions and the next states."""
        return list(self.program.names)

    @property
    def errors(self) -> EulerErrors:
        """Euler errors at points off the grid, over the whole domain."""
        return self.record.errors

    @cached_property
    def solver(self) -> PointSolver:
        """What solves the period's conditions at given points."""
        return self._solver_for(self.program)

    def _solver_for(self, program: PolicyProgram) -> PointSolver:
        tables = [self.functions[name].table() for name in program.functions]
        solver = PointSolver(program, self.samples.basis, tables, Team(alone=True))
        solver.adopt(self.samples.values)
        return solver

    def at(
        self,
        states: Mapping[str, ArrayLike] | None = None,
        shock: ArrayLike = 0,
        *,
        extrapolate: bool = False,
        gaps: Literal["raise", "nan"] = "raise",
    ) -> dict[str, Any]:
        """Solve today's conditions at a state, with tomorrow's variables interpolated.

        Args:
            states: a number or an array for every state. A variable or definition may stand in for
                a state that it determines.
            shock: its number, counted from 0, or an array of them.
            extrapolate: allow states beyond the domain.
            gaps: "nan" gives NaN in place of an error where there is no solution.

        Returns:
            The variables, the definitions, and "k(+1)" for each state. Arrays of states and shocks
            broadcast, and give arrays of that shape. What differs by successor has one more axis,
            last, in the order of `model.successors(shock)`. Definitions such as `shares_1`,
            `shares_2`, ... (a plural, numbered from 1) also come as one array, `shares`.

        Raises:
            InputError: if a state is missing or beyond the domain, or a name or shock is unknown.
            SetcorrError: if no solution is found at a state.

        Examples:
            >>> round(policy.at({"k": 38.0}, shock=0)["k(+1)"], 1)
            37.9
            >>> policy.at({"k": [30.0, 38.0, 45.0]}, shock=[[0], [1]])["c"].shape
            (2, 3)
        """
        if gaps not in ("raise", "nan"):
            raise InputError(f"gaps is {gaps!r}. Give 'raise' or 'nan'.")
        solver, program = self.solver, self.program
        shape, shocks, points = flat_points(solver, states, shock, extrapolate)
        unknowns, solved, _ = solver.solve(shocks, points)
        if gaps == "raise" and not solved.all():
            where = place(solver, shocks[solved.argmin()], points[solved.argmin()])
            raise ConvergenceError(
                f"the equations have no solution that was found {where}. Choose another state, "
                'or pass gaps="nan".'
            )
        used = np.unique(shocks) if len(shocks) else range(len(program.systems))
        systems = [program.systems[k] for k in used]
        outputs = {name: output for system in systems for name, output in system.outputs.items()}
        nodes = self._nodes[:, : max(len(system.successors) for system in systems) or 1]
        if not any(output.by_successor for output in outputs.values()):
            nodes = nodes[:, :1]
        flat = np.ascontiguousarray(nodes).reshape(len(nodes), -1)
        values = solver.read(shocks, points, unknowns, flat)
        values[~solved] = np.nan
        columns = np.moveaxis(values.reshape(*shape, *nodes.shape[1:]), -1, 0)
        found = {
            name: column if outputs[name].by_successor else _number_or_array(column[..., 0])
            for name, column in zip(program.names, columns, strict=True)
            if name in outputs
        }
        return found | _lists(found, self.model)

    @cached_property
    def _nodes(self) -> Indices:
        return self.program.output_nodes(self.program.names)

    def euler_errors(
        self, points: int = 2000, consumption: Sequence[str] | None = None
    ) -> EulerErrors:
        """Test the conditions that look ahead, at points off the grid.

        Args:
            points: about how many to test, over all shocks.
            consumption: the names to measure in; by default those such as c, c1 and c_old.

        Raises:
            InputError: if a name is unknown, or the points are too many for memory.

        Examples:
            >>> policy.euler_errors(points=100).largest < 1e-8
            True
        """
        solver = self.solver
        if consumption is not None:
            names = [consumption] if isinstance(consumption, str) else list(consumption)
            for name in names:
                if name not in self.names:
                    hint = suggestion(name, self.names)
                    raise InputError(f"'{name}' is no variable or definition. {hint}")
            solver = self._solver_for(PolicyProgram(self.model, self.domain, names))
        points = whole_number("points", points, 1)
        if self.domain:
            each = self.program.code.initial.shape[1] * 16 // self.model.shock_count + 64
            require_room(points * each, f"{points:,} test points", "Ask for fewer.")
        return euler_errors(solver, *off_grid(solver, points))

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write a store, whole or not at all. Under a launcher any or all ranks may call.

        Args:
            path: a folder such as "policy.zarr", or a file that ends in ".zip".
            force: replace an earlier store, and nothing else.

        Raises:
            InputError: if the path is taken, or another job is writing it.
            SetcorrError: if the write fails. An earlier store is then intact.

        Examples:
            >>> policy.save("policy.zarr")
        """
        labels, places = _labels(self.program)
        values = np.full((*self.solved.shape, len(labels)), np.nan)
        for shock, columns in enumerate(places):
            values[shock][:, columns] = self.samples.values[shock, :, : len(columns)]
        stored = StoredPolicy(
            self.model,
            _grid(Samples(self.samples.basis, values)),
            labels,
            self.solved,
            {name: _grid(samples) for name, samples in self.functions.items()},
            dataclasses.asdict(self.record),
        )
        mark = digest(values, self.record.seconds) if is_launched() else None
        write_once(path, mark, lambda stamp: write_policy(path, stored, force, stamp))

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Policy":
        """Open a saved policy.

        Args:
            path: the store's folder, or a .zip of it.

        Raises:
            InputError: if it is no store of a policy, is damaged, or has a newer format.

        Examples:
            >>> policy.save("policy.zip")
            >>> setcorr.Policy.open("policy.zip").domain == policy.domain
            True
        """
        store = Store(path, "policy")
        stored = read_policy(store)
        model, grids = stored.model, {"": stored.grid, **stored.functions}
        with store.parsing():
            sampled = {name: _samples(grid) for name, grid in grids.items()}
            basis, values = sampled.pop("")
            _check_fit(Samples(basis, values), model)
            for name, function in model.functions.items():
                _check_fit(sampled[name], function.model)
            domain = {axis.name: (axis.lower, axis.upper) for axis in basis.axes}
            program = PolicyProgram(model, domain, consumption_names(model))
            labels, places = _labels(program)
            unknowns = np.zeros((*values.shape[:2], program.width))
            for shock, columns in enumerate(places):
                found = [stored.labels.index(labels[column]) for column in columns]
                unknowns[shock, :, : len(columns)] = values[shock][:, found]
            record = _record(stored.record)
        return cls(program, Samples(basis, unknowns), stored.solved, sampled, record)

    def summary(self) -> dict[str, Any]:
        """The model's name, the axes and the record, as plain data.

        Examples:
            >>> policy.summary()["states"][0]["basis"]
            'chebyshev'
        """
        axes = [dataclasses.asdict(axis) for axis in self.samples.basis.axes]
        about = {"kind": "policy", "model": self.model.name, "shocks": self.model.shock_count}
        return about | {"states": axes, "names": self.names} | dataclasses.asdict(self.record)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "solver"}

    def __str__(self) -> str:
        record, errors = self.record, self.errors
        lines = [f"Policy of {self.model.name}, in {record.seconds:.2g} s"]
        lines += [
            f"  {a.name} in [{a.lower:.6g}, {a.upper:.6g}] on {a.points} {a.basis} points"
            for a in self.samples.basis.axes
        ]
        if isinstance(self.samples.basis, SparseBasis):
            lines.append(f"  of which the sparse grid has {self.samples.basis.size:,} combinations")
        for where, found in (("off the grid", errors), ("along a path", record.path_errors)):
            line = f"Euler errors {where}: largest {found.largest:.1e}, mean {found.mean:.1e}"
            if found.consumption is not None:
                line += f"; at most {found.consumption:.1e} of consumption"
            lines.append(line)
        if errors.leaving or errors.unsolved:
            lines.append(
                f"Left out: {errors.leaving:.1%} of the points lead beyond the domain, "
                f"and {errors.unsolved:.1%} have no solution."
            )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def __repr__(self) -> str:
        axes = self.samples.basis.axes
        grid = " x ".join(str(axis.points) for axis in axes)
        on = f" on {grid} {axes[0].basis} points" if axes else ""
        return f"<Policy of {self.model.name!r}{on}; Euler error {self.errors.largest:.1e}>"


def _number_or_array(values: Floats) -> Any:
    return values.copy() if values.ndim else float(values)


def _lists(found: dict[str, Any], model: Model) -> dict[str, Floats]:
    lists = {}
    for plural in (name[:-2] for name in model.definitions if name.endswith("s_1")):
        numbered = (f"{plural}_{k}" for k in itertools.count(1))
        members = [found[name] for name in itertools.takewhile(found.__contains__, numbered)]
        if plural not in (*found, *model.states) and len(set(map(np.shape, members))) == 1:
            lists[plural] = np.stack(members, axis=-1)
    return lists


def _labels(program: PolicyProgram) -> tuple[list[str], list[list[int]]]:
    """Names for the unknowns of all the shocks, and each shock's places among them."""
    labels: dict[str, int] = {}
    places = []
    for system in program.systems:
        names = [
            name + "(+1)" * lead + ("" if to is None else f"[{system.successors.index(to)}]")
            for name, lead, to in system.unknowns
        ]
        places.append([labels.setdefault(name, len(labels)) for name in names])
    return list(labels), places


def _grid(samples: Samples) -> SampledGrid:
    basis, values = samples
    nodes = list(basis.nodes.T) if isinstance(basis, SparseBasis) else [a.nodes for a in basis.axes]
    return SampledGrid([dataclasses.asdict(axis) for axis in basis.axes], nodes, values)


def _samples(grid: SampledGrid) -> Samples:
    return Samples(basis_of([BasisAxis(**axis) for axis in grid.axes]), grid.values)


def _check_fit(samples: Samples, model: Model) -> None:
    """The kernels trust their arrays' sizes, so a store's must be checked."""
    basis, values = samples
    names = [axis.name for axis in basis.axes]
    if names != list(model.states) or values.shape[:2] != (model.shock_count, basis.size):
        raise ValueError("the arrays do not fit the model")


def _record(fields: Mapping[str, Any]) -> PolicyRecord:
    def errors(stored: dict[str, Any]) -> EulerErrors:
        # JSON has no infinity, and no tuples.
        repaired = dict(stored)
        repaired.update({key: np.inf for key in ("largest", "mean") if stored[key] is None})
        repaired["worst"] = stored["worst"] and tuple(stored["worst"])
        return EulerErrors(**repaired)

    steps = (Step(**step) for step in fields["history"])
    return PolicyRecord(
        errors(fields["errors"]),
        errors(fields["path_errors"]),
        fields["change"],
        tuple(step if step.converged else step._replace(error=np.inf) for step in steps),
        fields["settings"],
        fields["seconds"],
    )
