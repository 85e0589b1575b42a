"""What a job reports, and its Markdown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """A figure of ours. Against a peer, `ratio` is the peer's figure over ours.

    Attributes:
        at_most, at_least: the target for our figure.
        times: the target for the ratio.
        valid: false if the run failed a condition of the target, so that it cannot be met.
    """

    measure: str
    ours: float | str
    unit: str = ""
    peer: float | None = None
    at_most: float | None = None
    at_least: float | None = None
    times: float | None = None
    valid: bool = True

    @property
    def ratio(self) -> float | None:
        if self.peer is None or isinstance(self.ours, str):
            return None
        return self.peer / self.ours if self.ours else math.inf

    @property
    def met(self) -> bool | None:
        """None where there is no target."""
        checks = []
        if self.at_most is not None:
            checks.append(float(self.ours) <= self.at_most)
        if self.at_least is not None:
            checks.append(float(self.ours) >= self.at_least)
        if self.times is not None:
            checks.append(self.ratio is not None and self.ratio >= self.times)
        return self.valid and all(checks) if checks else None

    def cells(self) -> list[str]:
        targets = [
            ("≤ ", self.at_most, self.unit),
            ("≥ ", self.at_least, self.unit),
            ("ratio ≥ ", self.times, ""),
        ]
        return [
            self.measure,
            written(self.peer, self.unit),
            written(self.ours, self.unit),
            written(self.ratio),
            ", ".join(sign + written(v, unit) for sign, v, unit in targets if v is not None),
            {None: "", True: "met", False: "missed"}[self.met],
        ]


def written(value: float | str | None, unit: str = "") -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, int) or abs(value) >= 999.5:
        return f"{value:,.0f} {unit}".strip()
    return f"{value:.2e} {unit}".strip() if 0 < abs(value) < 1e-3 else f"{value:.3g} {unit}".strip()


def markdown(title: str, rows: Sequence[Row]) -> str:
    lines = [["Measure", "Peer", "Ours", "Ratio", "Target", "Verdict"], ["---"] * 6]
    lines += [row.cells() for row in rows]
    return "\n".join([f"### {title}", "", *(f"| {' | '.join(line)} |" for line in lines), ""])
