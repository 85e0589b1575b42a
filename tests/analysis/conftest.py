import json
from functools import cache
from pathlib import Path

import pytest

import setcorr

COARSE = {"money_olg": {"b": 256, "b_next": 256}, "two_good_olg": {"theta": 51}}


@pytest.fixture(scope="session")
def enclosed():
    """A built-in model's set, computed once."""

    @cache
    def solve(name, **parameters):
        return setcorr.solve(setcorr.load_model(name, parameters), COARSE.get(name), threads=1)

    return solve


@pytest.fixture(scope="session")
def reference():
    file = Path(__file__).parents[2] / "data" / "small_models.json"
    return json.loads(file.read_text(encoding="utf-8"))
