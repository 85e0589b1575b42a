import json
from functools import cache
from pathlib import Path

import pytest

import setcorr


@pytest.fixture(scope="session")
def solved():
    """The default policy of a built-in model, computed once."""
    return cache(lambda name: setcorr.solve_policy(setcorr.load_model(name), threads=1))


@pytest.fixture(scope="session")
def reference():
    data = Path(__file__).parents[2] / "data"
    return lambda name: json.loads((data / f"{name}.json").read_text(encoding="utf-8"))
