"""The tests of Krasovsky and Uss for point and line impulses. NaN marks the values to leave out."""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, kernel
from streamfilt_nodes.kernels.compile.networks import gather, sort
from streamfilt_nodes.kernels.values.means import CHUNK


@kernel
def rank_order_test(values: Array, offsets: Array, least: Array, limits: Array, scaled: bool) -> Array:
    """SD-ROM over 9 values: whether the centre is beyond its j-th neighbour from either end by limit j.

    With `scaled`, limits are in standard deviations of the neighbours, taken as at least `least`.
    """
    found = np.zeros(len(least), np.bool_)
    around = np.empty(8)
    for at in range(len(least)):
        centre = values[at + offsets[4]]
        close = count = 0
        for k in range(8):
            around[k] = values[at + offsets[k + (k >= 4)]] - centre
            close += abs(around[k]) <= limits[0] * least[at]
        # Most values end here: with five neighbours that close, no rank of the outer four is far.
        if close >= 5:
            continue
        total = squares = 0.0
        for k in range(8):
            if math.isnan(around[k]):
                around[k] = np.inf
            else:
                count += 1
                total += around[k]
        for k in range(8):
            if around[k] < np.inf:
                squares += (around[k] - total / count) ** 2
        unit = max(math.sqrt(squares / count), least[at]) if scaled else least[at]
        ordered = sort(gather(around, 0, 1, 8))
        for j in range(count // 2):
            found[at] |= max(ordered[j], -ordered[count - 1 - j]) > limits[j] * unit
    return found


@kernel
def lacks_support(values: Array, offsets: Array, centres: Array, reach: Array, needed: int) -> Array:
    """Whether fewer than `needed` values are within `reach` of the centre; in proportion, if some are NaN."""
    lonely = np.empty(len(reach), np.bool_)
    near, good = np.empty(CHUNK, np.int64), np.empty(CHUNK, np.int64)
    for start in range(0, len(reach), CHUNK):
        limit, own, out = reach[start : start + CHUNK], centres[start:], lonely[start:]
        for i in range(len(limit)):
            near[i] = good[i] = 0
        for offset in offsets:
            shifted = values[start + offset :]
            for i in range(len(limit)):
                distance = abs(shifted[i] - own[i])
                near[i] += distance <= limit[i]
                good[i] += distance >= 0
        for i in range(len(limit)):
            out[i] = near[i] * len(offsets) < needed * good[i]
    return lonely


@kernel
def chains(marks: Array, min_run: int, max_gap: int) -> Array:
    """Row, start and stop of each chain of marks that spans `min_run`, with gaps of at most `max_gap`."""
    count, width = marks.shape
    found, total = np.empty((count * (width // min_run + 1), 3), np.int64), 0
    for row in range(count):
        start = stop = 0
        for column in range(width + 1):
            if column < width and not marks[row, column]:
                continue
            if column == width or column - stop > max_gap or stop == 0:
                if stop - start >= min_run:
                    found[total, 0], found[total, 1], found[total, 2] = row, start, stop
                    total += 1
                start = column
            stop = column + 1
    return found[:total]
