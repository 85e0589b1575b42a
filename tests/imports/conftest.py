"""Load text as a file of another tool, and linearise what comes of it."""

import warnings

import numpy as np
import pytest

import setcorr
from setcorr.analysis.steady.slopes import Point, residual_of
from setcorr.analysis.steady.tangent import tangent_at
from setcorr.model.language.syntax import Name


class Importer:
    """`notices` are those of the last file."""

    def __init__(self, folder):
        self.folder, self.notices = folder, ""

    def load(self, text, given=None, name="m.mod", encoding="utf-8"):
        (self.folder / name).write_bytes(text.encode(encoding))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = setcorr.load_model(self.folder / name, given)
        assert {own.category for own in caught} <= {setcorr.SetcorrWarning}
        self.notices = "\n".join(str(own.message) for own in caught)
        return model

    def steady(self, text, given=None, name="m.mod"):
        return setcorr.steady_state(self.load(text, given, name))

    def refusal(self, text, given=None, name="m.mod"):
        with pytest.raises(setcorr.ModelError) as caught:
            self.load(text, given, name)
        return str(caught.value).removeprefix(f"{self.folder / name}: ")


@pytest.fixture
def files(tmp_path):
    return Importer(tmp_path)


@pytest.fixture
def process():
    """A normal shock's mean, persistence and standard deviation."""

    def numbers(model, name):
        table = model.fields["shocks"][name]
        return [float(model.constant(table.get(key, 0))) for key in ("mean", "rho", "sigma")]

    return numbers


@pytest.fixture
def response(process):
    """A name's first-order response to an innovation of one standard deviation."""

    def path(model, name, shock, periods=5):
        shocks = {own: process(model, own) for own in model.shocks}
        rest = model.fields["steady"]["start"] | {n: own[0] for n, own in shocks.items()}
        point = Point(model.parameters, rest, model.definitions)
        residuals = [*map(residual_of, model.conditions.values())]
        states, (_, rho, size) = list(model.states), shocks[shock]
        tangent = tangent_at(point, residuals, states, list(model.variables), {shock: rho})
        state, moves = np.zeros(len(states)), []
        for period in range(periods + 1):
            chosen = tangent.in_states @ state + tangent.in_shocks[:, 0] * size * rho**period
            values = [*state, *chosen[len(states) :], size * rho**period]
            moves.append(dict(zip([*states, *model.variables, shock], values, strict=True)))
            state = chosen[: len(states)]
        slopes = point.of(Name(name))[1].items()
        return [
            sum(slope * moves[period + lead].get(own, 0) for (own, lead), slope in slopes)
            for period in range(periods)
        ]

    return path
