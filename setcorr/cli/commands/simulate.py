"""`setcorr simulate`."""

from pathlib import Path

import click

from setcorr.cli.options import (
    by_option,
    force_option,
    json_option,
    output_option,
    rule_option,
    shock_option,
    start_option,
    store_argument,
)
from setcorr.cli.output import note, print_json
from setcorr.parallel.launcher import speaks


@click.command("simulate")
@store_argument
@output_option("The CSV file to write; by default it is named after the store.", required=False)
@click.option("--periods", default=1000, show_default=True)
@start_option
@shock_option
@click.option("--seed", default=0, show_default=True)
@click.option("--burn", default=0, show_default=True, help="Periods to run first and leave out.")
@rule_option
@by_option
@force_option
@json_option
def command(
    store: Path,
    output: Path | None,
    periods: int,
    start: dict[str, float],
    shock: int,
    seed: int,
    burn: int,
    rule: str | None,
    by: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Write an equilibrium path as CSV, with every variable and definition."""
    from setcorr.analysis import stores
    from setcorr.views.files import beside, check_file

    if not speaks():
        return
    source, target = stores.open_solution(store), output or beside(store, ".csv")
    check_file(target, [".csv"], force)
    from setcorr.analysis.paths.simulation import simulate

    path = simulate(
        source, periods, start=start, shock=shock, seed=seed, burn=burn, rule=rule, by=by
    )
    path.to_csv(target, force)
    if as_json:
        about = {"periods": path.periods, "residual": path.residual, "names": path.names}
        print_json({"output": target, **about})
    note(f"Wrote {target}: {path.periods:,} periods, largest residual {path.residual:.1e}.")
