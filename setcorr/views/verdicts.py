"""What is proved, on a figure: the inner set, a map of the verdicts, and a line of words."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from setcorr.proofs.readings import enclosed
from setcorr.proofs.sheets import EXISTS, Sheet
from setcorr.proofs.verdicts import tally, theorem
from setcorr.sets.result.pieces import Values
from setcorr.sets.result.result import Result
from setcorr.store.proofs import VERDICTS
from setcorr.views.artists import LITERAL, Entry, label_axes
from setcorr.views.section import Section

SHADES = "#bbbbbb", "#ffffff", "#56B4E9", "#009E73", "#E69F00", "#CC79A7"
_MIXED = len(VERDICTS)
_OPACITY, _MOST_CELLS = 0.65, 40_000


def say_verdict(ax: Axes, result: Result, section: Section) -> None:
    """Under the title, the commonest verdict of the states in view that says anything."""
    if result.proof is None:
        return
    counts = tally(result._codes_in(section.numbers(section.shocks)))
    lines = theorem(counts, bool(result.states), len(section.shocks), None).splitlines()
    if proved := [line for line in lines if not line.startswith(("undecided", "none"))]:
        words = f"Proved: {proved[0].partition(': ')[2]}" + " shown" * bool(section.fixed)
        style: dict[str, Any] = {"ha": "center", "va": "bottom", "size": "small", "color": "0.3"}
        ax.annotate(words, (0.5, 1), (0, 3), "axes fraction", "offset points", **style, **LITERAL)
        ax.set_title(ax.get_title(), pad=17, fontsize="medium", **LITERAL)


def draw_verdicts(ax: Axes, result: Result, section: Section) -> list[Entry]:
    """A place that stands for several state cells shows a verdict only if they share it."""
    numbers, single = section.numbers(section.shocks), section.x is section.y
    codes = result._codes_in(numbers)
    index, axes = (
        np.unravel_index(numbers, section.cells.shape),
        (section.shock_axis, *result.states),
    )
    across, up = (next(i for i, a in enumerate(axes) if a is s) for s in (section.x, section.y))
    least, most = np.full((2, section.x.cells, 1 if single else section.y.cells), np.nan)
    np.fmin.at(least, (index[across], index[up] * (not single)), codes)
    np.fmax.at(most, (index[across], index[up] * (not single)), codes)
    grid, shades = np.where(least < most, _MIXED, least), [*SHADES, "#555555"]
    edges = section.x.edges, [0, 1] if single else section.y.edges
    colours = ListedColormap(shades)
    ax.pcolormesh(*edges, grid.T, rasterized=True, cmap=colours, vmin=-0.5, vmax=_MIXED + 0.5)
    label_axes(ax, section)
    if single:
        ax.set(ylabel="", yticks=[])
    shown = np.unique(grid[np.isfinite(grid)]).astype(int)
    names = *VERDICTS, "it differs"
    return [(Patch(facecolor=shades[code], edgecolor="0.4"), names[code]) for code in shown]


def draw_inner(
    ax: Axes, result: Result, section: Section, colours: dict[int, object]
) -> list[Entry]:
    """The points that are proved to start an equilibrium, darker than the set around them."""
    sheets = (
        [s for s in result.proof.sheets if s.free and s.shock in colours] if result.proof else []
    )
    if section.fixed.keys() - {axis.name for axis in result.states}:
        return []
    drawn = False
    for sheet in sheets:
        if len(corners := _quadrangles(result, section, sheet.coarsened(_MOST_CELLS))):
            style: dict[str, Any] = {
                "color": colours[sheet.shock],
                "rasterized": True,
                "zorder": 2.2,
            }
            thin = len(sheet.cells.edges) - len(section.fixed) == 1 and not section.by_shock
            style |= {"linewidths": 3 * thin, "antialiased": thin, "alpha": 1 if thin else _OPACITY}
            ax.add_collection(PolyCollection(list(corners), **style), autolim=False)
            drawn = True
    return [(Patch(color="0.25", alpha=_OPACITY), "dark: proved equilibria")] * drawn


def _quadrangles(result: Result, section: Section, sheet: Sheet) -> Values:
    """By proved cell in view, four corners in x and y."""
    from setcorr.model.names import readings_of

    assert result.proof is not None
    lower, upper = sheet.cells.cells(np.flatnonzero(sheet.standing >= EXISTS))
    names = [axis.name for axis in result.states] + list(sheet.free)
    for name, value in section.fixed.items():
        at = names.index(name)
        kept = (lower[:, at] <= value) & (value <= upper[:, at])
        lower, upper = lower[kept], upper[kept]
        lower[:, at] = upper[:, at] = value
    if not len(lower):
        return np.zeros((0, 4, 2))
    moving = [at for at, name in enumerate(names) if name not in section.fixed]
    moving.sort(key=lambda at: names[at] not in (section.x.name, section.y.name, *sheet.free))
    corners = np.zeros((len(lower), 4, 2))
    for corner, sides in enumerate(((0, 0), (1, 0), (1, 1), (0, 1))):
        points = lower.copy()
        for at, side in zip(moving, sides, strict=False):
            points[:, at] = (lower, upper)[side][:, at]
        for side, axis in enumerate((section.x, section.y)):
            if axis is section.shock_axis:
                corners[:, corner, side] = sheet.shock + 0.8 * sides[1] - 0.4
            else:
                reading = readings_of(result.model, axis.name)[0]
                ends = enclosed(result.model, result.proof.sheets, sheet, points, points, reading)
                corners[:, corner, side] = np.mean(ends, axis=0)
    return corners[np.isfinite(corners).all(axis=(1, 2))]
