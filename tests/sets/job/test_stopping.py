"""A stop takes hold in every phase, and leaves a valid set. Nothing here is timed."""

import itertools
import threading

import numpy as np
import pytest
from launching import assert_holds_growth, assert_identical, unbroken

import setcorr
from setcorr import Model
from setcorr.cli import main
from setcorr.cli.commands import solve as solve_command
from setcorr.economies import catalogue
from setcorr.kernels.search.face_search import Effort
from setcorr.kernels.search.hole_search import explore
from setcorr.parallel.team import Stopped, Team
from setcorr.sets import snapshot
from setcorr.sets.cover import windows
from setcorr.sets.cover.grid import Grid
from setcorr.sets.job import diagnosis, driver, job
from setcorr.sets.result import pieces
from setcorr.sets.sweeps import problem
from setcorr.sets.sweeps.full import Slab, contract_slab

GROWTH = setcorr.load_model("growth")
HALT, GO = np.ones(1, np.int64), np.zeros(1, np.int64)


@pytest.fixture
def stop_in(monkeypatch):
    """Makes the run's limit pass on entering a function; returns what ends the arrangement."""

    def arrange(owner, name):
        asked, original = [], getattr(owner, name)
        problem._translation.cache_clear()  # or no tape would be written

        def stopping(*arguments, **options):
            asked.append(None)
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, stopping)
        monkeypatch.setattr(driver.Conduct, "should_stop", lambda self: bool(asked))
        return monkeypatch.undo

    return arrange


@pytest.mark.parametrize(
    ("owner", "name"), [(problem, "write_tape"), (windows, "rasterise"), (job, "surveyed")]
)
def test_a_stop_in_any_phase_is_valid_and_resumes(stop_in, tmp_path, owner, name):
    expected, options = unbroken("growth"), {"output": tmp_path / "o.zarr", "resume": True}
    undo = stop_in(owner, name)
    assert setcorr.solve(GROWTH, time_limit=999, **options).status == "limit"
    undo()
    stopped = setcorr.open(tmp_path / "o.zarr")
    assert_holds_growth(stopped)
    assert not stopped.summary().single_valued
    assert_identical(setcorr.solve(GROWTH, **options), expected)


def test_a_stop_before_a_resumed_run_begins_keeps_the_checkpoint(stop_in, tmp_path):
    options = {"output": tmp_path / "o.zarr", "resume": True}
    earlier = setcorr.solve(GROWTH, max_sweeps=20, **options)
    stop_in(problem, "write_tape")
    assert len(setcorr.solve(GROWTH, time_limit=999, **options).record.history) == 20
    assert_identical(setcorr.open(tmp_path / "o.zarr"), earlier)


def test_a_stop_in_the_diagnosis_keeps_the_proof_of_emptiness(stop_in):
    stop_in(diagnosis, "never_defined")
    result = setcorr.solve(GROWTH.replace(states={"k": [1, 2]}), time_limit=999)
    assert result.status == "empty" and "before it could look" in result.record.reason


@pytest.mark.parametrize("name", ["summarise", "write_cells"])
def test_bulky_cells_are_made_coarse_by_a_stop(stop_in, tmp_path, name):
    grid, options = {"k": 40, "m": 2**19}, {"output": tmp_path / "o.zarr", "resume": True}
    undo = stop_in(job if name == "summarise" else snapshot, name)
    stopped = setcorr.solve(GROWTH, grid, time_limit=999, **options)
    undo()
    assert stopped.status == "limit" and stopped.variables[0].cells < grid["m"]
    assert_holds_growth(setcorr.open(tmp_path / "o.zarr"))
    assert_identical(setcorr.solve(GROWTH, grid, **options), setcorr.solve(GROWTH, grid))


@pytest.mark.parametrize("call", range(3))
def test_a_stop_does_not_wait_for_the_pieces_of_bulky_cells(monkeypatch, call):
    """The summary, the survey and the verdicts each look for them."""
    release, calls, released = threading.Event(), itertools.count(), []
    asked, original, grid = [], pieces.connected_blocks, {"x": 2**12, "y": 2**13}

    def blocking(bits, shape):
        if shape == [*grid.values()] and next(calls) == call:
            asked.append(None)
            released.append(release.wait(60))
        return original(bits, shape)

    monkeypatch.setattr(pieces, "connected_blocks", blocking)
    monkeypatch.setattr(driver.Conduct, "should_stop", lambda self: bool(asked))
    laws = {name: f"{name}(+1) = 0.5*{name}" for name in grid}
    model = Model(variables=dict.fromkeys(grid, [-1, 1]), equations=laws)
    stopped = setcorr.solve(model, grid, time_limit=999)
    assert asked and not released
    release.set()
    assert stopped.contains({"x": 0.9, "y": 0.9}) and stopped.verdict() == "undecided"


def test_a_stop_does_not_wait_for_a_long_step():
    team, release, made = Team(1), threading.Event(), []

    def steps():
        for number in itertools.count():
            made.append(number)
            yield release.wait()

    team.should_stop = lambda: bool(made)
    with pytest.raises(Stopped):
        team.each_for_itself(steps())
    release.set()
    assert made == [0]


def test_work_in_a_kernel_is_told_to_halt():
    team, begun = Team(1), threading.Event()
    team.should_stop = begun.is_set

    def until_halted(_):
        begun.set()
        while not team.halt[0]:
            pass

    with pytest.raises(Stopped):
        team.deal(until_halted, [None])


def test_halted_kernels_leave_their_tiles_whole():
    begun = job.Job.begin(GROWTH, job.Settings(Grid.of(GROWTH).cells), Team(1))
    solving, cover = begun.run.problem, begun.run.cover
    slab, lengths = Slab(0, 0, 4), np.ones((len(cover), cover.variables))
    for halt in (GO, HALT):
        outcome = contract_slab(solving, cover, slab, Effort(8, 0.01, True), halt=halt)[0]
        arguments = (solving.functions, 0, 4, 8, -1, lengths, lengths, halt)
        boxes = explore(solving.tapes[0], cover.tiles, cover.table, *arguments)[1]
        assert np.array_equal(outcome.upper, cover.upper[:4]) == bool(halt[0])
        assert np.array_equal(boxes[:, 1], cover.upper[:4]) == bool(halt[0])


def test_a_model_that_takes_too_long_to_read_is_given_up(monkeypatch, tmp_path, capsys):
    release = threading.Event()
    monkeypatch.setattr(catalogue, "load_model", lambda *_: release.wait())
    monkeypatch.setattr(solve_command, "_SECONDS_TO_LOAD", 0.0)
    code = main.run(["solve", "growth", "-o", str(tmp_path / "o.zarr"), "--time-limit", "0.01"])
    release.set()
    assert code == 75 and "being read" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_a_large_product_of_chains_is_multiplied_out_on_demand():
    chain = {"method": "rouwenhorst", "rho": 0.9, "sigma": 0.02, "points": 31}
    model = Model(
        shocks={"z": chain, "g": chain},
        variables={"p": [0, 9]},
        equations={"e": "p = exp(z + g) + E[p(+1)]/2"},
    )
    assert sum("_products" in vars(model.successors(shock)) for shock in range(961)) <= 1
    assert sum(p.exact for p in model.successors(500).values()) == 1
