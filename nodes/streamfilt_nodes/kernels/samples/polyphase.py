"""A filter that is worked out only where a new row lies. Row `p` of `taps` makes each group's new row `p`."""

from typing import Any

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel

TAPS_TOGETHER = 8
"""They share one pass over the sums, so a row of `taps` is padded to a multiple of this."""
_LANES = 256  # sums that are made together; they and their inputs stay in the nearest cache


@inlined
def _four(taps: Array, places: Array, first: int, k: int) -> Any:
    """Four taps, and where the inputs of each begin."""
    at = first + k
    weights = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
    return weights, (places[at], places[at + 1], places[at + 2], places[at + 3])


@inlined
def _weighted(four: Any, planes: Array, i: Any) -> Any:
    (wa, wb, wc, wd), (a, b, c, d) = four
    return (wa * planes[a + i] + wb * planes[b + i]) + (wc * planes[c + i] + wd * planes[d + i])


@kernel
def polyphase(taps: Array, firsts: Array, take: int, values: Array, out: Array) -> None:
    """`out[g · give + p] = Σ taps[p, k] · values[g · take + firsts[p] + k]`, down each column.

    Rows are first dealt into `take` planes. The same tap of neighbouring groups then meets neighbouring
    values, so the sums vectorise for any ratio and width.
    """
    (give, count), width = taps.shape, values.shape[1]
    groups, extra = len(out) // give, (firsts[-1] + count - 1) // take
    together = min(groups, max(_LANES // width, 1))
    stride = (together + extra) * width
    planes, sums = np.empty(take * stride, values.dtype), np.empty(together * width, values.dtype)
    places = np.empty(firsts[-1] + count, np.uint64)
    for row in range(len(places)):
        places[row] = row % take * stride + row // take * width
    given, made = values.reshape(-1), out.reshape(-1)
    u = np.uint64  # An index that cannot be negative needs no check.
    for first in range(0, groups, together):
        now = min(together, groups - first)
        for plane in range(take):
            rows = min(now + extra, (len(values) - plane + take - 1) // take - first)
            for column in range(width):
                source, target = (first * take + plane) * width + column, plane * stride + column
                for row in range(rows):
                    planes[u(target + row * width)] = given[u(source + row * take * width)]
        for phase in range(give):
            sums[:] = 0
            weights, top = taps[phase], firsts[phase]
            for k in range(0, count, TAPS_TOGETHER):
                a, b = _four(weights, places, top, k), _four(weights, places, top, k + 4)
                for i in range(u(now * width)):
                    sums[i] += _weighted(a, planes, i) + _weighted(b, planes, i)
            for column in range(width):
                target = (first * give + phase) * width + column
                for row in range(now):
                    made[u(target + row * give * width)] = sums[u(row * width + column)]


@kernel
def around_damage(taps: Array, firsts: Array, take: int, values: Array, bad: Array, out: Array) -> None:
    """Make again each value of `polyphase` that met a bad one, with a straight line in place of those.

    The line joins good values within that one sum's reach, so nothing else bears on it.
    """
    give, count = taps.shape
    seen = np.zeros(len(values) + 1, np.int64)
    for column in range(values.shape[1]):
        for row in range(len(values)):
            seen[row + 1] = seen[row] + bad[row, column]
        for new in range(len(out) if seen[-1] else 0):
            weights, top = taps[new % give], new // give * take + firsts[new % give]
            if seen[top + count] == seen[top]:
                continue
            total, last, level = 0.0, -1, 0.0
            for k in range(count):
                if not bad[top + k, column]:
                    value = values[top + k, column]
                    for skipped in range(last + 1, k):
                        share = 1.0 if last < 0 else (skipped - last) / (k - last)
                        total += weights[skipped] * (level + (value - level) * share)
                    total += weights[k] * value
                    last, level = k, value
            for skipped in range(last + 1, count):
                total += weights[skipped] * level
            out[new, column] = total
