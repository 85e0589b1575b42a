"""The two diagrams of the architecture page. Lengths are in inches."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

import setcorr
from setcorr.views.artists import COLOURS

PACKAGE = Path(setcorr.__file__).parent
BLUE, GREY = COLOURS[0], "0.35"
# From the top down.
LAYERS = [
    ["cli"],
    ["economies"],
    ["imports"],
    ["views"],
    ["analysis"],
    ["sets"],
    ["proofs"],
    ["policy"],
    ["store", "parallel"],
    ["kernels"],
    ["model"],
]


def layers() -> Figure:
    """The folders are read from the package, so the picture follows it."""
    if unplaced := set(_folders(PACKAGE)) - {name for layer in LAYERS for name in layer}:
        raise SystemExit(f"Add {', '.join(sorted(unplaced))} to LAYERS in {__file__}.")
    left, wide, pitch, gap = 0.5, 7.5, 0.5, 0.08
    top = pitch * len(LAYERS)
    figure, ax = _sheet(left + wide + gap, top + gap)
    for row, layer in enumerate(LAYERS):
        y, share = top - (row + 0.5) * pitch + gap / 2, (wide + gap) / len(layer)
        for place, name in enumerate(layer):
            x = left + place * share
            _box(ax, x, y, share - gap, pitch - gap, (BLUE, 0.12), BLUE)
            ax.text(x + 0.12, y, f"{name}/", va="center", weight="bold", size=11)
            x += 1.3
            for folder in _folders(PACKAGE / name):
                length = 0.085 * len(folder) + 0.2
                _box(ax, x, y, length, 0.28, "white", "0.7")
                ax.text(x + length / 2, y, folder, ha="center", va="center", size=10)
                x += length + gap
    _arrow(ax, (0.33, top - gap), (0.33, gap))
    ax.text(0.15, top / 2, "imports", rotation=90, ha="center", va="center", color=GREY)
    return figure


def solve() -> Figure:
    figure, ax = _sheet(7.28, 3.3)
    wide, high = 1.45, 0.72
    first, second, third, upper, middle, lower = 0.08, 2.9, 5.74, 2.88, 1.65, 0.42
    for x, y, name, meaning in (
        (first, upper, "model", "checked equations"),
        (second, upper, "tapes", "one for each shock"),
        (first, middle, "schedule", "the next step"),
        (second, middle, "sweep", "B, slab by slab"),
        (third, middle, "cover", "tiles with faces"),
        (third, lower, "result", "windows and cells"),
        (second, lower, "store", "a zarr folder"),
    ):
        _box(ax, x, y, wide, high, (BLUE, 0.12) if y == middle else "white", BLUE)
        ax.text(x + wide / 2, y + 0.13, name, ha="center", va="center", weight="bold", size=11)
        ax.text(x + wide / 2, y - 0.15, meaning, ha="center", va="center", size=9.5)
    for start, end, y, label in (
        (first + wide, second, upper, "written out"),
        (first + wide, second, middle + 0.12, "kind and effort"),
        (second, first + wide, middle - 0.12, "gain"),
        (third, second + wide, middle + 0.12, "V"),
        (second + wide, third, middle - 0.12, "V ∩ B(V)"),
        (third, second + wide, lower, "saved"),
    ):
        _arrow(ax, (start, y), (end, y))
        shift = -0.15 if lower < y < middle else 0.13
        ax.text((start + end) / 2, y + shift, label, ha="center", va="center", color=GREY)
    for x, start, end, label in (
        (second + wide / 2, upper, middle, "interpreted"),
        (third + wide / 2, middle, lower, "rounded outward"),
    ):
        _arrow(ax, (x, start - high / 2), (x, end + high / 2))
        ax.text(x - 0.08, (start + end) / 2, label, ha="right", va="center", color=GREY)
    return figure


def _folders(package: Path) -> list[str]:
    return sorted(
        folder.name
        for folder in package.iterdir()
        if any(folder.glob("*.py")) or any(folder.glob("*.toml"))
    )


def _sheet(wide: float, high: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(wide, high))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, wide), ylim=(0, high))
    ax.set_axis_off()
    return figure, ax


def _box(ax: Axes, left: float, y: float, wide: float, high: float, fill, edge) -> None:
    style = "round,pad=0,rounding_size=0.05"
    ax.add_patch(FancyBboxPatch((left, y - high / 2), wide, high, style, fc=fill, ec=edge, lw=0.9))


def _arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": GREY})
