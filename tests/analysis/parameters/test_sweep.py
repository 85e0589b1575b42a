"""Sweeps over parameters: what they find, and that no point is solved twice or lost."""

import json
import os
import signal

import matplotlib.figure
import pytest
from launching import SETCORR, mpirun, run

import setcorr
from setcorr.analysis.parameters import sweep as module
from setcorr.cli import main

# Bubbles stay within the bounds only if b > 1. At r = 0 it divides by zero.
PRICE = setcorr.Model(
    parameters={"b": 0.5, "r": 1},
    variables={"p": [-10, 10]},
    equations={"price": "p = 1/r + b*E[p(+1)]"},
    grid={"p": 16},
)


def axes():
    return matplotlib.figure.Figure().subplots()


@pytest.fixture
def solves(monkeypatch):
    made, drive = [], module.drive
    monkeypatch.setattr(module, "drive", lambda *given: made.append(given[0]) or drive(*given))
    return made


def test_the_taylor_principle_under_mpi(tmp_path):
    command = [*SETCORR, "sweep", "new_keynesian", "--over", "phi=0.7:1.3:4", "--json"]
    done = run([*mpirun(2), *command], tmp_path)
    points = json.loads(done.stdout)["points"]
    assert [point["values"]["phi"] for point in points] == [0.7, 0.9, 1.1, 1.3]
    assert [point["verdict"] for point in points] == ["continuum"] * 2 + ["unique"] * 2
    assert done.stderr.count("phi = ") < 4  # the other rank solved some
    assert {"sweep.csv", "sweep.png"} < {*os.listdir(tmp_path / "new_keynesian-sweep")}


def test_cycles_appear_where_the_steady_state_flips():
    model, grid = setcorr.load_model("money_olg"), {"b": 32, "b_next": 32}
    found = setcorr.sweep(model, {"gamma": [5, 7]}, grid, period=2, threads=1)
    assert [[cycle["period"] for cycle in p.cycles] for p in found.points] == [[1, 1], [1, 1, 2]]
    for b in found.points[1].cycles[2]["values"]["b"]:
        assert any(lower <= b <= upper for lower, upper in found.points[1].ranges["b"])
    ax = setcorr.plot(found, ax=axes())
    assert ax.lines[1].get_xydata().round(4).tolist() == [[7, 0.0961], [7, 0.8525]]


def test_two_parameters_make_a_map_and_a_refused_point_does_not_end_it():
    found = setcorr.sweep(PRICE, {"b": [0.5, 2], "r": [0, 0.01, 1]}, threads=1)
    verdicts = ["undecided", "none", "unique", "undecided", "none", "continuum"]
    assert [point.verdict for point in found.points] == verdicts
    assert found.points[0].status == "failed" and "division" in found.points[0].reason
    ax = setcorr.plot(found, ax=axes())
    assert ax.collections[0].get_array().tolist() == [[0, 0], [1, 1], [3, 5]]


def test_a_stopped_sweep_goes_on_and_another_model_does_not_reuse_it(tmp_path, solves):
    over, options = {"b": [0.1, 0.2, 0.3]}, {"output": tmp_path, "threads": 1}

    def stop(point):
        os.kill(os.getpid(), signal.SIGUSR1)
        while not signals[0]:
            pass

    signals, solver = [], module._Solver.point
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            module._Solver, "point", lambda s, v: signals.append(s.signals) or solver(s, v)
        )
        stopped = setcorr.sweep(PRICE, over, progress=stop, **options)
    assert (stopped.complete, len(stopped.points), len(solves)) == (False, 1, 1)
    whole = setcorr.sweep(PRICE, over, **options)
    assert whole.complete and len(solves) == 3 and whole.points[0] == stopped.points[0]
    next(tmp_path.glob("points/*")).write_text("{")
    assert setcorr.sweep(PRICE, over, **options) == whole and len(solves) == 4
    setcorr.sweep(PRICE.with_parameters(r=2), over, **options)
    assert len(solves) == 7


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--over fi=1:2:3", "unknown parameter 'fi'"),
        ("--over phi=1:2", "FIRST:LAST:COUNT"),
        ("--over phi=1 --over beta=1 --over kappa=1", "one or two"),
        ("--over phi=1 --set phi=2", "both set and swept"),
        ("--over phi=2 -o taken", "--resume"),
    ],
)
def test_bad_input_is_named(options, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken" / "mine").mkdir(parents=True)
    assert main.run(["sweep", "new_keynesian", *options.split()]) == 2
    assert words in capsys.readouterr().err and os.listdir() == ["taken"]
