"""One self-contained HTML page: the model, the verdict, and an explorer of the set."""

import base64
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from itertools import product
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

import setcorr
from setcorr.proofs.verdicts import MEANINGS
from setcorr.sets.result.result import Result
from setcorr.store.plain import plain
from setcorr.store.proofs import VERDICTS
from setcorr.views.coarse import Listing, list_cells, list_pieces
from setcorr.views.files import check_file, replacing

if TYPE_CHECKING:
    from setcorr.policy.policy import Policy

MOST_BYTES = 4_000_000  # of boxes in a page, which must stay light enough to mail and to redraw
_MOST_ROWS, _LONGEST, _INNER_POINTS = 500, 2000, 150
_MOST_FIGURES = 24


def report(result: "Result | Policy", path: str | os.PathLike[str], force: bool = False) -> None:
    """Write one HTML page that needs no network: the summary, the model, and an explorer.

    Args:
        result: the set; or a policy, whose page has a figure of each name.
        path: a file that ends in .html or .htm.
        force: replace it if it exists.

    Raises:
        InputError: if the path is taken, or has another ending.
        SetcorrError: if the write fails.

    Examples:
        >>> from setcorr.views.report import report
        >>> report(result, "growth.html")
    """
    check_file(path, (".html", ".htm"), force)
    page = render(result) if isinstance(result, Result) else _render_policy(result)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def render(result: Result) -> str:
    summary, fields = result.summary(), result.model_fields
    data, caveat = _explorer_data(result)
    history = result.record.history
    sweeps = (
        (
            number,
            f"{s.state_cells:,}",
            f"{s.live_state_cells:,}",
            f"{s.volume:.3g}",
            f"{s.width:.3g}",
        )
        for number, s in enumerate(history, start=1)
    )
    heads = ("Sweep", "State cells per shock", "Alive", "Volume", "Relative width")
    return _page(
        "report.html",
        allowed="script-src 'unsafe-inline'",
        title=f"{escape(summary.model)}: equilibrium set",
        script=_asset("report.js"),
        # With no "<" in it, no name can end the script element that holds the data.
        data=json.dumps(plain(data), allow_nan=False).replace("<", "\\u003c"),
        name=escape(summary.model),
        description=escape(str(fields.get("description", ""))),
        verdict=escape(summary.verdict),
        theorem=escape(dict(summary.rows()).get("Verdict", "")),
        summary=_table(row for row in summary.rows() if row[0] not in ("Model", "Set", "Verdict")),
        caveat=escape(caveat),
        model=_model_tables(fields),
        settings=_table(result.record.settings.items()),
        history=_table(sweeps, heads),
    )


def _render_policy(policy: "Policy") -> str:
    from setcorr.views.policies import draw_policy, single_names
    from setcorr.views.style import Style

    figures = []
    for name in single_names(policy)[:_MOST_FIGURES]:
        (ax,), picture = Style(size=(4.6, 3.3), is_detached=True).panels(), io.BytesIO()
        draw_policy(ax, policy, None, name, None, {})
        ax.figure.savefig(picture, format="svg")
        data = base64.b64encode(picture.getvalue()).decode("ascii")
        figures.append(f'<img alt="{escape(name)}" src="data:image/svg+xml;base64,{data}">')
    return _page(
        "policy.html",
        allowed="img-src data:",
        title=escape(policy.model.name),
        name=escape(policy.model.name),
        description=escape(policy.model.description),
        summary=escape(str(policy)),
        figures="\n".join(figures),
        model=_model_tables(policy.model.fields),
    )


