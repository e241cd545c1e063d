"""The working memory of scan kernels, and the operations that they share.

A scan kernel is called as `kernel(planes, ahead, top, bottom, out, ...)`. `planes[0]` holds the rows as
float64, with `MARGIN` more columns on each side; what is bad or outside the picture is NaN. The other
planes are the kernel's own, and move along with the rows. Rows `top` to `bottom` are in the picture.

Step `k` settles row `HISTORY + k` into `out[k]`, and may read no further than `ahead` rows below it.
"""

from typing import Any

import numpy as np

from streamfilt_nodes.kernels.jit import Array, inlined, kernel

Facts = Any
"""A record of named numbers, which a kernel reads and writes."""

HISTORY = 7
MARGIN = 2


@kernel
def load(data: Array, flags: Array, real: int, plane: Array) -> None:
    """Copy the first `real` rows of `data` into `plane`, and NaN for the rest and for bad values."""
    width = data.shape[1]
    for y in range(len(data)):
        for x in range(width):
            bad = (flags[y, x] != 0) & (flags[y, x] < 8) | (y >= real)
            value = np.float64(data[y, x])
            plane[y, x + MARGIN] = np.nan if bad else value
        for x in range(MARGIN):
            plane[y, x] = plane[y, width + MARGIN + x] = np.nan


@inlined
def known(value: float, otherwise: float) -> float:
    return value if value == value else otherwise


@inlined
def lesser(value: float, other: float) -> float:
    """The lower of the two, or `other` if `value` is NaN."""
    return value if value < other else other


@inlined
def greater(value: float, other: float) -> float:
    """The higher of the two, or `other` if `value` is NaN."""
    return value if value > other else other


@inlined
def rough_log2(value: float) -> float:
    """The logarithm to within 0.05, read from the bits of the number. Unlike `log2`, it vectorises."""
    return float(np.float64(value).view(np.int64)) * 2.0**-52 - 1022.957


@inlined
def _ordinal(value: float) -> int:
    """An integer that sorts as `value` does. Only integer minima and maxima vectorise."""
    bits = np.float64(value).view(np.int64)
    return int(bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF))


@inlined
def _from_ordinal(ordinal: int) -> float:
    return float(np.int64(ordinal ^ ((ordinal >> 63) & 0x7FFFFFFFFFFFFFFF)).view(np.float64))


@kernel
def extremes(row: Array) -> tuple[float, float]:
    """The lowest and highest known value; infinity and its negative if there is none."""
    low, high = _ordinal(np.inf), _ordinal(-np.inf)
    for x in range(len(row)):
        low = min(low, _ordinal(known(row[x], np.inf)))
        high = max(high, _ordinal(known(row[x], -np.inf)))
    return _from_ordinal(low), _from_ordinal(high)


@kernel
def rough_mean(row: Array) -> float:
    """The mean of every fourth value."""
    total = 0.0
    for x in range(0, len(row), 4):
        total += row[x]
    return total / ((len(row) + 3) // 4)


@kernel
def finest_step(row: Array, finest: float) -> float:
    """The resolution of the values: the smallest step between neighbours in `row`, or `finest` if less.

    A step counts as at most 1/32 of its values, or a lone spike on a flat scene would pass for one count.
    """
    least = _ordinal(finest)
    for x in range(len(row) - 1):
        a, b = row[x], row[x + 1]
        step = lesser(max(abs(a), abs(b)) / 32, abs(a - b))
        step = greater(step, 1.0) if (a == np.rint(a)) & (b == np.rint(b)) else step
        least = min(least, _ordinal(step if abs(a - b) > 0 else np.inf))
    return _from_ordinal(least)


@inlined
def rows_around(y: int, top: int, last: int) -> tuple[int, int, int, int, int]:
    """Rows `y - 2` to `y + 2`. One that lies outside `top` to `last` gives way to a nearer one."""
    up = y - 1 if y > top else min(y + 1, last)
    down = y + 1 if y < last else up
    return y - 2 if y - 2 >= top else up, up, y, down, y + 2 if y + 2 <= last else down


@inlined
def mirror_margins(plane: Array, y: int) -> None:
    """Fill the margins of row `y` from the second column on each side: no value is its own neighbour."""
    last = plane.shape[1] - MARGIN - 1
    left, right = plane[y, min(MARGIN + 1, last)], plane[y, max(last - 1, MARGIN)]
    for x in range(MARGIN):
        plane[y, x], plane[y, last + 1 + x] = left, right
