import csv
import json
import os
import shutil
import subprocess
import sys
import warnings

import click
import handmade
import numpy as np
import pytest
from scipy.io import loadmat

import setcorr
from setcorr.cli import main, options
from setcorr.cli.output import print_json
from setcorr.errors import SetcorrError, SetcorrWarning
from setcorr.kernels.jit import progress
from setcorr.store.cells import Axis
from setcorr.views.export import _headers, export


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    for make in (handmade.curve, handmade.circle, handmade.empty):
        make().save(folder / f"{make.__name__}.zarr")
    return folder


@pytest.fixture
def run(stores, tmp_path, monkeypatch, capsys):
    shutil.copytree(stores, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: (main.run(line.split()), *capsys.readouterr())


def test_info(run):
    code, out, _ = run("info circle.zarr --verify")
    assert code == 0
    assert str(handmade.circle().summary()) in out
    assert "chunks are intact" in out
    facts = json.loads(run("info empty.zarr --json")[1])
    assert (facts["status"], facts["empty"], facts["format_version"]) == ("empty", True, 2)


def test_query(run):
    exact = handmade.curve().at({"k": 1.5}, 1)
    answer = json.loads(run("query curve.zarr k=3/2 m=1.3333 --shock 1 --json")[1])
    assert (answer["pieces"], answer["contains"]) == ([{"m": list(exact[0]["m"])}], True)
    lower, upper = json.loads(run("query curve.zarr k=1.5 --shock 1")[1].split(" in ")[1])
    assert 0 <= exact[0]["m"][0] - lower < 1e-5
    assert 0 <= upper - exact[0]["m"][1] < 1e-5
    assert "2 pieces" in run("query circle.zarr x=-0.5")[1]
    assert "no equilibrium" in run("query circle.zarr x=1.4")[1]


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("b/a.PDF", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_plot_with_overlays(run, tmp_path, name, start):
    (tmp_path / "path.csv").write_text("My path\nK; M ;note\n1,5;0,7;a\n2;1;b\n", encoding="utf-16")
    assert (
        run(f"plot curve.zarr -o {name} --overlay path.csv --overlay empty.zarr --dpi 40")[0] == 0
    )
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_policys_store(run):
    setcorr.solve_policy(setcorr.load_model("brock_mirman")).save("policy.zarr")
    assert "k in [0.05, 0.5]" in run("info policy.zarr")[1]
    assert json.loads(run("info policy.zarr --json")[1])["kind"] == "policy"
    values = json.loads(run("query policy.zarr k=0.2 --json")[1])["values"]
    assert values["m"] == pytest.approx(0.36 / ((1 - 0.36 * 0.95) * 0.2), rel=1e-6)
    assert "takes a set, not a Policy" in run("plot policy.zarr --kind width")[2]
    assert "cannot be drawn on this set" in run("plot curve.zarr --overlay policy.zarr")[2]


def test_outputs_are_replaced_only_with_force(run, tmp_path):
    page = tmp_path / "curve.html"
    page.write_text("mine")
    assert (run("report curve.zarr")[0], page.read_text()) == (2, "mine")
    assert run("report curve.zarr --force")[0] == 0
    assert "One piece, but a wide one" in page.read_text()


def test_csv_rebuilds_the_pieces(run, tmp_path):
    assert run("export curve.zarr -o pieces.csv")[0] == 0
    rows = list(csv.DictReader((tmp_path / "pieces.csv").read_text().splitlines()))
    assert len(rows) == 40
    result = handmade.curve()
    for row in ({name: float(text) for name, text in row.items()} for row in rows):
        shift = row["m_slope_k"] * (row["k_from"] - row["k"])
        [piece] = result.at({"k": row["k_from"]}, row["shock"])
        assert piece["m"] == (row["m_lower"] + shift, row["m_upper"] + shift)
        assert row["m_max"] == pytest.approx(piece["m"][1])


@pytest.mark.parametrize("make", handmade.ALL)
def test_every_set_exports(make, tmp_path):
    result = make()
    count = result.piece_counts().sum()
    assert export(result, tmp_path / "a.csv") == export(result, tmp_path / "a.mat") == count
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + count
    assert loadmat(tmp_path / "a.mat")["pieces"]["shock"][0, 0].size == count


def test_mat_holds_the_numbers_and_the_names(tmp_path):
    result = handmade.from_flags(
        (Axis("β", 0.0, 1.0, 2),),
        (Axis("piece", 0.0, 3.0, 3),),
        np.array([[[1, 0, 1], [0, 1, 0]]]) > 0,
    )
    export(result, tmp_path / "a.mat")
    saved = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert saved["pieces"]["lower"].tolist() == [0, 2, 1]
    assert saved["pieces"]["piece"].tolist() == [0, 1, 0]
    assert saved["about"]["states"] == "β"


def test_csv_headers_are_distinct_and_no_formulas():
    assert _headers(("shock", "shock", "=1+1", "@a")) == ["shock", "shock_", "'=1+1", "'@a"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inof", "Did you mean 'info'"),
        ("info", "Missing argument"),
        ("info absent.zarr", "does not exist"),
        ("query curve.zarr", "no value for k"),
        ("query curve.zarr 2", "not NAME=VALUE"),
        ("query curve.zarr k=nan", "not a finite number"),
        ("query curve.zarr k=1,5", "not a finite number"),
        ("query curve.zarr k=1 k=2", "given twice"),
        ("query curve.zarr k=2 --shock 9", "no shock 9"),
        ("plot curve.zarr -o a.doc", "End it in .png or"),
        ("plot curve.zarr --overlay absent.csv", "absent.csv"),
        ("export curve.zarr -o curve.zarr/zarr.json/a.csv", "no writable folder"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(run, tmp_path, line, message):
    before = set(tmp_path.iterdir())
    code, out, err = run(line)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert set(tmp_path.iterdir()) == before


def test_help_and_version(run):
    assert run("--version")[:2] == (0, f"setcorr {setcorr.__version__}\n")
    code, out, _ = run("--help")
    assert code == 0
    assert "Say what a store holds" in out


@pytest.fixture
def trial(monkeypatch):
    @click.command()
    @options.set_option
    @options.grid_option
    def command(parameters, grid):
        print_json([parameters, grid, np.array([np.nan, np.inf]), np.float32(0.5)])
        for _ in range(2):
            warnings.warn("a row\nwas mended", SetcorrWarning, stacklevel=1)
        raise SetcorrError("it failed\x1b[2J")

    monkeypatch.setattr(main.group, "get_command", lambda *arguments: command)


def test_shared_options_notices_and_failures(run, trial):
    code, out, err = run("trial --set a=min(b,c),β=0.5 --set n=3 --grid k=1e3,m=4")
    parameters = {"a": "min(b,c)", "β": 0.5, "n": 3}
    assert json.loads(out) == [parameters, {"k": 1000, "m": 4}, [None, None], 0.5]
    assert (code, err) == (1, "Notice: a row was mended\nError: it failed [2J\n")
    assert "whole number" in run("trial --grid k=2.5")[2]


def test_only_the_first_rank_prints(run, trial, monkeypatch):
    monkeypatch.setenv("PMI_RANK", "1")
    assert run("trial") == (1, "", "")


def test_looking_at_a_store_loads_nothing_heavy(stores, tmp_path):
    script = f"""
import sys
from setcorr.cli.main import run
def loaded(*lines):
    assert [run(line.split()) for line in lines] == [0] * len(lines)
    heavy = {{"numba", "mpi4py", "zarr", "xarray", "scipy", "matplotlib"}}
    return sorted(heavy & set(sys.modules))
assert loaded("--help", "info curve.zarr", "query curve.zarr k=2") == []
assert loaded("plot curve.zarr -o {tmp_path}/a.png") == ["matplotlib"]
"""
    subprocess.run([sys.executable, "-c", script], cwd=stores, check=True, capture_output=True)


def test_under_a_launcher_one_rank_saves(tmp_path):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    if not (launcher := shutil.which("mpirun", path=path)):
        pytest.skip("needs mpirun")
    script = "import handmade, setcorr; handmade.curve().save('s'); setcorr.open('s').at({'k': 2})"
    environment = os.environ | {"PYTHONPATH": os.path.dirname(handmade.__file__)}
    command = [launcher, "-n", "2", sys.executable, "-c", script]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=120)
    assert [entry.name for entry in tmp_path.iterdir()] == ["s"]


def test_solve_names_its_store_after_the_model_and_replaces_none_unasked(run, tmp_path):
    line = "solve brock_mirman --max-sweeps 1 --no-verdicts --threads 1 --quiet"
    for flag, name in [("", ""), ("", "-2"), ("--force", ""), ("--resume", "")]:
        code, _, err = run(f"{line} {flag}")
        assert code == 0 and f"Saved to brock_mirman{name}.zarr" in err
    assert len(list(tmp_path.glob("brock_mirman*"))) == 2


@pytest.mark.parametrize("flag", ["", "--quiet"])
def test_quiet_hides_the_progress_of_compiling(run, monkeypatch, flag):
    hidden = []

    def load(*_):
        hidden.append(bool(progress._displays))
        raise SetcorrError("enough")

    monkeypatch.setattr("setcorr.economies.catalogue.load_model", load)
    run(f"solve growth {flag}")
    assert hidden == [bool(flag)] and not progress._displays


def test_a_query_of_a_proved_set_imports_no_large_library(enclosed, tmp_path):
    enclosed("growth", verdicts=True).save(tmp_path / "growth.zarr")
    command = [sys.executable, "-X", "importtime", "-m", "setcorr", "query", "growth.zarr", "k=38"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "unique" in done.stdout and "numpy" in imported
    assert not imported & {"scipy", "numba", "zarr", "mpmath", "mpi4py"}
