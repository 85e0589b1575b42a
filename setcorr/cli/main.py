"""The `setcorr` command: finds the subcommands, and turns failures into messages and exit codes."""

import ast
import gc
import importlib
import os
import pkgutil
import signal
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import click

import setcorr
from setcorr.cli.output import note
from setcorr.errors import InputError, SetcorrError, SetcorrWarning, suggestion
from setcorr.parallel.launcher import is_launched, speaks
from setcorr.parallel.world import started_world, world

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_SECONDS_TO_PRINT = 2
# These start MPI at once, so that a failure on any rank ends them all.
_SHARING = ("policy", "prove", "reproduce", "solve", "sweep")
_COMMANDS = Path(__file__).parent / "commands"


class _LazyGroup(click.Group):
    """Imports only the command that runs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules([str(_COMMANDS)]))
        return sorted(name for name in names if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        known = self.list_commands(ctx)
        if cmd_name in known:
            return importlib.import_module(f"setcorr.cli.commands.{cmd_name}").command
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None
        raise click.UsageError(f"there is no command '{cmd_name}'. {suggestion(cmd_name, known)}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _purpose(name)) for name in self.list_commands(ctx)])


def _purpose(name: str) -> str:
    """The first line of a command's docstring, read without paying for its imports."""
    module = ast.parse((_COMMANDS / f"{name}.py").read_text(encoding="utf-8"))
    commands = (n for n in module.body if isinstance(n, ast.FunctionDef) and n.name == "command")
    return (ast.get_docstring(next(commands, module)) or "").partition("\n")[0]


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(setcorr.__version__, prog_name="setcorr", message="%(prog)s %(version)s")
def group() -> None:
    """Compute all the equilibria of a dynamic economy, as a certified set."""


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        if len(words) > 1 and words[0] in _SHARING and not {"-h", "--help"} & set(words):
            world()
        with _notices():
            code = group.main(arguments, prog_name="setcorr", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        note(error.format_message())
        return BAD_INPUT
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "setcorr"
        return _fail(f"{error.format_message()} See '{command} --help'.", BAD_INPUT)
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except click.Abort:
        return _fail("interrupted.", INTERRUPTED)
    except SetcorrError as error:
        return _fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        return _fail("out of memory. Use a coarser grid, or a machine with more.", FAILED)
    except OSError as error:
        return _fail(str(error), FAILED)
    return code if isinstance(code, int) else 0


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # A name such as β must not crash a terminal or a log whose encoding lacks it.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The team's threads use the cores; a linear algebra library's would crowd them.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") if is_launched() else ():
        os.environ.setdefault(variable, "1")
    # A scheduler's warning may come just before the work or just after it, and must not kill.
    if hasattr(signal, "SIGUSR1"):
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    # Imports make most of a short run's objects, and none of those is garbage, even at the exit.
    gc.set_threshold(50_000)
    code = run(arguments)
    gc.freeze()
    sys.exit(code)


def _fail(message: str, code: int) -> int:
    """Print once, however many ranks fail. If some did not, this ends them too."""
    if ranks := started_world():
        ranks.fail(f"Error: {message}", code, note)
    else:
        note(f"Error: {message}")
        # A launcher ends all processes once one fails, so let the one that prints go first.
        time.sleep(0 if speaks() else _SECONDS_TO_PRINT)
    return code


@contextmanager
def _notices() -> Iterator[None]:
    """Show each distinct SetcorrWarning once, on one line."""
    seen: set[str] = set()
    show_otherwise = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, SetcorrWarning):
            show_otherwise(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            note(f"Notice: {' '.join(str(message).split())}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", SetcorrWarning)
        warnings.showwarning = show
        yield
