"""`setcorr reproduce`."""

from pathlib import Path

import click

from setcorr.cli.options import force_option, grid_option, json_option, output_option
from setcorr.cli.output import note, print_json, say


@click.command("reproduce")
@click.argument("name", metavar="[EXPERIMENT]", required=False)
@output_option("The folder for tables and figures; by default one under results/.", required=False)
@click.option("--quick", is_flag=True, help="Coarser grids and shorter simulations.")
@click.option("--certify/--no-certify", default=True, help="Compute the sets, or skip them.")
@grid_option
@click.option("--periods", type=click.IntRange(100), help="The length of simulations.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--threads", type=int, help="By default all cores, or one for each rank.")
@force_option
@json_option
def command(
    name: str | None,
    output: Path | None,
    quick: bool,
    certify: bool,
    grid: dict[str, int],
    periods: int | None,
    seed: int,
    threads: int | None,
    force: bool,
    as_json: bool,
) -> None:
    """Put a paper's tables and figures beside ours, or list the experiments."""
    from setcorr.economies.reproduction import Request, choose_folder, experiments, find_experiment
    from setcorr.parallel.agreement import require_same
    from setcorr.parallel.team import Team

    if name is None:
        _list(experiments(), as_json)
        return
    run, team = find_experiment(name), Team(threads)
    options = {"quick": quick, "certify": certify, "grid": grid, "periods": periods, "seed": seed}
    require_same(team, {"the experiment": name, **options})
    folder = team.on_leader(lambda: choose_folder(name, output, force))
    findings = run(Request(quick, certify, grid, periods, seed, threads, note))
    if as_json:
        print_json(findings.as_dict())
    else:
        say(str(findings))
    team.on_leader(lambda: findings.write(folder))
    note(f"Saved to {folder}")


def _list(purposes: dict[str, str], as_json: bool) -> None:
    if as_json:
        print_json([{"name": name, "description": text} for name, text in purposes.items()])
    else:
        width = max(map(len, purposes))
        say("\n".join(f"{name:{width}}  {text}" for name, text in purposes.items()))
