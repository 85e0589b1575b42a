"""Jobs on the two-country economies, and on how costs grow. Each solve has a process to itself."""

import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import setcorr
from benchmarks.processes import Options
from benchmarks.tables import Row
from benchmarks.worker import Outcome, Task, measure


def usual(economy: str, options: Options, threads: int = 2) -> Task:
    cells = options.size(50, 4)
    return Task(f"two_country_{economy}", (("k1", cells), ("k2", cells)), threads)


def two_country(economy: str, options: Options) -> list[Row]:
    found = measure(usual(economy, options), options.repeats)
    target = 10 if economy == "liquidity" else None
    return [
        Row("time", found.seconds, "s", at_most=target, valid=found.status == "converged"),
        Row("peak memory", found.megabytes, "MB"),
        *_set_rows(found),
    ]


def refined(economy: str, options: Options) -> list[Row]:
    width = 1e-4
    task = replace(usual(economy, options), width=width, time_limit=options.time_limit)
    found = measure(task, options.repeats)
    reached = found.width <= width
    return [
        Row("time", found.seconds, "s", at_most=600, valid=reached),
        Row("peak memory", found.megabytes, "MB", at_most=8000, valid=reached),
        Row("time limit", options.time_limit, "s"),
        *_set_rows(found, width),
    ]


def _set_rows(found: Outcome, width: float | None = None) -> list[Row]:
    assert found.accuracy is not None
    everywhere, ergodic, inside, points = found.accuracy
    return [
        Row("status", found.status),
        Row("cells in k1, k2, m1, m2", found.grid),
        Row("state cells a shock in the last sweep", found.last_state_cells),
        Row("largest relative width of m1, m2", everywhere, at_most=width),
        Row("the same over the ergodic range", ergodic),
        Row("reference points inside", inside, at_least=points),
    ]


def parallel(options: Options) -> list[Row]:
    """two_country_liquidity on two cores; the peer is setcorr on one"""
    task = usual("liquidity", options, threads=1)
    one, rows = measure(task, options.repeats), []
    for name, other in ("threads", replace(task, threads=2)), ("ranks", replace(task, ranks=2)):
        two = measure(other, options.repeats)
        same = two.digest == one.digest
        times = 1.85 if name == "ranks" else 1.8
        rows.append(Row(f"time, 2 {name}", two.seconds, "s", one.seconds, times=times, valid=same))
        rows.append(Row(f"the same set, bit for bit, on 2 {name}", "yes" if same else "NO"))
    return rows


def scaling(options: Options) -> list[Row]:
    """Ten times the usual state cells: growth on one thread, two_country_liquidity on two"""
    cells, liquidity = options.size(200, 20), usual("liquidity", options)
    side = round(liquidity.grid[0][1] * 10**0.5)
    pairs = [
        (Task("growth", (("k", cells),)), (("k", 10 * cells),)),
        (liquidity, (("k1", side), ("k2", side))),
    ]
    rows = []
    for task, grid in pairs:
        few, many = (measure(t, options.repeats) for t in (task, replace(task, grid=grid)))
        most = many.last_state_cells / few.last_state_cells
        for found in (few, many):
            label = f"{task.model}, {found.grid}"
            rows.append(Row(f"{label}: time", found.seconds, "s"))
            rows.append(Row(f"{label}: peak memory", found.megabytes, "MB"))
            rows.append(Row(f"{label}: of which the solve added", _added(found), "MB"))
        rows.append(Row("growth of time", many.seconds / few.seconds, "times", at_most=most))
        rows.append(Row("growth of memory", many.megabytes / few.megabytes, "times", at_most=most))
        if _added(few) > 1:  # less is lost in the memory that loading the kernels took
            rows.append(
                Row("growth of what it added", _added(many) / _added(few), "times", at_most=most)
            )
    return rows


def sizes(options: Options) -> list[Row]:
    """growth with ten times the shocks, and with ten times the equations, on one thread"""
    growth, rows = setcorr.load_model("growth"), []
    fields, more = growth.fields, range(1, 1 + options.size(27, 1))

    def with_shocks(points: int) -> setcorr.Model:
        chain = {"method": "rouwenhorst", "points": points, "rho": 0.8, "sigma": 0.01}
        definitions = fields["definitions"] | {"A": "exp(z)"}
        return growth.replace(shocks={"z": chain}, definitions=definitions)

    chained = {f"mean{n}": f"y{n}^2 = c*{f'y{n - 1}' if n > 1 else 'k/10'}" for n in more}
    longer = growth.replace(
        variables=fields["variables"] | {f"y{n}": [0.1, 10] for n in more},
        equations=fields["equations"] | chained,
    )
    # Each shock may follow each, so the work grows with their square.
    pairs = [("shocks", with_shocks(2), with_shocks(options.size(20, 3)), 100)]
    pairs.append(("equations", growth, longer, 10))
    with tempfile.TemporaryDirectory() as folder:
        for label, *models, work in pairs:
            files = [Path(folder, f"{label}{at}.toml") for at in range(2)]
            for file, model in zip(files, models, strict=True):
                file.write_text(model.to_toml(), encoding="utf-8")
            few, many = (
                measure(Task(str(f), (("k", options.size(2000, 20)),)), options.repeats)
                for f in files
            )
            rows.append(Row(f"more {label}: time", many.seconds, "s"))
            rows.append(
                Row(
                    f"more {label}: growth of time",
                    many.seconds / few.seconds,
                    "times",
                    at_most=work,
                )
            )
            rows.append(
                Row(
                    f"more {label}: growth of memory",
                    many.megabytes / few.megabytes,
                    "times",
                    at_most=work,
                )
            )
    return rows


def _added(found: Outcome) -> float:
    return found.megabytes - found.megabytes_before


def upright(options: Options) -> list[Row]:
    """two_country_liquidity, upright, on the paper's grid and two threads"""
    k, m = options.size(51, 3), options.size(501, 21)
    grid = (("k1", k), ("k2", k), ("m1", m), ("m2", m))
    task = Task("two_country_liquidity", grid, 2, upright=True, time_limit=options.time_limit)
    found = measure(task, options.repeats)
    final = [seconds for cells, seconds in found.sweeps if cells == k * k]
    return [
        Row("time", found.seconds, "s"),
        Row("sweeps on the final grid", len(final)),
        Row("median time of one", median(final), "s", at_most=0.5)
        if final
        else Row("median time of one", "none was completed"),
        Row("peak memory", found.megabytes, "MB"),
        *_set_rows(found),
    ]
