import itertools
import json
import pickle

import handmade
import numpy as np
import pytest
from scipy import ndimage

from setcorr import InputError
from setcorr.sets.result.connected import connected_blocks
from setcorr.sets.result.pieces import largest_width
from setcorr.store import cells as cells_module
from setcorr.store.cells import Axis

GRIDS = [((), (9, 7)), ((5,), (11,)), ((3, 4), (4, 1, 5)), ((2, 3, 2), (3,))]


def random_points(result, count, seed=0):
    rng = np.random.default_rng(seed)
    axes = (*result.states, *result.variables)
    return {axis.name: rng.uniform(axis.lower, axis.upper, count) for axis in axes}


@pytest.mark.parametrize(
    "shape", [(1,), (8,), (19,), (7, 9), (16, 8), (1, 6, 1), (5, 1, 6), (4, 5, 3), (3, 2, 4, 3)]
)
@pytest.mark.parametrize("density", [0.08, 0.35, 0.9])
def test_pieces_are_scipys_components(shape, density):
    alive = np.random.default_rng(1).random((30, *shape)) < density
    alive[3], alive[4] = True, False
    bits = np.packbits(alive.reshape(30, -1), axis=1, bitorder="little")
    found = connected_blocks(bits, shape)
    expected = [
        (row, [s.start for s in box], [s.stop for s in box])
        for row, flags in enumerate(alive)
        for box in ndimage.find_objects(ndimage.label(flags, np.ones((3,) * len(shape)))[0])
    ]
    assert list(zip(*(part.tolist() for part in found), strict=True)) == expected


@pytest.mark.parametrize("flags", [61, 64, 128, 333])
def test_long_runs_are_found_across_words_and_end_with_their_rows(flags):
    rng = np.random.default_rng(flags)
    turns = rng.random((200, flags)) < np.where(np.arange(flags) % 64 < 2, 0.3, 0.002)
    alive = np.cumsum(turns, axis=1) % 2 == 1
    alive[-1] = True
    spare = rng.random((200, -flags % 8)) < 0.5
    bits = np.packbits(np.hstack([alive, spare]), axis=1, bitorder="little")
    row, edge = np.nonzero(np.diff(alive, axis=1, prepend=False, append=False))
    found = connected_blocks(bits, [flags])
    for ours, expected in zip(found, (row[::2], edge[::2], edge[1::2]), strict=True):
        assert ours.reshape(-1).tolist() == expected.tolist()


def test_a_tilted_band_follows_its_curve():
    result, k = handmade.curve(), np.linspace(1, 3, 1001)
    assert result.contains({"k": k, "m": 2 / k}, shock=1).all()
    assert not result.contains({"k": k, "m": 2 / k + 0.02}, shock=1).any()
    [piece] = result.at({"k": 1.07})
    tangent = 1 / 1.05 - 0.02 / 1.05**2
    assert piece["m"] == pytest.approx((tangent - 0.01, tangent + 0.01), abs=1e-14)


def test_arms_are_separate_pieces():
    result = handmade.circle()
    low, high = result.at({"x": 0.6})
    assert low["y"][0] < -0.8 < low["y"][1] < 0 < high["y"][0] < 0.8 < high["y"][1]
    assert result.at({"x": 1.4}) == []
    assert result.contains({"x": 0.6, "y": 0.0}) is False
    assert result.contains({"x": [0.6, 1.4]}).tolist() == [True, False]
    assert result.piece_counts()[0, [0, 10, 32]].tolist() == [0, 1, 2]


@pytest.mark.parametrize(("states", "variables"), GRIDS)
def test_contains_is_the_documented_formula(states, variables, monkeypatch):
    monkeypatch.setattr(cells_module, "_PATCH_CELLS", 5)
    result = handmade.noise(2, states, variables, density=0.6)
    cells, points = result.cells, random_points(result, 3000)
    shocks, expected = np.arange(3000) % 2, []
    for n, shock in enumerate(shocks):
        x = np.array([points[a.name][n] for a in result.states])
        index = [int((v - a.lower) / 3 * a.cells) for a, v in zip(result.states, x, strict=True)]
        centre = np.array([a.centres[i] for a, i in zip(result.states, index, strict=True)])
        cell = (shock, *index)
        value = [points[a.name][n] for a in result.variables] - cells.slope[cell] @ (x - centre)
        share = (value - cells.lower[cell]) / (cells.upper[cell] - cells.lower[cell])
        within = ((share >= 0) & (share < 1)).all()
        expected.append(within and cells.alive(cell)[tuple((share * variables).astype(int))])
    assert sum(expected) > 5
    assert result.contains(points, shocks).tolist() == expected


