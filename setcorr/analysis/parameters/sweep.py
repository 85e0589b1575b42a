"""Solve at each point of a lattice of parameters. Ranks take whole points, and each is kept."""

import itertools
import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from setcorr.analysis.cycles.census import checked_period, cycles, obstacle
from setcorr.analysis.cycles.recurrent import extents, recurrent
from setcorr.analysis.parameters.table import ParameterSweep, SweptPoint
from setcorr.differences import digest
from setcorr.errors import InputError, SetcorrError, SetcorrWarning, require_positive
from setcorr.model.model import Model
from setcorr.parallel.agreement import require_same_call
from setcorr.parallel.signals import catching_signals
from setcorr.parallel.team import Stopped, Team
from setcorr.sets.cover.grid import Grid
from setcorr.sets.job.driver import Conduct, drive
from setcorr.sets.job.job import Settings
from setcorr.sets.result.result import Result
from setcorr.store.swap import check_folder, real_path, whole_file

Builder = Callable[[dict[str, float]], Model]
_MOST_POINTS, _RECURRENT_BOXES = 100_000, 2048


def sweep(
    model: Model | Builder,
    over: Mapping[str, Iterable[float]],
    grid: Mapping[str, int] | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    period: int = 4,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Callable[[SweptPoint], None] | None = None,
    comm: Any = None,
) -> ParameterSweep:
    """Solve across one or two parameters, for the verdicts and for the long run.

    Args:
        model: the economy, or a function from a dict of the parameters to one.
        over: the values of each parameter.
        grid: as in `solve`.
        output: a folder that keeps each point as it is done. Points that it has for the same model
            and options are not solved again. With one, SIGTERM and SIGUSR1 end the sweep early.
        period: the longest cycle to search for, in a model without shocks.
        time_limit: seconds for each point's set and proof.
        threads: as in `solve`.
        progress: called with each point that this rank has solved.
        comm: the ranks that share the points, as in `solve`.

    Raises:
        InputError: if an argument is bad, or the model is refused at every point.

    Examples:
        >>> print(setcorr.sweep(setcorr.load_model("new_keynesian"), {"phi": [0.5]}))
        phi  verdicts        width
        0.5  continuum 100%  2
    """
    team, values = Team(1, comm=comm), _checked(over)
    require_positive("time_limit", time_limit)
    checked_period(period)
    build = model.with_parameters if isinstance(model, Model) else model
    if not callable(build):
        raise InputError(f"sweep takes a Model, not {model!r:.60}. Get one with load_model.")
    lattice = [dict(zip(values, own, strict=True)) for own in itertools.product(*values.values())]
    example = _first_model(build, lattice)
    Grid.of(example, grid)
    options = {"over": values, "grid": grid, "output": output, "period": period}
    require_same_call(team, "sweep", example, options)
    if folder := None if output is None else real_path(output):
        check_folder(str(output), folder / "points")
    with catching_signals(output is not None) as signals, warnings.catch_warnings():
        warnings.simplefilter("ignore", SetcorrWarning)
        solver = _Solver(build, dict(grid or {}), period, time_limit, threads, folder, signals)
        done: dict[int, SweptPoint] = {}

        def work(at: int) -> None:
            if point := solver.point(lattice[at]):
                done[at] = point
                if progress is not None:
                    progress(point)

        team.should_stop = lambda: bool(signals)
        with suppress(Stopped):
            team.deal(work, range(len(lattice)))
        every = {at: point for own in team.gather(done) for at, point in own.items()}
    if any(team.gather("SIGINT" in signals)):
        raise KeyboardInterrupt
    points = [every[at] for at in sorted(every)]
    return ParameterSweep(example.name, values, points, len(points) == len(lattice))


def _checked(over: Any) -> dict[str, list[float]]:
    try:
        values = {str(name): [*dict.fromkeys(map(float, own))] for name, own in over.items()}
    except (AttributeError, TypeError, ValueError):
        values = {}
    if not (0 < len(values) < 3 and all(v and np.isfinite(v).all() for v in values.values())):
        raise InputError('a sweep is over one or two parameters. Write {"phi": [0.5, 1, 1.5]}.')
    if (count := np.prod([*map(len, values.values())])) > _MOST_POINTS:
        raise InputError(f"{count:,} points are too many. Ask for at most {_MOST_POINTS:,}.")
    return values


def _first_model(build: Builder, lattice: list[dict[str, float]]) -> Model:
    """A mistake that shows at every point is the user's, and not the economy's."""
    failures = []
    for values in lattice[:: 1 + len(lattice) // 20]:
        try:
            return build(dict(values))
        except InputError as failure:
            failures.append(failure)
    raise failures[0]


@dataclass
class _Solver:
    build: Builder
    grid: dict[str, int]
    period: int
    time_limit: float | None
    threads: int | None
    folder: Path | None
    signals: list[str]

    def point(self, values: dict[str, float]) -> SweptPoint | None:
        """None if it was interrupted."""
        try:
            model = self.build(dict(values))
            mark = digest(values, model.fields, self.grid, self.period, self.time_limit)
            file = self.folder and self.folder / "points" / f"{mark}.json"
            with suppress(OSError, ValueError, TypeError):  # then it is solved, or solved again
                if file:
                    return SweptPoint(**json.loads(file.read_text(encoding="utf-8")))
            point = self._solved(model, values)
        except SetcorrError as failure:
            return SweptPoint(values, "failed", str(failure))
        if file and point:
            with whole_file(file) as draft:
                draft.write_text(json.dumps(asdict(point)), encoding="utf-8")
        return point

    def _solved(self, model: Model, values: dict[str, float]) -> SweptPoint | None:
        settings = Settings(Grid.of(model, self.grid).cells)
        conduct = Conduct(time_limit=self.time_limit, signals=self.signals)
        result = drive(model, settings, conduct, Team(self.threads, alone=True)).result
        if self.signals:
            return None
        names, counts = np.unique(result.verdicts(), return_counts=True)
        order = np.argsort(-counts, kind="stable")
        shares = {str(names[at]): float(counts[at] / counts.sum()) for at in order}
        found = [] if result.is_empty or obstacle(model) else cycles(model, self.period)
        own = [
            {"period": c.period, "kind": c.kind, "values": {n: v.tolist() for n, v in c.items()}}
            for c in found
        ]
        reason = result.record.reason
        return SweptPoint(values, result.status, reason, shares, result.width, _ranges(result), own)


def _ranges(result: Result) -> dict[str, list[list[float]]]:
    if result.is_empty or not result.states or result.model.horizon is not None:
        return {name: [[*map(float, ends)]] for name, ends in result.summary().extent.items()}
    ranges: dict[str, list[list[float]]] = {}
    for in_shock in extents(recurrent(result, max_boxes=_RECURRENT_BOXES)):
        for name, stretches in in_shock["ranges"].items():
            ranges.setdefault(name, []).extend([*map(float, ends)] for ends in stretches)
    return ranges
