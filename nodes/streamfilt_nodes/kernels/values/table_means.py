"""Value-weighted means of lines of unsigned integers, with each level's weight in a table.

Sums are added in the order of `box_sums`. Where it can, the work is done in float32, which is twice as fast,
and the few means that fall too near a half to be rounded safely are done again in float64.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel, reflect
from streamfilt_nodes.kernels.compile.networks import copy_values, count_lanes, prefetch

LARGEST_TABLE_WINDOW = 5

_STRIP = 512  # columns at a time, so that their sums stay in the first cache
_LINE = 64  # bytes in a line of the cache
_AHEAD = 4  # rows that are fetched early, since the processor does not foresee a strip's jumps
_FLOAT32_SPAN = 1e60  # of weights whose sums neither overflow nor lose bits


class Table:
    """Σweight·level / Σweight, where levels below `floor` count as `floor`."""

    def __init__(self, weights: Array, floor: float) -> None:
        self._weights = self._quick = weights
        self._floor = floor
        if len(weights) <= 256 and weights.max() / _FLOAT32_SPAN < weights.min():
            self._quick = (weights / np.sqrt(weights.max()) / np.sqrt(weights.min())).astype(np.float32)

    def mean(self, data: Array, window: int, out: Array) -> None:
        number = self._quick.dtype.type
        # Each of the roundings on the way to a mean adds at most 2^-24 of it.
        error = 0 if self._quick is self._weights else (4 * window + 2) * 2.0**-24
        room = _aligned_rows(2 * window + 2, self._quick.dtype)
        exact, quick = (self._weights, self._floor), (self._quick, number(self._floor))
        work = room[:window], room[window:-2], room[-2], room[-1], np.empty(_STRIP, np.bool_)
        _strip_means(window)(data, *quick, *exact, number(error), *work, out)


def _aligned_rows(count: int, dtype: np.dtype[np.generic]) -> Array:
    """Room for a strip's rows. A vector that straddles two lines of the cache costs double."""
    length = _STRIP + _LINE // dtype.itemsize
    room = np.empty(count * length + _LINE, dtype)
    return room[-room.ctypes.data % _LINE // dtype.itemsize :][: count * length].reshape(count, length)


@inlined
def _weigh(
    line: Array, left: int, count: int, table: Array, floor: float, weights: Array, terms: Array
) -> None:
    """Fill in the weights and terms of `count` values from column `left` on, which may be past the sides."""
    first, stop = max(0, -left), min(count, len(line) - left)
    inside, inner_weights, inner_terms = line[left + first :], weights[first:], terms[first:]
    for i in range(stop - first):
        copy_values(inner_weights, i, table, inside[i], 1)  # A plain loop becomes gathers, which are slower.
    for i in range(stop - first):
        inner_terms[i] = inner_weights[i] * max(np.float32(inside[i]), floor)
    for k in range(count - stop + first):
        i = k if k < first else stop + k - first
        level = line[reflect(left + i, len(line))]
        weights[i], terms[i] = table[level], table[level] * max(np.float32(level), floor)


@inlined
def _exact(data: Array, top: int, column: int, window: int, table: Array, floor: float) -> float:
    weight = term = 0.0
    for beside in range(column - window // 2, column + window // 2 + 1):
        column_weight = column_term = 0.0
        for row in range(top, top + window):
            level = data[row, reflect(beside, data.shape[1])]
            column_weight += table[level]
            column_term += table[level] * max(np.float64(level), floor)
        weight, term = weight + column_weight, term + column_term
    return term / weight


@inlined
def _mean_across(weights: Array, terms: Array, at: int, window: int) -> float:
    weight, term = weights[at], terms[at]
    for k in range(1, window):
        weight, term = weight + weights[at + k], term + terms[at + k]
    return term / weight  # type: ignore[no-any-return]


@inlined
def _is_doubtful(mean: float, error: float) -> bool:
    return bool(abs(mean - np.rint(mean)) + error * mean > np.float32(0.5))


@cache
def _strip_means(window: int) -> Callable[..., None]:
    @lean_kernel
    def strip_means(
        data: Array,
        quick: Array,
        quick_floor: float,
        table: Array,
        floor: float,
        error: float,
        weights: Array,
        terms: Array,
        weight_sums: Array,
        term_sums: Array,
        doubts: Array,
        out: Array,
    ) -> None:
        width = data.shape[1]
        for left in range(0, width, _STRIP):
            count = min(_STRIP, width - left)
            for row in range(len(data)):
                top, held = row - window + 1, count + window - 1
                for at in range(left, left + count, count_lanes(data)):
                    prefetch(data, (row + _AHEAD) * width + at)
                    prefetch(out, (top + _AHEAD) * width + at)
                slot = row % window
                _weigh(data[row], left - window // 2, held, quick, quick_floor, weights[slot], terms[slot])
                if top < 0:
                    continue
                for i in range(held):
                    weight, term = weights[top % window, i], terms[top % window, i]
                    for k in range(1, window):
                        weight += weights[(top + k) % window, i]
                        term += terms[(top + k) % window, i]
                    weight_sums[i], term_sums[i] = weight, term
                results, doubted = out[top, left:], False
                for i in range(count):
                    mean = _mean_across(weight_sums, term_sums, i, window)
                    results[i] = np.int32(np.rint(mean))
                    doubts[i] = doubt = _is_doubtful(mean, error)
                    doubted |= doubt
                for i in range(count if doubted else 0):
                    if doubts[i]:
                        results[i] = np.rint(_exact(data, top, left + i, window, table, floor))

    return strip_means
