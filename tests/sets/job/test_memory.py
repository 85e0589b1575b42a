"""A run keeps to its memory as it goes, whatever was estimated."""

import json
import sys

import pytest
from launching import assert_holds_growth, assert_identical, run, unbroken

import setcorr
from setcorr.cli import main
from setcorr.parallel import launcher
from setcorr.sets.job.job import Job
from setcorr.sets.job.memory import Density, relations_of
from setcorr.sets.run import Run

GROWTH = setcorr.load_model("growth")
WITHOUT_ESTIMATES = """
import json, resource, setcorr
from setcorr.sets.job import memory
memory.Memory.on_node = lambda *_: 0.0
model = setcorr.load_model("brock_mirman")
found = setcorr.solve(model, {"k": 3_000_000, "m": 1}, verdicts=False, output="out.zarr")
print(json.dumps([found.record.reason, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's units")
def test_a_refinement_that_no_estimate_stops_stays_within_the_limit(tmp_path):
    setcorr.solve(setcorr.load_model("brock_mirman"), verdicts=False)  # compiling takes more
    # Through a shell that forks, since a child's peak starts at its parent's.
    command = ["sh", "-c", '"$0" -c "$1"; exit $?', sys.executable, WITHOUT_ESTIMATES]
    done = run(command, tmp_path, SETCORR_MEMORY_MB=450)
    reason, peak = json.loads(done.stdout)
    assert "about to outgrow its 450 MiB" in reason and peak < 450 * 1024
    saved, alpha, beta = setcorr.open(tmp_path / "out.zarr"), 0.36, 0.95
    assert saved.status == "limit" and saved.width < 1e-3
    assert saved.contains({"k": 0.2, "m": alpha / ((1 - alpha * beta) * 0.2)})


@pytest.mark.parametrize("key", ["anon", "total_rss"])
def test_the_jobs_other_processes_count_but_cached_files_do_not(tmp_path, monkeypatch, capsys, key):
    monkeypatch.setattr(launcher, "memory_groups", lambda: [(tmp_path, 2.0**32)])
    (tmp_path / "memory.stat").write_text(f"{key} {2**30}\nfile {3 * 2**30}\n")
    advance, store = Job.advance, tmp_path / "out.zarr"

    def crowd(job):
        advance(job)
        if len(job.run.history) == 5:
            (tmp_path / "memory.stat").write_text(f"{key} {2**31}\nshmem {2**31}\n")
            job.run.team.gauge.is_short(1)  # it would look a moment later

    monkeypatch.setattr(Job, "advance", crowd)
    assert main.run(["solve", "growth", "-o", str(store)]) == 0
    assert "about to outgrow its 4.0 GiB" in " ".join(capsys.readouterr().out.split())
    assert len(setcorr.open(store).record.history) == 5
    monkeypatch.undo()
    assert_identical(setcorr.solve(GROWTH, output=store, resume=True), unbroken("growth"))


def test_an_allocation_that_is_refused_ends_with_the_set_so_far(monkeypatch):
    advance = Run.advance
    monkeypatch.setattr(
        Run, "advance", lambda run: advance(run) if len(run.history) < 4 else bytearray(2**60)
    )
    found = setcorr.solve(GROWTH)
    assert found.status == "limit" and "outgrow" in found.record.reason
    assert_holds_growth(found)


def test_the_estimate_follows_the_relations_that_a_sweep_kept(monkeypatch):
    advance, ratios = Run.advance, []

    def compare(run):
        advance(run)
        seen, cover = Density.of(run), run.cover
        estimates = (
            relations_of(run.problem, cover.grid, len(cover), d) for d in (seen, Density())
        )
        ratios.append([numbers / (run.relations * len(cover.directions)) for numbers in estimates])

    monkeypatch.setattr(Run, "advance", compare)
    setcorr.solve(setcorr.load_model("closed_country"), max_sweeps=3)
    measured, by_formula = zip(*ratios, strict=True)
    assert min(measured) > 0.99 and min(by_formula) < 0.9
