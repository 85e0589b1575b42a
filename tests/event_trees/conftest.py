import json
from functools import cache
from pathlib import Path

import pytest

import setcorr


@pytest.fixture(scope="session")
def tree_policy():
    """The default policy of a built-in model, computed once."""
    return cache(
        lambda name, **given: setcorr.solve_policy(setcorr.load_model(name, given), threads=1)
    )


@pytest.fixture(scope="session")
def tree_set():
    model = setcorr.load_model("basak_cuoco", {"T": 2})
    return setcorr.solve(model, {"share2": 100}, threads=1)


@pytest.fixture(scope="session")
def published():
    data = Path(__file__).parents[2] / "data"
    return lambda name: json.loads((data / f"{name}.json").read_text(encoding="utf-8"))
