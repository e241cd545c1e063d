"""Centre-weighted medians of windows that are given as `offsets` into flat `values`. NaN is left out."""

from functools import cache

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel

_CHUNK = 128  # windows that are sorted side by side


def weighted_medians(values: Array, offsets: Array, weights: Array) -> Array:
    """The median of each window, with its centre counted an odd number of times."""
    return _weighted_medians(values, offsets, _exchanges(len(offsets)), weights)


@cache
def _exchanges(count: int) -> Array:
    """The pairs of Batcher's merge-exchange sort. As data, they let one kernel sort any size of window."""
    pairs = []
    top = (1 << (count - 1).bit_length()) // 2
    bit = top
    while bit:
        distance, wanted, group = bit, 0, top
        while distance:
            pairs += [(i, i + distance) for i in range(count - distance) if i & bit == wanted]
            distance, wanted, group = group - bit, bit, group // 2
        bit //= 2
    return np.array(pairs, np.intp).reshape(-1, 2)


@inlined
def _clamp(centre: float, ordered: Array, count: int, rank: int, slack: int) -> float:
    """The value of this rank, once `2 * slack` copies of the centre have joined the sorted window."""
    low = ordered[rank - slack] if rank >= slack else centre
    high = ordered[rank + slack] if rank + slack < count else centre
    return float(min(max(centre, low), high) if slack else low)


@kernel
def _weighted_medians(values: Array, offsets: Array, exchanges: Array, weights: Array) -> Array:
    out = np.empty(len(weights))
    ordered, counts = np.empty((len(offsets), _CHUNK)), np.empty(_CHUNK, np.int64)
    for start in range(0, len(out), _CHUNK):
        size = min(_CHUNK, len(out) - start)
        for i in range(size):
            counts[i] = 0
        for k in range(len(offsets)):
            shifted, slot = values[start + offsets[k] :], ordered[k]
            for i in range(size):
                slot[i] = shifted[i] if shifted[i] == shifted[i] else np.inf
                counts[i] += shifted[i] == shifted[i]
        for k in range(len(exchanges)):
            low, high = ordered[exchanges[k, 0]], ordered[exchanges[k, 1]]
            for i in range(size):
                a, b = low[i], high[i]
                low[i], high[i] = a if a < b else b, b if a < b else a
        for i in range(size):
            centre, count = values[start + i + offsets[len(offsets) // 2]], counts[i]
            slack = int(weights[start + i]) // 2 if centre == centre else 0
            median = _clamp(centre, ordered[:, i], count, (count - 1) // 2, slack) if count else np.nan
            if count and count % 2 == 0:
                median = median / 2 + _clamp(centre, ordered[:, i], count, count // 2, slack) / 2
            out[start + i] = median
    return out
