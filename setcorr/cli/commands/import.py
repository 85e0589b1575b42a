"""`setcorr import`."""

from pathlib import Path

import click

from setcorr.cli.options import force_option, json_option, output_option, set_option
from setcorr.cli.output import note, print_json, say


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@output_option("The .toml file to write; by default it is printed.", required=False)
@set_option
@force_option
@json_option
def command(
    file: Path, output: Path | None, parameters: dict[str, float | str], force: bool, as_json: bool
) -> None:
    """Write Dynare's .mod or dolo's .yaml file as a model of setcorr's, with comments.

    Every command also reads such a file directly. --set takes its parameters, its macros, and the
    choices that the notices name.
    """
    from setcorr.imports.files import imported
    from setcorr.model.fields import located
    from setcorr.model.model import Model
    from setcorr.views.files import check_file, replacing

    if output:
        check_file(output, [".toml"], force)
    translation = imported(file.expanduser(), parameters)
    with located(str(file)):
        model = Model(**translation.fields)
    if output:
        with replacing(output) as draft:
            draft.write_text(translation.to_toml(), encoding="utf-8")
        note(f"Wrote {output}.")
    if as_json:
        print_json({"output": output, "notes": translation.notes, "model": model.fields})
    elif not output:
        say(translation.to_toml().rstrip("\n"))
