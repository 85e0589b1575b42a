"""A copy taken during a run may have files of two checkpoints, and such a set proves nothing."""

import shutil

import pytest

import setcorr
from setcorr.cli import main
from setcorr.store import reader


@pytest.fixture(scope="module")
def checkpoints(tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("checkpoints"), setcorr.load_model("growth")
    for sweeps in (4, 5):
        setcorr.solve(model, max_sweeps=sweeps, output=folder / f"{sweeps}.zarr")
    return folder / "4.zarr", folder / "5.zarr"


def mixed(checkpoints, name, copy):
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(checkpoints[0], copy)
    shutil.copy(checkpoints[1] / name, copy / name)
    return copy


def test_any_one_file_of_another_checkpoint_is_refused_on_opening(checkpoints, tmp_path):
    first, second = checkpoints
    files = [file.relative_to(first) for file in first.rglob("*") if file.is_file()]
    changed = [
        name for name in files if (first / name).read_bytes() != (second / name).read_bytes()
    ]
    assert {"zarr.json", "engine/zarr.json", "lower/c/0/0/0"} < {*map(str, changed)}
    for name in changed:
        with pytest.raises(setcorr.InputError, match="mixes two checkpoints"):
            setcorr.open(mixed(checkpoints, name, tmp_path / "copy.zarr"))


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_large_store_is_refused_too(checkpoints, tmp_path, monkeypatch, capsys, is_zipped):
    monkeypatch.setattr(reader, "SMALL_BYTES", 0)
    copy = mixed(checkpoints, "upper/c/0/0/0", tmp_path / "copy.zarr")
    copy = shutil.make_archive(copy, "zip", copy) if is_zipped else copy
    assert main.run(["info", str(copy)]) == 2
    assert "upper/c/0/0/0 does not belong" in capsys.readouterr().err


def test_a_chunk_that_arrives_after_opening_is_refused_when_read(
    checkpoints, tmp_path, monkeypatch
):
    monkeypatch.setattr(reader, "SMALL_BYTES", 0)
    opened = setcorr.open(copy := shutil.copytree(checkpoints[0], tmp_path / "copy.zarr"))
    shutil.copy(checkpoints[1] / "upper/c/0/0/0", copy / "upper/c/0/0/0")
    with pytest.raises(setcorr.InputError, match="mixes two checkpoints"):
        opened.at({"k": 38.0})
