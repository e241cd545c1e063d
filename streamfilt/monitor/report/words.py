"""Values and times as a report writes them."""

import math

import numpy as np

from streamfilt.stream import StreamInfo
from streamfilt.stream.time import stamps

_FEWEST_DIGITS, _MOST_DIGITS = 4, 17


def told_apart(one: float, other: float, exact_digits: int = 10) -> tuple[str, str]:
    """Each as it was typed, if that took at most `exact_digits`, or else to 3 digits of their difference."""
    one, other = float(one), float(other)
    size, gap = max(abs(one), abs(other)), abs(one - other)
    needed = int(math.log10(size) - math.log10(gap)) + 3 if 0 < gap < math.inf else 6
    digits = min(max(needed, _FEWEST_DIGITS), _MOST_DIGITS)

    def write(value: float) -> str:
        is_short = exact_digits and float(f"{value:.{exact_digits}g}") == value
        whole_digits = len(f"{abs(value):.0f}") if abs(value) < 1e12 else 0
        return f"{value:.{max(exact_digits if is_short else 0, digits, whole_digits)}g}"

    return write(one), write(other)


def moment(seconds: float, info: StreamInfo) -> str:
    """Empty if there is none."""
    return stamp_text(stamps(np.array([seconds]), info.clock)[0])


def stamp_text(stamp: str | float | None) -> str:
    """From the time of an event."""
    if isinstance(stamp, str):
        return stamp.replace("T", " ").replace("Z", " UTC")
    return "" if stamp is None else f"{stamp:.6f}".rstrip("0").rstrip(".") + " s"
