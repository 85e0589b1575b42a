"""The files are those that zarr writes."""

import json

import numpy as np
import pytest
import zarr

from setcorr.store.draft import Draft

NUMBERS = np.arange(35).reshape(5, 7)


@pytest.mark.filterwarnings("ignore:(?s).*specif")
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float32, float, "U3"])
def test_zarr_would_write_the_same(tmp_path, dtype):
    values = NUMBERS.astype(dtype)
    with Draft.create(tmp_path / "ours") as draft:
        draft.declare("a", ("x", "y"), values.shape, values.dtype, (2, 4))
        draft.write("a", (slice(0, 2),), values[:2])
        draft.write("a", (slice(2, 5), slice(None)), values[2:])
        with pytest.raises(ValueError, match="whole chunks"):
            draft.write("a", (slice(1, 2),), values[1:2])
        draft.commit("set", {})
    ours = zarr.open_consolidated(tmp_path / "ours")["a"]
    np.testing.assert_array_equal(ours[:], values, strict=True)
    with zarr.config.set({"array.write_empty_chunks": True}):
        zarr.from_array(tmp_path / "theirs", data=ours, fill_value=ours.fill_value)
    for file in (file for file in (tmp_path / "theirs").rglob("*") if file.is_file()):
        own = (tmp_path / "ours" / "a" / file.relative_to(tmp_path / "theirs")).read_bytes()
        if file.suffix == ".json":
            assert json.loads(own)["codecs"] == json.loads(file.read_bytes())["codecs"]
        else:
            assert own == file.read_bytes()
