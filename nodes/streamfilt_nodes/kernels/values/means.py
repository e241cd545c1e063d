"""Sums and means over windows that are given as `offsets` into flat `values`. NaN is left out of means.

Every window is added up afresh, in one order. Running sums would remember an outlier after it has left.
"""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, kernel

CHUNK = 512  # results at a time, so that their sums stay in the first cache


def box_sums(values: Array, down: Array, across: Array, size: int) -> Array:
    """The sum of each window: first of its columns, then of those sums."""
    sums = _sums(values, down, size + int(across[-1]))
    return _sums(sums, across, size) if across[-1] else sums


@kernel
def _sums(values: Array, offsets: Array, size: int) -> Array:
    sums = np.zeros(size)
    for start in range(0, size, CHUNK):
        total = sums[start : start + CHUNK]
        for offset in offsets:
            shifted = values[start + offset :]
            for i in range(len(total)):
                total[i] += shifted[i]
    return sums


@kernel
def mean_between(
    values: Array, offsets: Array, anchors: Array, below: Array, above: Array
) -> tuple[Array, Array]:
    """Mean and count of the values from `anchors - below` to `anchors + above`; of none, the anchor."""
    means, counts = np.zeros(len(anchors)), np.zeros(len(anchors))
    for start in range(0, len(anchors), CHUNK):
        total, count = means[start : start + CHUNK], counts[start:]
        anchor, low, high = anchors[start:], below[start:], above[start:]
        for offset in offsets:
            shifted = values[start + offset :]
            for i in range(len(total)):
                distance = shifted[i] - anchor[i]
                inside = (distance >= -low[i]) & (distance <= high[i])
                total[i] += distance if inside else 0.0
                count[i] += 1.0 if inside else 0.0
        for i in range(len(total)):
            total[i] = anchor[i] + total[i] / max(count[i], 1.0)
    return means, counts


@kernel
def variances(values: Array, offsets: Array, size: int) -> Array:
    """The variance of each window, dividing by its count."""
    out, means, counts = np.zeros(size), np.empty(CHUNK), np.empty(CHUNK)
    for start in range(0, size, CHUNK):
        total = out[start : start + CHUNK]
        for i in range(len(total)):
            means[i] = counts[i] = 0.0
        for offset in offsets:
            shifted = values[start + offset :]
            for i in range(len(total)):
                means[i] += shifted[i] if shifted[i] == shifted[i] else 0.0
                counts[i] += 1.0 if shifted[i] == shifted[i] else 0.0
        for i in range(len(total)):
            means[i] /= counts[i]
        for offset in offsets:
            shifted = values[start + offset :]
            for i in range(len(total)):
                total[i] += (shifted[i] - means[i]) ** 2 if shifted[i] == shifted[i] else 0.0
        for i in range(len(total)):
            total[i] /= counts[i]
    return out


@kernel
def survey(values: Array, offsets: Array, centres: Array, reach: Array) -> tuple[Array, Array, Array]:
    """Of the values within `reach` of the centre: an extreme, whether it is the lowest, and their count.

    The lowest is taken if at least as many of them lie above the centre as below it.
    """
    size = len(centres)
    extremes, upward, counts = np.empty(size), np.empty(size, np.bool_), np.empty(size, np.int64)
    lows, highs, balances = np.empty(CHUNK), np.empty(CHUNK), np.empty(CHUNK, np.int64)
    for start in range(0, size, CHUNK):
        centre, limit, count = centres[start : start + CHUNK], reach[start:], counts[start:]
        for i in range(len(centre)):
            lows[i], highs[i], count[i], balances[i] = centre[i], centre[i], 0, 0
        for offset in offsets:
            shifted = values[start + offset :]
            for i in range(len(centre)):
                value, own = shifted[i], centre[i]
                near = abs(value - own) <= limit[i]
                value = value if near else own
                lows[i], highs[i] = min(lows[i], value), max(highs[i], value)
                count[i] += near
                balances[i] += np.int64(value > own) - np.int64(value < own)
        for i in range(len(centre)):
            upward[start + i] = balances[i] >= 0
            extremes[start + i] = lows[i] if balances[i] >= 0 else highs[i]
    return extremes, upward, counts
