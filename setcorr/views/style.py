"""What any figure takes: a title, labels, limits and a size."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from setcorr.errors import InputError
from setcorr.views.files import check_file, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_SIZE = (6.0, 4.2)
FORMATS = (".png", ".pdf", ".svg")
_LARGEST_SIDE = 100


@dataclass(frozen=True)
class Style:
    """With `is_detached`, figures are not pyplot's, and need no screen."""

    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Sequence[float] | None = None
    ylim: Sequence[float] | None = None
    size: Sequence[float] | None = None
    is_detached: bool = False

    def __post_init__(self) -> None:
        for name in ("xlim", "ylim", "size"):
            if (pair := getattr(self, name)) is not None and not _is_pair(pair, name == "size"):
                wanted = "a width and a height in inches" if name == "size" else "two ends"
                raise InputError(f"{name} is {pair!r:.60}. Give {wanted}.")

    def panels(
        self, rows: int = 1, columns: int = 1, size: Sequence[float] = FIGURE_SIZE, **more: Any
    ) -> Any:
        """The axes of a new figure, as a flat array."""
        options: Any = {"figsize": tuple(self.size or size), "layout": "constrained"}
        if self.is_detached:
            from matplotlib.figure import Figure

            figure = Figure(**options)
        else:
            from matplotlib import pyplot

            figure = pyplot.figure(**options)
        return figure.subplots(rows, columns, squeeze=False, **more).ravel()

    def apply(self, ax: "Axes") -> "Axes":
        for text, given in (
            (ax.title, self.title),
            (ax.xaxis.label, self.xlabel),
            (ax.yaxis.label, self.ylabel),
        ):
            if given is not None:
                text.set(text=given, parse_math=True)
        ax.set(
            **{
                key: tuple(ends)
                for key in ("xlim", "ylim")
                if (ends := getattr(self, key)) is not None
            }
        )
        return ax


def _is_pair(pair: Any, is_size: bool) -> bool:
    try:
        first, second = map(float, pair)
    except (TypeError, ValueError):
        return False
    if is_size:
        return min(first, second) > 0 and max(first, second) <= _LARGEST_SIDE
    return math.isfinite(first - second) and first != second


def save_figure(figure: Any, path: str | os.PathLike[str], force: bool, dpi: int = 200) -> None:
    from matplotlib import rc_context

    suffix = check_file(path, FORMATS, force)
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with replacing(path) as draft, rc_context({"pdf.fonttype": 42}):
        try:
            figure.savefig(draft, format=suffix[1:], dpi=dpi)
        except ValueError as error:
            cause = str(error).strip().splitlines()[-1]
            raise InputError(f"the figure cannot be drawn ({cause}). Check its labels.") from None
