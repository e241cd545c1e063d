"""Finds the neighbouring channels that make up a unit vector, such as an attitude quaternion."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamfilt.node import Array

SURVEY_EVERY = 2048  # rows

_TOLERANCE = 1e-3  # of the squared length: three decimals pass, and an accelerometer at rest does not
_FEWEST_ROWS = 2


def find_unit_vectors(values: Array, is_free: Array, is_named: Array, vectors: Array) -> None:
    """Give the free channels whose `values` mostly have length 1 a number in `vectors`. Bad values are NaN.

    Each must move, or be named like a quaternion's part: a constant 1 beside a constant 0 is no vector.
    """
    with np.errstate(all="ignore"):
        squares = values * values
    may_belong = is_free & (np.count_nonzero(squares <= 1 + _TOLERANCE, 0) > np.count_nonzero(squares > 2, 0))
    if np.count_nonzero(may_belong) < 2:
        return
    may_belong &= is_named | (np.fmax.reduce(values) > np.fmin.reduce(values))
    for size in range(min(4, len(vectors)), 1, -1):
        lengths = sliding_window_view(np.minimum(squares, 2), size, 1).sum(2)
        units = np.count_nonzero(abs(lengths - 1) < _TOLERANCE, 0)
        is_unit = (units >= _FEWEST_ROWS) & (2 * units >= np.count_nonzero(lengths >= 0, 0))
        for first in np.flatnonzero(is_unit).tolist():
            members = slice(first, first + size)
            if may_belong[members].all() and not vectors[members].any():
                vectors[members] = first + 1
