"""`setcorr check`."""

from pathlib import Path

import click

from setcorr.cli.options import force_option, json_option, output_option, store_argument
from setcorr.cli.output import note, print_json, say
from setcorr.errors import InputError
from setcorr.parallel.launcher import speaks


@click.command("check")
@store_argument
@click.argument("candidate", type=click.Path(path_type=Path))
@click.option("--shock", type=int, help="For all rows, if no column gives it; counted from 0.")
@click.option("--tolerance", default=0.0, help="The relative error to forgive in each value.")
@click.option("--exact", is_flag=True, help="Take numbers as written, not as rounded.")
@click.option("--first-shock", type=int, help="0 or 1: where the table's shocks count from.")
@click.option(
    "--dating",
    default="auto",
    metavar="start|end|NAMES",
    help="When in the period the states are dated, or which are dated at its end.",
)
@click.option("--columns", metavar="NAME,...", help="The columns' names in order; _ skips one.")
@click.option(
    "--strict",
    is_flag=True,
    help="Also exit 1 if a state is beyond its bounds, or a convention had to be inferred.",
)
@output_option("A CSV file for the verdict on every row.", required=False)
@force_option
@json_option
def command(
    store: Path,
    candidate: Path,
    shock: int | None,
    tolerance: float,
    exact: bool,
    first_shock: int | None,
    dating: str,
    columns: str | None,
    strict: bool,
    output: Path | None,
    force: bool,
    as_json: bool,
) -> int:
    """Test another solver's table against a set; exit 1 if a row is wrong or out of bounds.

    CANDIDATE is a table with the shock, every state, and any variables, definitions and leads; or
    Dynare's _results.mat.
    """
    from setcorr.analysis.checks.check import check
    from setcorr.views.files import check_file

    output = output if speaks() else None
    if output:
        check_file(output, [".csv"], force)
        if output.exists() and candidate.exists() and output.samefile(candidate):
            raise InputError(f"{output} is the candidate itself. Choose another name.")
    found = check(
        store,
        candidate,
        shock=shock,
        tolerance=tolerance,
        exact=exact,
        first_shock=first_shock,
        dating=dating,
        columns=columns,
    )
    if as_json:
        print_json(found.as_dict())
    else:
        say(str(found))
    if output:
        found.to_csv(output, force)
        note(f"Wrote {output}.")
    if strict and (found.outside.any() or found.inferred or found.guessed):
        return 1
    if found.outside.all():
        raise InputError(
            "every row is beyond the model's bounds, so nothing is proved. Check the candidate's "
            "units (levels, not logs or deviations), or solve again with wider bounds."
        )
    return 0 if found.passed else 1
