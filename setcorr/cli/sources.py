"""An argument that is a model or a store."""

from pathlib import Path
from typing import Any

from setcorr.errors import InputError


def model_or_store(source: str, parameters: dict[str, float | str]) -> Any:
    import setcorr

    path = Path(source).expanduser()
    if not ((path / "zarr.json").exists() or path.suffix.lower() in (".zarr", ".zip")):
        return setcorr.load_model(source, parameters)
    if parameters:
        raise InputError(
            "a store's parameters are fixed. Give the model, to change them with --set."
        )
    return setcorr.open(path)
