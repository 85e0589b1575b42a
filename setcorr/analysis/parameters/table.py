"""What a sweep over parameters found, with a row for each point."""

import csv
import html
import os
from dataclasses import asdict, dataclass, field
from typing import Any

from setcorr.analysis.paths.path import new_file
from setcorr.store.proofs import VERDICTS
from setcorr.text import columns, percent, rounded_up


@dataclass(frozen=True)
class SweptPoint:
    """One solve of a sweep.

    Attributes:
        values: of the parameters that are swept.
        status: as `Result.status`; or "failed", if the model is refused at these values.
        reason: why the run stopped, or failed.
        shares: by verdict, the share of the state cells throughout which it holds.
        width: the set's relative width.
        ranges: by state and stored variable, intervals that hold every path in the long run.
        cycles: of a model without shocks, each proved one's `period`, `kind` and `values`.

    Examples:
        >>> setcorr.sweep(setcorr.load_model("new_keynesian"), {"phi": [1.5]}).points[0].shares
        {'unique': 1.0}
    """

    values: dict[str, float]
    status: str
    reason: str
    shares: dict[str, float] = field(default_factory=dict)
    width: float | None = None
    ranges: dict[str, list[list[float]]] = field(default_factory=dict)
    cycles: list[dict[str, Any]] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        """Many equilibria, if any state has them; else the commonest verdict beside "none"."""
        many = [name for name in ("continuum", "several") if name in self.shares]
        live = sorted(self.shares, key=lambda name: (name == "none", -self.shares[name]))
        return [*many, *live, "undecided"][0]


@dataclass(frozen=True, repr=False)
class ParameterSweep:
    """The points of a sweep. `plot` draws it.

    Attributes:
        model: the model's name.
        over: each swept parameter's values.
        points: those that are done, with the last parameter varying fastest.
        complete: false if a signal stopped it early.

    Examples:
        >>> found = setcorr.sweep(setcorr.load_model("new_keynesian"), {"phi": [0.5, 1.5]})
        >>> [point.verdict for point in found.points]
        ['continuum', 'unique']
    """

    model: str
    over: dict[str, list[float]]
    points: list[SweptPoint]
    complete: bool

    def as_dict(self) -> dict[str, Any]:
        """The attributes as JSON data, with each point's `verdict`.

        Examples:
            >>> found = setcorr.sweep(setcorr.load_model("new_keynesian"), {"phi": [1.5]})
            >>> found.as_dict()["points"][0]["verdict"]
            'unique'
        """
        return asdict(self) | {"points": [asdict(p) | {"verdict": p.verdict} for p in self.points]}

    def to_csv(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write a row for each point: its verdict, each verdict's share, and the cycles' periods.

        Args:
            path: the file.
            force: replace it if it exists.

        Examples:
            >>> setcorr.sweep(setcorr.load_model("new_keynesian"), {"phi": [1.5]}).to_csv("phi.csv")
        """
        with new_file(path, force) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*self.over, "verdict", "status", "width", *VERDICTS, "periods"])
            for p in self.points:
                shares = (p.shares.get(name, 0.0) for name in VERDICTS)
                writer.writerow(
                    [*p.values.values(), p.verdict, p.status, p.width, *shares, _periods(p)]
                )

    def __repr__(self) -> str:
        rows = [[*self.over, "verdicts", "width", ""]]
        for p in self.points:
            shares = ", ".join(f"{name} {percent(share)}" for name, share in p.shares.items())
            width = "" if p.width is None else rounded_up(p.width)
            more = (
                p.reason
                if p.status in ("failed", "limit")
                else _periods(p) and f"periods {_periods(p)}"
            )
            rows.append([*(f"{v:.6g}" for v in p.values.values()), shares or p.status, width, more])
        return columns(rows)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _periods(point: SweptPoint) -> str:
    return " ".join(str(cycle["period"]) for cycle in point.cycles)
