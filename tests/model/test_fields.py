import copy
import json
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from model_tools import small

from setcorr import Model, ModelError, load_model


def awkward():
    return small(
        name='a "b" \\ \x7f',
        description="two\nlines <script>alert(1)</script> 😀",
        parameters={
            "beta": Fraction(1, 3),
            "β": np.float32(0.1),
            "n": np.int64(3),
            "long": Decimal("0.12345678901234567890123"),
            "big": 10**30,
        },
        shocks={
            "w": {"method": "rouwenhorst", "points": "n", "rho": 0.5, "sigma": np.array(0.1)},
            "z": np.linspace(1, 2, 12),
            "transition": np.full((12, 12), 1 / 12),
        },
        states={"k": (np.float64(1), 2)},
        contingent={"k"},
        horizon=np.int32(2),
    )


def test_fields_are_plain_and_exact():
    model = awkward()
    assert model.fields["parameters"] == {
        "beta": "1/3",
        "β": 0.1,
        "n": 3,
        "long": "0.12345678901234567890123",
        "big": str(10**30),
    }
    rebuilt = Model(**json.loads(json.dumps(model.fields, allow_nan=False)))
    assert rebuilt == model
    assert rebuilt.constants["beta"].exact == Fraction(1, 3)
    assert rebuilt.shocks == model.shocks


def test_toml_text_loads_to_the_same_model(tmp_path):
    model = awkward()
    (tmp_path / "m.toml").write_text(model.to_toml(), encoding="utf-8")
    assert load_model(tmp_path / "m.toml") == model


def test_copies_are_equal_and_inputs_are_not_shared():
    bounds = [1, 2]
    model = small(states={"k": bounds})
    bounds[1] = 3
    assert model == small() == copy.deepcopy(model) == pickle.loads(pickle.dumps(model))
    assert len({model, small(states={"k": [1.0, 2.0]})}) == 1


def test_order_and_values_tell_models_apart():
    assert small() != small(variables={"m": [0, 9], "c": [0, 5]})
    assert small() != small(parameters={"beta": 0.8})


def test_with_parameters_moves_all_that_depends_on_them():
    model = load_model("growth")
    changed = model.with_parameters(beta="0.98")
    assert changed == model.with_parameters({"beta": 0.98}) == load_model("growth", {"beta": 0.98})
    steady = ((1 / 0.98 - 0.975) / 0.36) ** (1 / -0.64)
    assert changed.states["k"] == pytest.approx((0.75 * steady, 1.25 * steady))
    assert model.parameters["beta"] == 0.99
    with pytest.raises(ModelError, match="unknown parameter 'bta'. Did you mean 'beta'"):
        model.with_parameters(bta=1)


def test_a_model_shows_itself_as_text():
    assert repr(small()) == "<Model 'model': states k; variables c, m; 3 equations; 2 shocks>"
    page = awkward()._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "beta*E[m(+1)]" in page


def test_axes_and_grids():
    model = small(grid={"k": "2*50"})
    assert (model.grid, small().grid) == ({"k": 100}, {})
    assert model.axes() == ("k", "m")
    assert model.axes({"c": 4}) == ("k", "c", "m")
    assert model.checked_grid({"c": np.int64(4), "m": 8.0}) == {"c": 4, "m": 8}
