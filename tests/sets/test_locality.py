"""A tile's fate rests on itself and on the cells that it leans on, and on nothing else."""

import numpy as np
import pytest
from sets.planted import planted_model

import setcorr
from setcorr.kernels.search.face_search import Effort
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.grid import Grid
from setcorr.sets.job.job import Job, Settings
from setcorr.sets.sweeps.cheap import Patience
from setcorr.sets.sweeps.due import stirred
from setcorr.sets.sweeps.full import find_holes, lower_faces
from setcorr.sets.sweeps.reach import Reach, numbers_of
from setcorr.sets.sweeps.surroundings import Surroundings
from setcorr.store import reader, sets

TEAM, EFFORT = Team(1), Effort(8, 0.01, True)


def run_of(model, sweeps, **grid):
    job = Job.begin(model, Settings(Grid.of(model, grid).cells), TEAM)
    while job.conclusion is None and len(job.run.history) < sweeps:
        job.advance()
    return job.run


def against_own_reach(run, today, is_lacking=False):
    reach = Reach.of(run.problem, today, TEAM)
    corner, extent = reach.box_with(today)
    held = reach.cells(corner, extent)
    if is_lacking:
        held[:, 0] = False
    needed = np.isin(run.cover.cell, numbers_of(held, corner, run.cover.shape))
    table = run.cover.take(np.flatnonzero(needed)).table_over(corner, held)
    return Surroundings.whole(today, table)


@pytest.mark.parametrize("seed", range(8))
def test_the_cells_in_reach_give_what_the_whole_set_does(seed):
    run = run_of(planted_model(seed)[0], 2)
    today, shocks = run.cover.take(np.arange(len(run.cover))[:3]), range(run.cover.shocks)
    ours, theirs = (
        lower_faces(run.problem, today, shocks, EFFORT, Patience(0, 0.0), TEAM, None, around).cover
        for around in (against_own_reach(run, today), Surroundings.whole(today, run.cover.table))
    )
    assert len(ours) and all(map(np.array_equal, ours.tiles, theirs.tiles))


@pytest.mark.parametrize("holes", [False, True])
def test_a_cell_that_is_lacking_is_an_error_and_never_an_empty_one(holes):
    run = run_of(setcorr.load_model("growth"), 3)
    today = run.cover.take(np.array([1]))
    around = against_own_reach(run, today, is_lacking=True)
    with pytest.raises(RuntimeError, match="had not fetched"):
        if holes:
            find_holes(run.problem, today, [0], 8, -1, TEAM, around=around)
        else:
            lower_faces(run.problem, today, [0], EFFORT, Patience(0, 0.0), TEAM, None, around)


def test_slabs_do_not_matter_even_when_relations_find_no_room(monkeypatch):
    run, found = run_of(setcorr.load_model("closed_country"), 2), []
    for slab, room in ((16, 4), (1, 4), (1, 64)):
        monkeypatch.setattr(tuning, "STREAM_SPARE", 1)
        monkeypatch.setattr(tuning, "STREAM_PER_LOOK_UP", room)
        monkeypatch.setattr(tuning, "LONGEST_SLAB", slab)
        found.append(lower_faces(run.problem, run.cover, [0, 1], EFFORT, Patience(9, 0.0), TEAM))
    assert np.array_equal(found[0].cover.faces, found[1].cover.faces)
    assert found[0].relations == found[1].relations < found[2].relations


def test_a_repeated_sweep_takes_the_tiles_that_moved_and_those_that_lean_on_them():
    model = setcorr.Model(
        states={"x": [0, 16]},
        variables={"v": [0, 99]},
        equations={"law": "x(+1) = 0.5*x + 0.25", "value": "v = x + 0.5*v(+1)"},
    )
    run, gain = run_of(model, 1, x=16), np.zeros(16)
    gain[5] = 0.5
    assert stirred(run.problem, run.cover, np.arange(16), gain, TEAM).tolist() == [5, 9, 10, 11]
    assert len(stirred(run.problem, run.cover, np.arange(16), gain + 0.4, TEAM)) == 16


def test_a_finer_grid_is_swept_only_where_the_set_is_wide():
    model = setcorr.Model(
        states={"x": [0, 1]},
        variables={"v": [0, 9]},
        equations={"law": "x(+1) = 0.5*x", "value": "v = 1 + abs(x - 0.77) + 0.5*v(+1)"},
    )
    result = setcorr.solve(model, {"x": 16, "v": 1}, width=1e-4, verdicts=False)
    last = result.record.history[-1]
    assert result.width <= 1e-4 and last.tests < 0.1 * last.state_cells
    x = np.linspace(0, 1, 401)
    exact = sum(0.5**t * (1 + np.abs(x * 0.5**t - 0.77)) for t in range(60))
    low, high = np.array([boxes[0]["v"] for boxes in result.at({"x": x})]).T
    assert (low - 1e-14 <= exact).all() and (exact <= high + 1e-14).all()


def test_a_query_on_a_large_store_reads_few_chunks_and_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(sets, "CHUNK_BYTES", 2048)
    model, names = setcorr.load_model("growth"), ["c", "k(+1)", "E[c(+1)]"]
    result = setcorr.solve(model, {"k": 2000, "m": 1}, verdicts=False, output=tmp_path / "s.zarr")
    (expected,), read, chunk = result.at({"k": 38.0}, 0, names), set(), reader.StoredArray.chunk
    monkeypatch.setattr(tuning, "CHEAP_CELLS", 100)
    monkeypatch.setattr(
        reader.StoredArray, "chunk", lambda of, at: read.add((of.name, at)) or chunk(of, at)
    )
    opened = setcorr.open(tmp_path / "s.zarr")
    opened.at({"k": 38.0}, 0, names[:2])
    chunks = len(list((tmp_path / "s.zarr" / "lower" / "c").glob("*/*/*")))
    assert 0 < sum(name == "lower" for name, _ in read) < 0.5 * chunks
    (found,) = opened.at({"k": 38.0}, 0, names)
    assert np.array([*found.values()]) == pytest.approx(np.array([*expected.values()]), rel=1e-6)


def test_a_query_and_a_slice_leave_most_chunks_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(sets, "CHUNK_BYTES", 256)
    model = setcorr.Model(
        states={"x": [0, 1], "y": [0, 1]},
        variables={"v": [0, 9]},
        equations={"x": "x(+1) = x/2 + 0.2", "y": "y(+1) = y/2 + 0.2", "v": "v = x*y + v(+1)/2"},
    )
    result = setcorr.solve(model, {"x": 32, "y": 32, "v": 1}, output=tmp_path / "s.zarr")
    read, chunk = set(), reader.StoredArray.chunk
    monkeypatch.setattr(
        reader.StoredArray, "chunk", lambda of, at: read.add((of.name, at)) or chunk(of, at)
    )
    opened = setcorr.open(tmp_path / "s.zarr")
    assert opened.verdict({"x": 0.3, "y": 0.9}) == "unique" and opened.at({"x": 0.3, "y": 0.9})
    setcorr.plot(opened, x="x", y="v", at={"y": 0.9})
    for name in ("lower", "verdict"):
        chunks = sum(file.is_file() for file in (tmp_path / "s.zarr" / name / "c").rglob("*"))
        assert 0 < sum(own == name for own, _ in read) <= chunks / 2
    assert (opened.verdicts() == result.verdicts()).all()
