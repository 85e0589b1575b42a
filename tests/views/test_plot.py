import io

import handmade
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path

import setcorr
from setcorr import InputError
from setcorr.store.cells import Axis
from setcorr.views.section import choose_section
from setcorr.views.shapes import outline, polygons

pytestmark = pytest.mark.filterwarnings("error")


def plot(result, *axes, **choices):
    return setcorr.plot(result, *axes, ax=Figure(figsize=(4, 3)).subplots(), **choices)


def coloured(ax, x, y):
    """Whether the rendered figure has colour, not grey, at these points."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3].astype(int)
    column, row = ax.transData.transform(np.column_stack([x, y])).astype(int).T
    return np.ptp(pixels[row, column], axis=1) > 25


def covered(shapes, x, y):
    points = np.column_stack([x, y])
    paths = [Path([*corners, corners[0]], closed=True) for group in shapes for corners in group]
    return np.any([path.contains_points(points) for path in paths], axis=0)


class Exact:
    def at(self, states, shock=0):
        if states["k"] > 2.5:
            raise InputError("beyond the policy's bounds")
        return {"m": (1 + shock) / states["k"]}


@pytest.mark.parametrize("kind", ["set", "width", "pieces", "convergence"])
@pytest.mark.parametrize("make", handmade.ALL)
def test_every_kind_of_figure_for_every_kind_of_set(make, kind):
    ax = plot(make(), kind=kind)
    assert ax.get_title().startswith("handmade")
    assert ax.get_xlabel()
    assert ax.has_data() or ax.texts


@pytest.mark.parametrize(
    ("x", "y", "at"),
    [
        ("x0", "v0", {"x1": 0.3}),
        ("v1", "x1", {"x0": -1.0}),
        ("v0", "v1", {"x0": 0.1, "x1": 1.9}),
    ],
)
def test_a_slice_is_exactly_the_set(x, y, at):
    result = handmade.noise(6, (4, 3), (5, 6))
    section = choose_section(result, x, y, 1, at, project=False)
    rng = np.random.default_rng(0)
    xs, ys = (rng.uniform(a.lower - 0.3, a.upper + 0.3, 4000) for a in (section.x, section.y))
    inside, drawn = (
        result.contains({x: xs, y: ys, **at}, 1),
        covered(polygons(section, [1]), xs, ys),
    )
    assert inside.sum() > 20
    assert drawn[inside].all()
    # A little more is drawn where a variable that is not shown leaves its bounds in a cell.
    assert drawn.sum() <= 1.1 * inside.sum()


def test_a_projection_is_the_union_of_slices():
    section = choose_section(handmade.plane(), "a", "p", None, {}, project=True)
    a, above = np.random.default_rng(0).uniform([0, -0.5], [1, 2.5], (2000, 2)).T
    np.testing.assert_array_equal(
        covered(polygons(section, [0]), a, a + above), (above > -0.05) & (above < 2.05)
    )


def test_too_many_cells_are_drawn_as_boxes_around_their_pieces(monkeypatch):
    result = handmade.noise(8, (3,), (9, 9), density=0.6)
    exact = choose_section(result, "v0", "v1", 0, {}, project=True)
    points = np.random.default_rng(0).uniform(-2, 3, (2, 2000))
    inside = covered(polygons(exact, [0]), *points)
    monkeypatch.setattr("setcorr.views.section.MOST_RUNS", 10)
    boxed = choose_section(result, "v0", "v1", 0, {}, project=True)
    assert inside.any()
    assert covered(polygons(boxed, [0]), *points)[inside].all()
    assert (exact.caption(), boxed.caption()) == ("all x0", "all x0, pieces as boxes")


def test_the_outline_leaves_out_shared_edges():
    axes = (Axis("k", 0.0, 3.0, 30),), (Axis("m", 0.0, 2.0, 1),)
    result = handmade.from_flags(*axes, np.ones((1, 30, 1), bool))
    shapes = polygons(choose_section(result, None, None, None, {}, False), [0])
    edges = outline(shapes, np.array([1e-10, 1e-10]))
    assert np.abs(np.diff(edges, axis=1)).sum() == pytest.approx(10)


def test_a_set_thinner_than_a_pixel_stays_visible():
    k = np.linspace(1.05, 2.95, 50)
    ax = plot(handmade.curve(5000, half=1e-13), shock=0)
    assert coloured(ax, k, 1 / k).all()
    assert not coloured(ax, k[10:], 1 / k[10:] - 0.03).any()


def test_a_flat_set_and_lone_points_stay_visible():
    axes = (Axis("k", 0.0, 1.0, 9),), (Axis("m", 0.0, 1.0, 1),)
    flat = handmade.from_flags(*axes, np.ones((1, 9, 1), bool), 0.0, 0.0)
    assert coloured(plot(flat), [0.2, 0.7], [0.0, 0.0]).all()
    variables, points = (Axis("y", 0.0, 1.0, 1), Axis("pi", 0.0, 1.0, 1)), [[0.2, 0.3], [0.6, 0.5]]
    lone = handmade.from_flags((), variables, np.ones((2, 1, 1), bool), points, points)
    assert coloured(plot(lone), *np.transpose(points)).all()


def test_maps_hold_the_widths_and_counts():
    plane, circle = handmade.plane(), handmade.circle()
    widths = plot(plane, kind="width").collections[0].get_array()
    np.testing.assert_array_equal(widths, plane.widths()[0].T)
    counts = plot(circle, kind="pieces").collections[0].get_array()
    np.testing.assert_array_equal(counts, circle.piece_counts())
    assert plot(circle, kind="convergence").lines[0].get_ydata().tolist() == [1.0, 0.02]


def test_overlays():
    path = {"k": [1.5, 2.0], "m": [0.7, 1.0], "shock": [0, 1]}
    overlays = [Exact(), path, handmade.curve(4, half=0.3, name="coarse")]
    ax = plot(handmade.curve(), shock=1, overlays=overlays, labels=[None, "_cycle"])
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["shock 1: z = 1", "policy", "_cycle", "coarse"]
    (k, m), points = ax.lines[0].get_xydata().T, ax.lines[1].get_xydata()
    np.testing.assert_allclose(m, 2 / k)
    assert 2.48 < np.nanmax(k) <= 2.5
    np.testing.assert_array_equal(points, [[np.nan, 0.7], [2.0, 1.0]])
    assert ax.get_ylim()[1] > 2.2


def test_many_shocks():
    result = handmade.stateless(300)
    assert "6 of 300 shocks" in plot(result).get_title()
    assert coloured(plot(result, "shock", "y"), [0, 150, 299, 150], [2, 2, 6, 4]).tolist() == [
        *(True, True, True, False)
    ]
    assert plot(result, kind="width").lines[0].get_ydata().size == 300


def test_names_stay_text():
    ax = plot(handmade.curve(name=r"$\nonsense{$ <b>"), overlays=Exact(), labels=r"$\frac$")
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert ax.get_title() == r"$\nonsense{$ <b>"


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"x": "kk"}, "Did you mean 'k'"),
        ({"x": "k", "y": "k"}, "both axes"),
        ({"x": "k", "at": {"k": 2}}, "shown and held fixed"),
        ({"at": {"k": 7}}, "not within"),
        ({"at": {"k": [1, 2]}}, "Give one"),
        ({"shock": [0, 5]}, "no shock 5"),
        ({"kind": "widht"}, "Did you mean 'width'"),
        ({"kind": "width", "y": "m"}, "over states or shocks"),
        ({"kind": "width", "overlays": Exact()}, "overlays go on"),
        ({"overlays": {"k": [1]}}, "no values of 'm'"),
        ({"overlays": {"k": [1], "m": [1, 2]}}, "as many"),
        ({"overlays": ["path.csv"]}, "cannot draw a str"),
        ({"overlays": handmade.circle()}, "in the overlaid set"),
    ],
)
def test_bad_choices(choices, message):
    with pytest.raises(InputError, match=message):
        plot(handmade.curve(), **choices)


@pytest.mark.long
def test_the_inner_set_is_drawn_within_the_outer_one():
    equations = {"law": "k(+1) = 0.2 + 0.5*k + 0.3*p", "price": "p(+1) = 0.6*p + 0.6*p^2"}
    model = setcorr.Model(states={"k": [0, 1]}, variables={"p": [-2, 1]}, equations=equations)
    with pytest.warns(setcorr.SetcorrWarning, match="not narrow"):
        result = setcorr.solve(model, {"k": 10, "p": 12})
    assert "holds a continuum" in result.record.reason
    ax = setcorr.plot(result, ax=Figure().subplots())
    assert [text.get_text() for text in ax.texts] == [
        "Proved: a continuum of equilibria starts from every state"
    ]
    k, p = np.concatenate([path.vertices for path in ax.collections[-1].get_paths()]).T
    assert result.contains({"k": k, "p": p}).all() and 0.6 < p.max() <= 2 / 3


def test_the_map_of_verdicts_names_those_that_occur(enclosed):
    ax = setcorr.plot(enclosed("money_olg", True), kind="verdict", ax=Figure().subplots())
    names = {text.get_text() for text in ax.get_legend().get_texts()}
    assert names == set(enclosed("money_olg", True).summary().verdicts) >= {"none", "several"}
