"""Running totals of each column. Values enter one by one, so no sum depends on where a block began."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel

COUNT, FIRST, SUM, SQUARES, LOW, HIGH = range(6)
"""The rows of totals. Sums are of each value less the first, so that an offset costs no precision."""
EMPTY = np.array([0, 0, 0, 0, np.inf, -np.inf])[:, None]
_VECTOR = 4  # With fewer columns than fill one, totals are better kept in registers.

_Totals = tuple[float, float, float, float, float, float]


@inlined
def _get(totals: Array, column: int) -> _Totals:
    t, c = totals, column
    return t[COUNT, c], t[FIRST, c], t[SUM, c], t[SQUARES, c], t[LOW, c], t[HIGH, c]


@inlined
def _put(totals: Array, column: int, new: _Totals) -> None:
    t, c = totals, column
    t[COUNT, c], t[FIRST, c], t[SUM, c], t[SQUARES, c], t[LOW, c], t[HIGH, c] = new


@inlined
def _with(totals: _Totals, value: float) -> _Totals:
    count, first, total, squares, low, high = totals
    known = value == value
    first = value if known & (count == 0) else first
    step = value - first if known else 0.0
    low, high = value if value < low else low, value if value > high else high
    return count + known, first, total + step, squares + step * step, low, high


@lean_kernel
def add_up(values: Array, stops: Array, totals: Array) -> None:
    """Add the rows up to each of `stops` to one of `totals`, `(groups, 6, columns)`. NaN is left out."""
    width, start = values.shape[1], np.uint64(0)
    for group in range(len(stops)):
        own, stop = totals[group], np.uint64(stops[group])
        if width < _VECTOR:
            for column in range(width):
                held = _get(own, column)
                for row in range(start, stop):
                    held = _with(held, np.float64(values[row, column]))
                _put(own, column, held)
        else:
            for row in range(start, stop):
                for column in range(width):
                    _put(own, column, _with(_get(own, column), np.float64(values[row, column])))
        start = stop
