"""Find a model by built-in name or by path."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path

from setcorr.model.model import Model, Value

_FILES = Path(__file__).parent / "models"


def load_model(
    source: str | os.PathLike[str], parameters: Mapping[str, Value] | None = None
) -> Model:
    """Load a built-in model or a model file, with some parameters replaced."""
    path = Path(source) if Path(source).is_file() else _FILES / f"{source}.toml"
    fields = tomllib.loads(path.read_text(encoding="utf-8"))
    fields["parameters"] = {**fields.get("parameters", {}), **(parameters or {})}
    return Model(**fields)
