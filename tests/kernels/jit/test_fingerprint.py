"""An edit to anything that a kernel is compiled from changes the key of its cache."""

import ast
import compileall
import shutil
import sys
from importlib.util import resolve_name

import pytest
from launching import run

from setcorr.kernels.jit.fingerprint import PACKAGE, fingerprint, sources

FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
}
KERNELS = [name for name, path in FILES.items() if "\n@kernel\n" in path.read_text("utf-8")]
PROBE = """
from setcorr.kernels.interval.outward import middle
from setcorr.kernels.jit.decorators import kernel

@kernel
def probe():
    return middle(2.0, 4.0)
"""


def imported_by(module):
    """The project's modules that one imports, as Python's own parser finds them."""
    names = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            package = f"setcorr.{module}".rpartition(".")[0]
            origin = resolve_name("." * node.level + (node.module or ""), package)
            is_file = origin.removeprefix("setcorr.") in FILES
            names |= {origin} if is_file else {f"{origin}.{alias.name}" for alias in node.names}
    return {name.removeprefix("setcorr.") for name in names if name.startswith("setcorr.")}


def copy_of_package(folder):
    return shutil.copytree(PACKAGE, folder / "setcorr", ignore=lambda *_: ["__pycache__"])


@pytest.mark.parametrize("module", KERNELS)
def test_the_key_covers_every_import(module):
    """A former name, a relative import or one within a function would slip past the pattern."""
    covered = {name for name, text in sources(module).items() if text}
    assert module in covered
    assert {name for source in covered for name in imported_by(source)} <= covered


@pytest.mark.parametrize(
    ("edited", "matters"),
    [
        ("kernels/search/face_search.py", True),
        ("kernels/search/tuning.py", True),
        ("kernels/interval/outward.py", True),
        ("kernels/polytope/simplex.py", True),
        ("kernels/jit/pipelines.py", True),
        ("model/compile/tape.py", True),
        ("kernels/point/newton.py", False),
        ("sets/tuning.py", False),
    ],
)
def test_an_edit_changes_the_key_of_just_the_kernels_that_import_it(edited, matters, tmp_path):
    module, package = "kernels.search.face_search", copy_of_package(tmp_path)
    (package / edited).write_text((package / edited).read_text("utf-8") + "X = 1\n", "utf-8")
    assert module in KERNELS
    assert (fingerprint(module, package) != fingerprint(module)) == matters


def test_a_cached_kernel_follows_an_edit_to_a_helper_in_another_folder(tmp_path):
    package = copy_of_package(tmp_path)
    (package / "kernels/point/probe.py").write_text(PROBE, "utf-8")
    command = [sys.executable, "-c", "from setcorr.kernels.point.probe import *; print(probe())"]

    def answer():
        done = run(command, tmp_path, PYTHONPATH=tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
        return done.stdout.strip(), "Compiling" in done.stderr

    assert [answer(), answer()] == [("3.0", True), ("3.0", False)]
    helper = package / "kernels/interval/outward.py"
    helper.write_text(helper.read_text("utf-8").replace("0.5 * upper", "upper"), "utf-8")
    assert answer() == ("5.0", True)


def probed(folder, before=""):
    """The probe's answer in a new process, and whether that compiled it."""
    script = f"{before}\nfrom setcorr.kernels.point.probe import *; print(probe())"
    done = run([sys.executable, "-c", script], folder, PYTHONPATH=folder, NUMBA_CACHE_DIR="cache")
    return done.stdout.strip(), "Compiling" in done.stderr


def test_an_installation_without_sources_follows_an_upgrade(tmp_path):
    package = copy_of_package(tmp_path)
    helper = package / "kernels/interval/outward.py"
    upgraded = helper.read_text("utf-8").replace("0.5 * upper", "upper")

    def install(path, text):
        path.write_text(text, "utf-8")
        compileall.compile_dir(package, quiet=1, legacy=True)
        for source in list(package.rglob("*.py")):
            source.unlink()

    install(package / "kernels/point/probe.py", PROBE)
    assert [probed(tmp_path), probed(tmp_path)] == [("3.0", True), ("3.0", False)]
    install(helper, upgraded)
    assert probed(tmp_path) == ("5.0", True)


def test_an_edit_after_a_model_was_loaded_leaves_no_stale_code_to_later_runs(tmp_path):
    package = copy_of_package(tmp_path)
    probe = "from setcorr.model.compile.tape import ZERO" + PROBE.replace("2.0, 4.0", "ZERO, ZERO")
    (package / "kernels/point/probe.py").write_text(probe, "utf-8")
    edit = (
        "import setcorr; setcorr.load_model('growth')\n"
        "with open('setcorr/model/compile/tape.py', 'a') as file: file.write('ZERO = 7')"
    )
    assert [probed(tmp_path, edit), probed(tmp_path)] == [("0.0", True), ("7.0", True)]
