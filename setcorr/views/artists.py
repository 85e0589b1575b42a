"""Drawing on matplotlib axes: sets that stay visible however thin, and text that stays text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from setcorr.sets.result.pieces import Values
from setcorr.views.section import Section
from setcorr.views.shapes import outline

# Okabe and Ito's colours, which survive colour blindness, and three more.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#555555", "#882255", "#999933", "#332288"),
)
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
Entry = tuple[Artist, str]
_FILL, _LINE = 0.3, 1.0
_SHAPES_PER_PATH = 5000  # the raster backend refuses a path that is too intricate
_MOST_VECTOR_SHAPES = 50_000
_SPECK = 2e-3  # of the view: too small to show as an outline
_MOST_LABEL = 70


def view_of(shapes: Sequence[Values], section: Section) -> Values:
    """The corners (low or high, x or y) of the area to show: as much as the set needs."""
    view = np.array([[section.x.lower, section.y.lower], [section.x.upper, section.y.upper]])
    view = np.nan_to_num(view, neginf=0.0, posinf=1.0)  # a definition has no declared bounds
    for side in range(2):
        if shapes and (section.x, section.y)[side] is not section.shock_axis:
            low = min(corners[..., side].min() for corners in shapes)
            high = max(corners[..., side].max() for corners in shapes)
            margin = max(1e-9 * max(-low, high, view[1, side] - view[0, side]) - (high - low), 0)
            view[:, side] = low - margin, high + margin
    return view


def draw_set(
    ax: Axes, shapes: list[Values], view: Values, colour: Any, zorder: float = 2
) -> Artist:
    """Fill the polygons and trace their outline. Returns a handle for the legend."""
    if shapes:
        size = np.maximum(view[1] - view[0], np.finfo(float).tiny)
        edges = outline(shapes, np.maximum(1e-10 * size, 1e-15 * np.abs(view).max(axis=0)))
        fills = [path for corners in shapes for path in _paths(corners, closed=True)]
        many = sum(map(len, shapes)) > _MOST_VECTOR_SHAPES
        common: dict[str, Any] = {"zorder": zorder, "rasterized": many, "snap": False}
        fill = PathCollection(fills, facecolors=to_rgba(colour, _FILL), linewidths=0, **common)
        lines = _paths(edges, closed=False)
        line = PathCollection(lines, facecolors="none", edgecolors=colour, **common)
        line.set(linewidth=_LINE, capstyle="round")
        for collection in (fill, line):
            ax.add_collection(collection, autolim=False)
        _mark_specks(ax, shapes, view[0], size, colour, common)
    return Patch(facecolor=to_rgba(colour, _FILL), edgecolor=colour, linewidth=_LINE)


def _paths(shapes: Values, closed: bool) -> list[Path]:
    codes = [Path.MOVETO] + [Path.LINETO] * (shapes.shape[1] - 1) + [Path.CLOSEPOLY] * closed
    if closed:
        shapes = np.concatenate([shapes, shapes[:, :1]], axis=1)
    groups = (shapes[i : i + _SHAPES_PER_PATH] for i in range(0, len(shapes), _SHAPES_PER_PATH))
    paths = [Path(group.reshape(-1, 2), np.tile(codes, len(group))) for group in groups]
    for path in paths:
        path.should_simplify = False
    return paths


def _mark_specks(
    ax: Axes, shapes: list[Values], origin: Values, size: Values, colour: Any, style: dict[str, Any]
) -> None:
    """Put a dot on what is too small to see and has no neighbour, such as a lone solution."""
    least = np.concatenate([corners.min(axis=1) for corners in shapes])
    most = np.concatenate([corners.max(axis=1) for corners in shapes])
    small = ((most - least) / size < _SPECK).all(axis=1)
    bins = int(0.25 / _SPECK)
    low, high = (
        np.clip((ends - origin) / size * bins, 0, bins - 1).astype(int) for ends in (least, most)
    )
    taken = np.zeros((bins + 4, bins + 4), np.bool_)
    for corner in (low, high):
        taken[corner[:, 0] + 2, corner[:, 1] + 2] = True
    ring = [(i, j) for i in range(5) for j in range(5) if {i, j} & {0, 4}]
    crowded = np.any([taken[i : i + bins, j : j + bins] for i, j in ring], axis=0)
    lone = np.flatnonzero(small & ~crowded[low[:, 0], low[:, 1]])
    lone = lone[np.unique(low[lone] @ [bins, 1], return_index=True)[1]]
    if len(lone):
        x, y = (0.5 * (least + most))[lone].T
        ax.plot(x, y, "o", color=colour, markersize=3.5, zorder=style["zorder"])


def label_axes(ax: Axes, section: Section) -> None:
    ax.set_xlabel(section.x.name, **LITERAL)
    ax.set_ylabel(section.y.name, **LITERAL)
    for ticks, axis in ((ax.xaxis, section.x), (ax.yaxis, section.y)):
        if axis is section.shock_axis:
            ticks.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def set_title(ax: Axes, name: str, *details: str) -> None:
    said = "; ".join(filter(None, details))
    text = shortened(name) + (f" ({shortened(said)})" if said else "")
    ax.set_title(text, fontsize="medium", wrap=False, **LITERAL)


def shock_labels(values: Mapping[str, Values], shocks: list[int]) -> list[str]:
    if not 0 < len(values) <= 2:
        return [f"shock {shock}" for shock in shocks]
    return [
        f"shock {shock}: " + ", ".join(f"{name} = {v[shock]:.4g}" for name, v in values.items())
        for shock in shocks
    ]


def say_inside(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.35")


def add_legend(ax: Axes, entries: Sequence[Entry], is_below: bool = False) -> None:
    """In a free corner; below the axes if there is none, or if it is long."""
    if not entries:
        return
    below: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, -0.14),
        "ncols": 2 + 2 * is_below,
    }
    inside: dict[str, Any] = {
        "loc": None if is_below else _free_corner(ax),
        "edgecolor": "none",
        "framealpha": 0.85,
    }
    handles = [handle for handle, _ in entries]
    # Labels are set afterwards: matplotlib would drop one that starts with `_`, or parse a `$`.
    place = below | {"frameon": False} if len(entries) > 5 or not inside["loc"] else inside
    legend = ax.legend(handles, ["-"] * len(entries), fontsize="small", **place)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=shortened(label), **LITERAL)


def _free_corner(ax: Axes) -> str | None:
    ax.autoscale_view()
    drawn = [path.vertices for group in ax.collections for path in group.get_paths()]
    drawn += [line.get_xydata() for line in ax.lines if line.get_transform() == ax.transData]
    points = np.concatenate([np.empty((0, 2)), *drawn])
    x, y = (ax.transData + ax.transAxes.inverted()).transform(points).T
    rows = {"upper": y > 0.75, "lower": y < 0.25}
    columns = {"right": x > 0.6, "left": x < 0.4}
    free = (f"{r} {c}" for r in rows for c in columns if not (rows[r] & columns[c]).any())
    return next(free, None)


def shortened(text: str) -> str:
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= _MOST_LABEL else f"{text[: _MOST_LABEL - 3]}..."
