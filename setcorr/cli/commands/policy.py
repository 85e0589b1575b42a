"""`setcorr policy`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from setcorr.cli.options import (
    assignments,
    force_option,
    json_option,
    model_argument,
    number,
    output_option,
    reading,
    set_option,
)
from setcorr.cli.output import note, print_json, say
from setcorr.cli.progress import quiet_option
from setcorr.cli.saving import saved
from setcorr.errors import InputError

if TYPE_CHECKING:
    from setcorr.policy.refinement import Step


def _range(name: str, text: str) -> tuple[float, float]:
    lower, colon, upper = text.partition(":")
    if not colon:
        raise InputError(f"--domain {name}={text} is not a range. Write it like {name}=0:0.8.")
    return number(name, lower), number(name, upper)


def _one_or_by_name(texts: tuple[str, ...], parse: Any, option: str) -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        return parse(option, texts[0])
    return assignments(texts, parse)


def _tell(step: "Step") -> None:
    grid = " x ".join(map(str, step.points.values())) or "1"
    outcome = f"interpolation error {step.error:.1e}" if step.converged else "failed"
    note(f"{grid} {step.basis} points: {step.iterations} iterations, {outcome}")


@click.command("policy")
@model_argument
@output_option("The store to write, such as policy.zarr.", required=False)
@set_option
@click.option("--basis", default="auto", help="auto, chebyshev, linear, cubic, quintic or smolyak.")
@click.option("--points", multiple=True, metavar="[NAME=]N", help="Fix the points on an axis.")
@click.option(
    "--domain",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    callback=reading(_range),
    help="A state's range, in place of its bounds.",
)
@click.option(
    "--spacing", multiple=True, metavar="[NAME=]HOW", help="even, log, logit, lower, upper or ends."
)
@click.option("--start", type=click.Path(path_type=Path), help="A set or policy to begin from.")
@click.option("--accuracy", default=1e-9, show_default=True, help="The error to refine towards.")
@click.option("--tolerance", type=float, help="The change in an iteration that counts as none.")
@click.option("--max-iterations", default=500, show_default=True, help="On each grid.")
@click.option("--threads", type=int, help="By default all cores, or one for each rank.")
@quiet_option
@force_option
@json_option
def command(
    source: str,
    output: Path | None,
    parameters: dict[str, float | str],
    basis: str,
    points: tuple[str, ...],
    domain: dict[str, tuple[float, float]],
    spacing: tuple[str, ...],
    start: Path | None,
    accuracy: float,
    tolerance: float | None,
    max_iterations: int,
    threads: int | None,
    quiet: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Compute one equilibrium as a function of the states, and its Euler errors."""
    from setcorr.analysis import stores
    from setcorr.economies.catalogue import load_model
    from setcorr.parallel.team import Team
    from setcorr.store.swap import check_output

    model = load_model(source, parameters)
    if output is not None:
        Team(threads).on_leader(lambda: check_output(output, force))
    from setcorr.policy.solve import solve_policy

    policy = solve_policy(
        model,
        basis=basis,
        points=_one_or_by_name(points, number, "points"),
        domain=domain,
        spacing=_one_or_by_name(spacing, lambda name, text: text, "spacing"),
        start=None if start is None else stores.open_solution(start),
        accuracy=accuracy,
        tolerance=tolerance,
        max_iterations=max_iterations,
        threads=threads,
        progress=None if quiet else _tell,
    )
    place = output and saved(policy.save, output, force)
    if as_json:
        print_json(policy.summary())
    else:
        say(str(policy))
    note("Not saved: give -o to keep it." if place is None else f"Saved to {place}")
