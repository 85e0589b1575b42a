"""`setcorr cycles`."""

from pathlib import Path
from typing import Any

import click

from setcorr.cli.options import force_option, json_option, output_option, set_option
from setcorr.cli.output import note, print_json, say
from setcorr.cli.sources import model_or_store
from setcorr.parallel.launcher import speaks


@click.command("cycles")
@click.argument("source", metavar="MODEL_OR_STORE")
@click.option(
    "--period", "--max-period", default=4, show_default=True, help="The longest; at most 256."
)
@set_option
@click.option("--max-boxes", default=200_000, show_default=True, help="To test for each period.")
@output_option("A CSV file of the cycles, which `plot --overlay` draws.", required=False)
@force_option
@json_option
def command(
    source: str,
    period: int,
    parameters: dict[str, float | str],
    max_boxes: int,
    output: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Find and prove every steady state and cycle of a model without shocks.

    For a set's store, or a model with shocks, it shows the set's recurrent part.
    """
    import setcorr
    from setcorr.analysis.cycles.census import checked_period, cycles, obstacle
    from setcorr.analysis.cycles.recurrent import describe, extents, recurrent
    from setcorr.views.files import check_file

    checked_period(period)
    output = output if speaks() else None
    if output:
        check_file(output, [".csv"], force)
    given = model_or_store(source, parameters)
    solved, model = (None, given) if isinstance(given, setcorr.Model) else (given, given.model)
    cause, data, texts = obstacle(model), dict[str, Any](), []
    if not cause or output or model.horizon is not None:
        found = cycles(model, period, max_boxes=max_boxes)
        data, texts = found.as_dict(), [str(found)]
        if output:
            found.to_csv(output, force)
            note(f"Wrote {output}.")
    else:
        note(f"{model.name} {cause}. This is the recurrent part of its set.")
        solved = (
            solved
            if isinstance(solved, setcorr.Result)
            else setcorr.solve(model, verdicts=False, comm="self")
        )
    if isinstance(solved, setcorr.Result):
        part = recurrent(solved)
        data["recurrent"] = extents(part)
        texts.append(describe(part))
    if as_json:
        print_json(data)
    else:
        say("\n\n".join(texts))
