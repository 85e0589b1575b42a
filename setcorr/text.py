"""Numbers and rows as users read them."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def aligned(rows: list[tuple[str, str]]) -> str:
    """Labels with their texts in a column; rows without text are left out."""
    lines = (f"{label:<9}" + text.replace("\n", "\n" + " " * 9) for label, text in rows if text)
    return "\n".join(lines)


def rounded(value: float, digits: int, up: bool) -> float:
    """A number cut to some significant digits, in a chosen direction."""
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.create_decimal(repr(float(value)))) + 0.0


def rounded_up(width: float) -> str:
    """Three digits that never claim more than was reached."""
    return f"{rounded(width, 3, up=True):.3g}"


def percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{rounded(100 * round(share, 12), 3, up=False):.3g}%"


def columns(rows: list[list[str]], to_right: bool = False) -> str:
    """A table of texts, each column as wide as it needs."""
    sizes = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = str.rjust if to_right else str.ljust
    return "\n".join("  ".join(map(pad, row, sizes)).rstrip() for row in rows)