def _explorer_data(result: Result) -> tuple[dict[str, Any], str]:
    states, variables = len(result.states), len(result.variables)
    most = MOST_BYTES // (8 * (1 + 2 * states + variables * (2 + states)))
    found, factors = list_pieces(result.source, result.summary().live_state_cells, most)
    merged = [f"{f} in {a.name}" for a, f in zip(result.states, factors, strict=True) if f > 1]
    intricate = sum(axis.cells > 1 for axis in result.variables) > 1
    cells = list_cells(result.source, most) if intricate and not merged else None
    caveats = []
    if merged:
        caveats.append(
            f"To keep the page light, neighbouring state cells are merged ({', '.join(merged)}). "
            "What is drawn contains the set, but is wider; setcorr query gives the exact pieces."
        )
    if intricate and cells is None:
        caveats.append("Each piece is drawn as its bounding box; setcorr plot draws its cells.")
    data = {
        "states": result.states,
        "variables": result.variables,
        "shocks": result.shock_count,
        "shockValues": list(result.shock_values.items())[:4],
        "pieces": _packed(found),
        "cells": None if cells is None else _packed(cells),
        "meanings": [f"{name}: {MEANINGS[name]} here" for name in VERDICTS],
        "verdicts": _packed_verdicts(result),
        "inner": _inner(result),
    }
    return data, " ".join(caveats)


def _packed_verdicts(result: Result) -> str | None:
    """A byte for each state cell."""
    if result.summary().state_cells > MOST_BYTES // 4 or result.decision is None:
        return None
    return base64.b64encode(result.decision.codes.tobytes()).decode("ascii")


def _inner(result: Result) -> list[list[Any]]:
    """At a lattice of states: the shock, the state, a variable's number, and a proved interval."""
    shocks = {sheet.shock for sheet in result.proof.sheets if sheet.free} if result.proof else set()
    each = max(int((_INNER_POINTS / max(len(shocks), 1)) ** (1 / max(len(result.states), 1))), 1)
    axes = [replace(axis, cells=each | 1) for axis in result.states]
    rows = []
    for shock, point in product(sorted(shocks), product(*(a.centres.tolist() for a in axes))):
        state = {axis.name: value for axis, value in zip(axes, point, strict=True)}
        for number, axis in enumerate(result.variables):
            rows += [
                [shock, point, number, *ends] for ends in result.inner(state, axis.name, shock)
            ]
    return rows


def _packed(listing: Listing) -> str:
    """A row of doubles per box: shock, left, right, lower, upper, slope."""
    count, variables, states = listing.slope.shape
    slope = listing.slope.reshape(count, variables * states)
    rows = np.hstack([listing.key[:, :1], *listing[1:5], slope]).astype("<f8")
    return base64.b64encode(rows.tobytes()).decode("ascii")


def _model_tables(fields: Mapping[str, Any]) -> str:
    parts = []
    for key, table in fields.items():
        if key not in ("name", "description") and table:
            body = _table(table.items()) if isinstance(table, Mapping) else _table([("", table)])
            parts.append(f"<h3>{escape(key.capitalize())}</h3>{body}")
    return "\n".join(parts)


def _table(rows: Iterable[Sequence[Any]], heads: Sequence[str] = ()) -> str:
    lines = [
        f"<tr><th>{_text(first)}</th>{''.join(f'<td>{_text(cell)}</td>' for cell in rest)}</tr>"
        for first, *rest in rows
    ]
    if len(lines) > _MOST_ROWS:
        left_out = f"<tr><th></th><td>({len(lines) - _MOST_ROWS:,} more rows)</td></tr>"
        lines = [*lines[: _MOST_ROWS // 2], left_out, *lines[-_MOST_ROWS // 2 :]]
    head = f"<tr>{''.join(f'<th>{text}</th>' for text in heads)}</tr>" if heads else ""
    return f"<table>{head}{''.join(lines)}</table>"


def _text(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(plain(value), ensure_ascii=False)
    return escape(text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ...")


def _page(template: str, **parts: str) -> str:
    """The parts are HTML already. `allowed` is what the page may use beside its own style."""
    body = Template(_asset(template)).substitute(parts, version=escape(setcorr.__version__))
    return Template(_asset("page.html")).substitute(parts, style=_asset("report.css"), body=body)


def _asset(name: str) -> str:
    return files("setcorr.views").joinpath(name).read_text(encoding="utf-8")
