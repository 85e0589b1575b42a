"""Finished work is saved somewhere, whatever has become of its output."""

import pytest
from launching import assert_identical, unbroken

import setcorr
from setcorr.cli import main
from setcorr.policy import acceptance
from setcorr.sets.job.job import Job
from setcorr.store.draft import Draft

GROWTH = setcorr.load_model("growth")


def leave_notes(folder):
    folder.mkdir(exist_ok=True)
    (folder / "notes.txt").write_text("mine")


@pytest.mark.parametrize("checkpoint_every", [1e-9, 600])
def test_a_stray_file_sends_the_set_beside_its_output(tmp_path, checkpoint_every):
    output, sweeps = tmp_path / "out.zarr", []
    (tmp_path / "out-saved.zarr").touch()

    def progress(sweep):
        sweeps.append(sweep)
        if len(sweeps) == len(unbroken("growth").record.history) - 2:
            leave_notes(output)

    with pytest.warns(setcorr.SetcorrWarning, match="saved to .*out-saved-2.zarr instead") as said:
        setcorr.solve(GROWTH, output=output, progress=progress, checkpoint_every=checkpoint_every)
    assert len(said) == 1 and (output / "notes.txt").read_text() == "mine"
    assert_identical(setcorr.open(tmp_path / "out-saved-2.zarr"), unbroken("growth"))


@pytest.mark.parametrize(
    ("command", "owner", "step"),
    [("solve", Job, "decide"), ("policy", acceptance, "require_sound")],
)
def test_a_command_says_where_it_saved(tmp_path, monkeypatch, capsys, command, owner, step):
    monkeypatch.setattr(owner, step, lambda *_: leave_notes(tmp_path / "out.zarr"))
    assert main.run([command, "growth", "-o", str(tmp_path / "out.zarr")]) == 0
    assert f"Saved to {tmp_path / 'out-saved.zarr'}" in capsys.readouterr().err
    assert setcorr.open(tmp_path / "out-saved.zarr").model == GROWTH


def test_a_set_that_cannot_be_written_anywhere_comes_with_the_error(tmp_path, monkeypatch):
    def fail(*_):
        raise setcorr.SetcorrError("cannot write")

    monkeypatch.setattr(Draft, "write", fail)
    with pytest.raises(setcorr.SetcorrError, match="cannot write") as raised:
        setcorr.solve(GROWTH, output=tmp_path / "out.zarr")
    assert_identical(raised.value.result, unbroken("growth"))
