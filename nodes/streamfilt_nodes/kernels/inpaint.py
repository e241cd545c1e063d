"""Fills unknown pixels: by straight lines across each gap at first, then by relaxing along edges."""

import numpy as np

from streamfilt_nodes.kernels.directions import predict
from streamfilt_nodes.kernels.jit import Array, kernel
from streamfilt_nodes.kernels.planes import HISTORY, MARGIN, known, mirror_margins, rows_around

PLANES = 3
_SWEEPS = 4


@kernel
def _bridge_row(values: Array, spans: Array, holes: Array, y: int, max_gap: int) -> None:
    """List the unknown columns of row `y` after their count, and give each a first value.

    `spans` takes the length of the shortest gap that a pixel is known to lie in.
    """
    end, count, x = values.shape[1] - MARGIN, 0, MARGIN
    while x < end:
        start = x
        while x < end and values[y, x] != values[y, x]:
            x += 1
        if x > start:
            left = known(values[y, start - 1], values[y, x])
            slope = (known(values[y, x], left) - left) / (x - start + 1)
            short = x - start <= max_gap and left == left
            for at in range(start, x):
                values[y, at] = left + slope * (at - start + 1) if short else values[y - 1, at]
                spans[y, at] = x - start if short else np.inf
                count += 1
                holes[y, count] = at
        x += 1
    holes[y, 0] = count


@kernel
def _bridge_columns(
    values: Array, spans: Array, holes: Array, y: int, first: int, depths: Array, max_gap: int
) -> None:
    """Draw straight lines down the gaps that row `y` closes, in the rows from `first` on.

    `depths[0]` holds the rows in each column's open gap, and `depths[1]` the last row that it was seen in.
    """
    for k in range(int(known(holes[y - 1, 0], 0))):
        x = int(holes[y - 1, k + 1])
        if depths[1, x]:
            continue
        depth, start = depths[0, x], max(y - depths[0, x], first)
        below = values[y, x]
        slope = known((below - values[start - 1, x]) / (y - start + 1), 0)
        for at in range(start, y):
            if depth <= max_gap and depth <= spans[at, x]:
                values[at, x], spans[at, x] = below - slope * (y - at), depth
            elif spans[at, x] == np.inf:
                values[at, x], spans[at, x] = below, -1
        depths[0, x] = 0


@kernel
def _relax(values: Array, spans: Array, holes: Array, y: int, top: int, last: int) -> None:
    rows = rows_around(y, top, last)
    for row in rows:
        mirror_margins(values, row)
    for k in range(int(holes[y, 0])):
        x = int(holes[y, k + 1])
        if spans[y, x] > 0:
            values[y, x] = known(predict(values, rows, max(x - MARGIN, 0))[0], values[y, x])


@kernel
def inpaint(
    planes: Array, ahead: int, top: int, bottom: int, out: Array, depths: Array, max_gap: int
) -> None:
    """A scan kernel: `out` takes the value of each unknown pixel, or NaN where its gap is too long."""
    values, spans, holes = planes[0], planes[1], planes[2]
    for step in range(len(out)):
        y = HISTORY + step
        new = y + ahead
        if new < bottom:
            _bridge_row(values, spans, holes, new, max_gap)
            for k in range(int(holes[new, 0])):
                depths[1, int(holes[new, k + 1])] = 1
            _bridge_columns(values, spans, holes, new, y, depths, max_gap)
            for k in range(int(holes[new, 0])):
                x = int(holes[new, k + 1])
                depths[0, x], depths[1, x] = depths[0, x] + 1, 0
        last = min(new, bottom - 1)
        for lag in range(int(_SWEEPS) - 1, -1, -1):
            if top <= min(y + lag, new) <= last:
                _relax(values, spans, holes, min(y + lag, new), top, last)
        for k in range(int(holes[y, 0]) if y >= top else 0):
            x = int(holes[y, k + 1])
            too_long = spans[y, x] < 0 or (spans[y, x] == np.inf and depths[0, x] > max_gap)
            out[step, x - MARGIN] = np.nan if too_long else values[y, x]
