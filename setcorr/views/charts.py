"""Figures of impulse responses and of sweeps over parameters."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from setcorr.analysis.parameters.table import ParameterSweep
from setcorr.analysis.steady.responses import Responses
from setcorr.errors import InputError, suggestion
from setcorr.store.proofs import VERDICTS
from setcorr.views import artists
from setcorr.views.artists import COLOURS, LITERAL
from setcorr.views.style import Style
from setcorr.views.verdicts import SHADES

_MOST_PANELS, _PANEL = 16, (2.7, 2.0)


def draw_responses(found: Responses, y: str | None, ax: Axes | None, style: Style) -> Any:
    """One name's axes, or without a name an array of axes, with a panel for each."""
    names = [y] if y else list(found)[: 1 if ax else _MOST_PANELS]
    if names[0] not in found:
        raise InputError(f"there is no response of '{y}'. {suggestion(names[0], found)}")
    columns = math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    size = max(columns * _PANEL[0], 6.0), max(rows * _PANEL[1] + 0.4, 4.2)
    panels = [ax] if ax else style.panels(rows, columns, size)
    for name, panel in zip(names, panels, strict=False):
        periods = np.arange(len(found[name]))
        panel.axhline(0, color="0.75", linewidth=0.7)
        panel.plot(periods, found[name], color=COLOURS[0])
        if found.bands:
            panel.fill_between(
                periods, *found.bands[name], color=COLOURS[0], alpha=0.3, linewidth=0
            )
        panel.set_xlabel("period")
        panel.set_ylabel(name, **LITERAL)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        replace(style, title=None).apply(panel)
    for unused in panels[len(names) :]:
        unused.remove()
    what = f"response to {found.size:.3g} more of {found.shock}"
    standing = "with proved bands" if found.bands else "not proved"
    if len(names) == 1:
        artists.set_title(panels[0], found.model, what, standing)
        return style.apply(panels[0])
    title = f"{artists.shortened(found.model)} ({what}; {standing})"
    words = (title, LITERAL) if style.title is None else (style.title, {})
    panels[0].figure.suptitle(words[0], fontsize="medium", **words[1])
    return panels[: len(names)]


def draw_sweep(found: ParameterSweep, y: str | None, ax: Axes | None, style: Style) -> Axes:
    """A map of verdicts over two parameters; over one, the long run above a strip of them."""
    ax = ax or style.panels()[0]
    assert ax is not None
    if len(found.over) == 2:
        entries, what = _draw_map(ax, found), "many if anywhere, else the commonest verdict"
    else:
        entries, what = _draw_diagram(ax, found, y) + _draw_strip(ax, found), "the long run"
    ax.set_xlabel(next(iter(found.over)), **LITERAL)
    artists.set_title(ax, found.model, what)
    artists.add_legend(ax, entries, is_below=True)
    return style.apply(ax)


def _key(names: set[str]) -> list[artists.Entry]:
    pairs = zip(VERDICTS, SHADES, strict=True)
    return [(Patch(facecolor=c, edgecolor="0.6"), name) for name, c in pairs if name in names]


def _edges(values: list[float]) -> Any:
    """Of cells around the sorted values."""
    own = np.sort(values)
    first, last = np.diff(own)[[0, -1]] if len(own) > 1 else (1.0, 1.0)
    return np.concatenate([[own[0] - first / 2], (own[1:] + own[:-1]) / 2, [own[-1] + last / 2]])


def _draw_map(ax: Axes, found: ParameterSweep) -> list[artists.Entry]:
    across, up = map(sorted, found.over.values())
    codes = np.full((len(up), len(across)), np.nan)
    for point in found.points:
        x, y = point.values.values()
        codes[up.index(y), across.index(x)] = VERDICTS.index(point.verdict)
    colours = ListedColormap(SHADES)
    ax.pcolormesh(
        _edges(across), _edges(up), codes, cmap=colours, vmin=-0.5, vmax=len(SHADES) - 0.5
    )
    ax.set_ylabel(list(found.over)[1], **LITERAL)
    return _key({point.verdict for point in found.points})


def _draw_diagram(ax: Axes, found: ParameterSweep, y: str | None) -> list[artists.Entry]:
    known = list(dict.fromkeys(name for point in found.points for name in point.ranges))
    if y is not None and y not in known:
        raise InputError(f"the sweep has no '{y}'. {suggestion(y, known)}")
    y, (parameter,) = y or next(iter(known), ""), found.over
    spans = [(p.values[parameter], *ends) for p in found.points for ends in p.ranges.get(y, ())]
    lines = ax.vlines(
        *np.reshape(spans, (-1, 3)).T, color="0.75", linewidth=4, capstyle="projecting"
    )
    entries: list[artists.Entry] = [(lines, "holds every path")]
    cycles = [(p.values[parameter], cycle) for p in found.points for cycle in p.cycles]
    for turn, period in enumerate(sorted({cycle["period"] for _, cycle in cycles})):
        dots = [(x, v) for x, c in cycles if c["period"] == period for v in c["values"][y]]
        (line,) = ax.plot(
            *np.transpose(dots), "o", color=COLOURS[turn % len(COLOURS)], markersize=3
        )
        entries.append((line, "steady state" if period == 1 else f"{period}-cycle"))
    ax.set_ylabel(y, **LITERAL)
    return entries


def _draw_strip(ax: Axes, found: ParameterSweep) -> list[artists.Entry]:
    """Along the foot of the axes, each verdict's share of the states."""
    ((parameter, values),) = found.over.items()
    edges, order = _edges(values), sorted(values)
    for point in found.points:
        at, foot = order.index(point.values[parameter]), 0.0
        for name, colour in zip(VERDICTS, SHADES, strict=True):
            if share := 0.08 * point.shares.get(name, 0.0):
                ax.axvspan(edges[at], edges[at + 1], foot, foot + share, color=colour, linewidth=0)
                foot += share
    lower, upper = ax.get_ylim()
    ax.set(xlim=edges[[0, -1]], ylim=(lower - 0.1 * (upper - lower), upper))
    return _key({name for point in found.points for name in point.shares})