def test_at_and_contains_agree_to_the_last_bit():
    result = handmade.noise(3, (6,), (13,))
    for x in [*result.states[0].edges, 0.123, 1.77]:
        for piece in result.at({"x0": x}):
            lo, hi = piece["v0"]
            assert result.contains({"x0": x, "v0": [lo, hi]}).all()
            beyond = [v for v in (np.nextafter(lo, -9), np.nextafter(hi, 9)) if -2 <= v <= 3]
            assert not result.contains({"x0": x, "v0": beyond}).any()


def test_a_window_of_no_width_holds_its_point():
    alive = np.zeros((1, 16), bool)
    alive[0, 9] = True
    result = handmade.from_flags((), (Axis("y", 0.0, 1.0, 16),), alive, 0.3, 0.3)
    assert result.at({}) == [{"y": (0.3, 0.3)}]
    assert result.contains({"y": [0.3, 0.3 + 1e-16]}).tolist() == [True, False]
    assert result.width == 0


def test_boxes_are_clipped_to_the_declared_bounds():
    axes = (Axis("k", 0.0, 1.0, 1),), (Axis("m", 0.0, 1.0, 1),)
    result = handmade.from_flags(*axes, np.ones((1, 1, 1), bool), 0.25, 0.75, slope=2.0)
    assert result.at({"k": [0.0, 0.25, 0.75]}) == [[], [{"m": (0.0, 0.25)}], [{"m": (0.75, 1.0)}]]
    assert not result.contains({"k": 0.25, "m": -0.1})
    assert result.contains({"k": [0.0, 0.25]}).tolist() == [False, True]


@pytest.mark.parametrize(("states", "variables"), GRIDS)
def test_width_bounds_every_answer(states, variables):
    result = handmade.noise(4, states, variables)
    points = random_points(result, 1500)
    seen = [0.0]
    for shock in (0, 1):
        answers = result.at({a.name: points[a.name] for a in result.states}, [shock] * 1500)
        ends = np.array([list(piece.values()) for piece in itertools.chain(*answers)])
        size = np.maximum(np.abs(ends.mean(axis=2)), result.floors)
        seen.append(((ends[..., 1] - ends[..., 0]) / size).max())
    assert 0 < max(seen) <= result.width * (1 + 1e-12)
    assert result.width == largest_width(result.cells) == np.nanmax(result.widths())
    assert result.width == max(np.nanmax(result.widths(a.name)) for a in result.variables)


def test_width_is_reached_at_the_worst_state():
    result = handmade.curve()
    [piece] = result.at({"k": 3})
    assert result.width == pytest.approx(0.02 / np.mean(piece["m"]), rel=1e-12)


def test_width_has_a_floor_near_zero():
    axes = (), (Axis("y", -1.0, 1.0, 1),)
    result = handmade.from_flags(*axes, np.ones((1, 1), bool), -1e-6, 1e-6)
    assert result.width == pytest.approx(2e-6 / (1e-3 * 2))


def band(lower, upper, bounds, slope=0.0):
    axes = (Axis("k", -1.0, 1.0, 1),), (Axis("y", *bounds, 1),)
    return handmade.from_flags(*axes, np.ones((1, 1, 1), bool), lower, upper, slope)


def test_a_variable_that_crosses_zero_is_measured_against_its_largest_size():
    assert band(-1e-4, 1e-4, (-5.0, 5.0), slope=2.0).width == pytest.approx(2e-4 / (2 - 1e-4))


