"""Run jobs, print a table for each, and keep every figure in a JSON file."""

import dataclasses
import json
import time
from pathlib import Path
from typing import Any

import click

from benchmarks.jobs import JOBS
from benchmarks.machine import describe, ticks
from benchmarks.processes import JobError, Options
from benchmarks.tables import Row, markdown

_MOST_STOLEN = 0.02
_LISTING = "\b\nJobs:\n" + "\n".join(f"  {name}: {job.title}" for name, job in JOBS.items())


@click.command(epilog=_LISTING)
@click.argument("names", nargs=-1, type=click.Choice(list(JOBS)), metavar="[JOB]...")
@click.option("--quick", is_flag=True, help="Tiny sizes, to check the harness only.")
@click.option("--repeats", type=click.IntRange(1), help="For medians: 3, or 1 for long jobs.")
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    help="Seconds for upright and for each refined job: 600.",
)
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="JSON file.")
def command(
    names: tuple[str, ...],
    quick: bool,
    repeats: int | None,
    time_limit: float | None,
    output: Path | None,
) -> None:
    """Measure the jobs named, or all. Exits with 1 if one cannot be measured."""
    output = output or Path("results", time.strftime("benchmarks-%Y%m%d-%H%M%S.json"))
    output.parent.mkdir(parents=True, exist_ok=True)
    machine, jobs = describe(), dict[str, Any]()
    click.echo("".join(f"- {name}: {value}\n" for name, value in machine.items()))
    if quick:
        click.echo("Quick sizes: the figures and verdicts below mean nothing.\n")
    for name in names or JOBS:
        count = repeats or (1 if quick else JOBS[name].repeats)
        jobs[name] = _measure(name, Options(quick, count, time_limit or (3 if quick else 600)))
        output.write_text(json.dumps({"machine": machine, "jobs": jobs}, indent=1))
    click.echo(f"Saved to {output}", err=True)
    if any("error" in job for job in jobs.values()):
        raise SystemExit(1)


def _measure(name: str, options: Options) -> dict[str, Any]:
    job, began, before = JOBS[name], time.monotonic(), ticks()
    record = {"title": job.title, **dataclasses.asdict(options)}
    try:
        rows = job.measure(options)
    except JobError as error:
        click.echo(f"### {name}\n\nNot measured: {error}\n")
        return record | {"error": str(error)}
    stolen, wanted = (now - then for now, then in zip(ticks(), before, strict=True))
    if stolen > _MOST_STOLEN * wanted:
        rows.append(Row("processor time withheld by the host", 100 * stolen / wanted, "%"))
    median = f" (median of {options.repeats})" if options.repeats > 1 else ""
    click.echo(markdown(f"{name}: {job.title}{median}", rows))
    figures = [dataclasses.asdict(row) | {"ratio": row.ratio, "met": row.met} for row in rows]
    return record | {"rows": figures, "seconds": time.monotonic() - began}
