"""Plain text for a terminal."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

_LISTED = 8  # values of a list or a mapping


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def number(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(number, value[:_LISTED])) + " …" * (len(value) > _LISTED)
    if isinstance(value, Mapping):
        pairs = (f"{number(key)} {number(one)}" for key, one in islice(value.items(), _LISTED))
        return f"({', '.join(pairs)}{', …' * (len(value) > _LISTED)})"
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else f"{value:,}" if type(value) is int else printable(str(value))


def table(rows: Sequence[Sequence[Any]]) -> str:
    """Aligned columns: to the right where the last row holds a number."""
    cells = [[number(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligns = [">" if isinstance(cell, int | float | None) else "<" for cell in rows[-1]]
    layout = "  ".join(f"{{:{align}{width}}}" for align, width in zip(aligns, widths, strict=True))
    return "\n".join(layout.format(*row).rstrip() for row in cells)
