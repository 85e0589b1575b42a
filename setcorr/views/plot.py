"""Figures of a set; and the way to those of a policy, of responses and of a sweep."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from setcorr.errors import InputError, suggestion
from setcorr.sets.result.result import Result
from setcorr.views import artists, maps, verdicts
from setcorr.views.artists import Entry
from setcorr.views.overlays import draw_overlay
from setcorr.views.section import MOST_SHOCKS, Section, choose_section
from setcorr.views.shapes import polygons
from setcorr.views.style import FIGURE_SIZE, Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = Literal["set", "width", "pieces", "verdict", "convergence"]
__all__ = ["FIGURE_SIZE", "Kind", "drawn", "plot"]


def plot(
    result: Any,
    x: str | None = None,
    y: str | None = None,
    *,
    kind: Kind = "set",
    shock: int | Sequence[int] | None = None,
    at: Mapping[str, float] | None = None,
    project: bool = False,
    overlays: Any = (),
    labels: Sequence[str | None] = (),
    ax: "Axes | None" = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    xlim: Sequence[float] | None = None,
    ylim: Sequence[float] | None = None,
    size: Sequence[float] | None = None,
) -> Any:
    """Draw a set and its proved inside, a map of its width, pieces or verdict, or its progress.

    Args:
        result: the set. A policy takes `x`, `y`, `shock` and `at`; the results of `irf` and of
            `sweep` take `y`.
        x: a state, variable, definition, next state such as "k(+1)", or "shock". By default the
            first state.
        y: likewise. By default the first stored variable; for a map, the second state.
        kind: "set"; a map of "width", "pieces" or "verdict"; or "convergence", by sweep.
        shock: one or several. By default all, or six evenly spaced ones of more than ten.
        at: values at which to slice. Other states are sliced at their midpoints, and other
            variables projected away.
        project: project the other states away too.
        overlays: one or a list of: another result, a policy (anything with `at`), or a path or
            cycle (a mapping of names to arrays).
        labels: the overlays' names in the legend.
        ax: where to draw; by default a new pyplot figure.
        title: in place of ours; "" leaves it out. Like the labels, it may hold TeX between `$`.
        xlabel: likewise.
        ylabel: likewise.
        xlim: the two ends of the range across. By default the axes fit the set.
        ylim: likewise.
        size: a new figure's width and height, in inches.

    Returns:
        The matplotlib axes; for all the responses of an `irf`, an array of them.

    Raises:
        InputError: if `result` is none of these, a name, shock or kind is unknown, or an overlay
            does not fit the plot.

    Examples:
        >>> ax = setcorr.plot(result, shock=0, overlays=[path])
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('k', 'm')
    """
    style = Style(title, xlabel, ylabel, xlim, ylim, size)
    return drawn(result, style, x, y, kind, shock, at or {}, project, overlays, labels, ax)


def drawn(
    result: Any,
    style: Style,
    x: str | None,
    y: str | None,
    kind: Kind,
    shock: int | Sequence[int] | None,
    at: Mapping[str, float],
    project: bool,
    overlays: Any,
    labels: Sequence[str | None],
    ax: "Axes | None" = None,
) -> Any:
    """As `plot`."""
    overlays = list(overlays) if isinstance(overlays, list | tuple) else [overlays]
    labels = [labels] if isinstance(labels, str) else list(labels)
    if not isinstance(result, Result):
        return _draw_other(result, style, x, y, shock, at, ax, kind != "set" or bool(overlays))
    _check(kind, overlays, labels)
    section = choose_section(result, x, y, shock, at, project, states_only=kind != "set")
    ax = style.panels()[0] if ax is None else ax
    assert ax is not None
    name = result.name
    if kind == "convergence":
        entries = maps.draw_convergence(ax, result.record.history)
        artists.set_title(ax, name, result.status)
    else:
        entries = _draw_section(ax, result, section, kind)
        unfinished = "" if result.status in ("converged", "empty") else "not converged"
        artists.set_title(ax, name, section.caption(), _which_shocks(section, kind), unfinished)
        verdicts.say_verdict(ax, result, section)
    for number, thing in enumerate(overlays):
        label = labels[number] if number < len(labels) else None
        entries.append(draw_overlay(ax, section, thing, number, label))
    ax.autoscale_view()
    artists.add_legend(style.apply(ax), entries)
    return ax


def _draw_other(
    thing: Any,
    style: Style,
    x: str | None,
    y: str | None,
    shock: int | Sequence[int] | None,
    at: Mapping[str, float],
    ax: "Axes | None",
    wants_set: bool,
) -> Any:
    from setcorr.views import charts, policies

    if wants_set or not isinstance(
        thing, policies.Policy | charts.Responses | charts.ParameterSweep
    ):
        raise InputError(
            f"this plot takes a set, not a {type(thing).__name__}. Give the result of `solve` or "
            "`open`; a policy or a path goes in `overlays`."
        )
    if isinstance(thing, charts.Responses):
        return charts.draw_responses(thing, y, ax, style)
    if isinstance(thing, charts.ParameterSweep):
        return charts.draw_sweep(thing, y, ax, style)
    own = style.panels()[0] if ax is None else ax
    policies.draw_policy(own, thing, x, y, shock, at)
    return style.apply(own)


def _check(kind: str, overlays: list[Any], labels: Sequence[str | None]) -> None:
    if kind not in get_args(Kind):
        raise InputError(f"there is no plot of kind '{kind}'. {suggestion(kind, get_args(Kind))}")
    if overlays and kind != "set":
        raise InputError(f"overlays go on a plot of the set, not of its {kind}. Leave them out.")
    if len(labels) > len(overlays):
        raise InputError(f"{len(labels)} labels for {len(overlays)} overlays. Give one each.")


def _draw_section(ax: "Axes", result: Result, section: Section, kind: Kind) -> list[Entry]:
    if kind == "width":
        return maps.draw_widths(
            ax, section, result.floors, artists.shock_labels(result.shock_values, section.shocks)
        )
    if kind == "verdict":
        return verdicts.draw_verdicts(ax, result, section)
    if kind == "pieces":
        maps.draw_counts(ax, section)
        return []
    groups = [section.shocks] if section.by_shock else [[shock] for shock in section.shocks]
    shapes = [polygons(section, group) for group in groups]
    view = artists.view_of([corners for group in shapes for corners in group], section)
    ax.update_datalim(view)
    colours = _colours(section, len(groups))
    handles = [artists.draw_set(ax, s, view, c) for s, c in zip(shapes, colours, strict=True)]
    by_shock = {shock: c for group, c in zip(groups, colours, strict=True) for shock in group}
    inner = verdicts.draw_inner(ax, result, section, by_shock)
    artists.label_axes(ax, section)
    ax.margins(*(0.05 if a in section.variables else 0.01 for a in (section.x, section.y)))
    if not any(shapes):
        nothing = "the set is empty" if result.is_empty else "no equilibrium in this slice"
        artists.say_inside(ax, nothing)
    if section.by_shock or result.shock_count == 1 or result.is_empty:
        return inner
    entries = list(
        zip(handles, artists.shock_labels(result.shock_values, section.shocks), strict=True)
    )
    return entries[:: -(-len(entries) // MOST_SHOCKS)] + inner


def _colours(section: Section, count: int) -> list[Any]:
    if section.by_shock:
        return [artists.COLOURS[0]]
    if section.cells.shape[0] <= MOST_SHOCKS:
        return [artists.COLOURS[shock] for shock in section.shocks]
    from matplotlib import colormaps

    return list(colormaps["viridis"](np.linspace(0, 0.85, count)))


def _which_shocks(section: Section, kind: Kind) -> str:
    shown, count = len(section.shocks), section.cells.shape[0]
    if section.by_shock or count == 1:
        return ""
    if kind == "set":
        return f"{shown} of {count:,} shocks" if 1 < shown < count else ""
    return (
        f"shock {section.shocks[0]}"
        if shown == 1
        else f"{'all' if kind == 'verdict' else 'largest over'} {shown:,} shocks"
    )