@pytest.mark.parametrize(("lower", "upper", "width"), [(1.0, 2.0, 2 / 3), (-1.0, 1.0, 2.0)])
def test_careless_bounds_do_not_make_a_set_narrow(lower, upper, width):
    assert band(lower, upper, (-1e9, 1e9)).width == pytest.approx(width)


def test_models_without_states_or_variables():
    assert handmade.stateless().at() == [{"y": (1, 3), "pi": (1, 2)}, {"y": (5, 7), "pi": (4, 7)}]
    assert handmade.states_only().at({"x": [0.1, 0.5]}) == [[], [{}]]
    assert handmade.states_only().contains({"x": [0.1, 0.5]}).tolist() == [False, True]
    bare = handmade.from_flags((), (), np.array([True, False]), model=handmade.curve().model)
    assert (bare.at({}, [0, 1]), bare.contains({}), bare.width) == ([[{}], []], True, 0)


def test_arrays_broadcast_and_odd_values_are_outside():
    result = handmade.curve()
    inside = result.contains({"k": [[2.0], [np.nan], [9.0]], "m": [0.5, 1.0, np.nan, np.inf]})
    assert inside.shape == (3, 4)
    assert np.argwhere(inside).tolist() == [[0, 0]]
    assert result.contains({"k": [], "m": []}).shape == (0,)
    assert result.at({"k": []}) == []
    assert result.at({"k": np.nextafter(3.0, 4)}) == result.at({"k": 3})


@pytest.mark.parametrize(
    ("point", "shock", "message"),
    [
        ({"K": 2}, 0, "Did you mean 'k'"),
        ({}, 0, "no value for k"),
        ({"k": 2, "m": 1}, 0, "use `contains`"),
        ({"k": 3.5}, 0, r"not within its bounds \[1, 3\]"),
        ({"k": np.nan}, 0, "not within"),
        ({"k": "two"}, 0, "Give a number"),
        ({"k": None}, 0, "Give a number"),
        ({"k": 2}, 2, "no shock 2"),
        ({"k": 2}, -1, "no shock -1"),
        ({"k": 2}, 0.5, "no shock 0.5"),
        ({"k": [1, 2, 3]}, [0, 1], "shapes differ"),
        (2.0, 0, "maps names to values"),
    ],
)
def test_bad_questions(point, shock, message):
    with pytest.raises(InputError, match=message):
        handmade.curve().at(point, shock)


def test_summary_says_where_pieces_are_and_what_is_touched():
    summary = handmade.circle().summary()
    [region] = summary.several
    assert (summary.pieces, region.states, summary.touches) == (2, {"x": [-63 / 64, 63 / 64]}, [])
    assert "Several pieces" in str(summary)
    axes = (Axis("k", 0.0, 1.0, 2),), (Axis("m", 1.0, 2.0, 2),)
    corner = handmade.from_flags(*axes, np.array([[[False, True], [False, False]]])).summary()
    assert corner.touches == [("k", "lower", 0.0), ("m", "upper", 2.0)]
    assert "m = 2 (upper)" in str(corner)
    assert "Single-valued" not in corner.verdict
    assert "a wide one, with a relative width of 0.0601, in m" in repr(handmade.curve())


def test_an_empty_set():
    result = handmade.empty()
    assert (result.is_empty, result.status, result.width) == (True, "empty", 0)
    assert np.isnan(result.widths()).all()
    assert "no equilibrium stays within" in str(result.summary())


def test_summary_stays_short_with_many_shocks():
    summary = handmade.stateless(300).summary()
    assert summary.several_count == 300
    assert len(str(summary).splitlines()) < 25


@pytest.mark.parametrize("make", handmade.ALL)
def test_summary_is_plain_data(make):
    summary = make().summary()
    assert summary.from_dict(json.loads(json.dumps(summary.as_dict(), allow_nan=False))) == summary


def test_a_notebook_shows_names_as_text():
    page = handmade.curve(name="<b>x</b>")._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page


def test_a_result_can_go_to_another_process():
    result = handmade.curve()
    assert pickle.loads(pickle.dumps(result)).at({"k": 2}) == result.at({"k": 2})
