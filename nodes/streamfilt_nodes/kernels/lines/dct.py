"""Shrinks the cosine transform of every block of pixels, and averages the overlapping results.

Blocks that lie side by side are worked on together: their coefficients are rows of `_SPAN` values. Planes
are rings of rows, as `kernels.stencil` lays them out.
"""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel, reflect
from streamfilt_nodes.kernels.compile.stencil import MARGIN

_THRESHOLD = 2.7  # in standard deviations
_WIENER = 0.8  # the pilot is smoother than the truth, so the noise is played down to match
_CHUNK = 128  # blocks at a time
_SPAN = _CHUNK + 16


def basis(side: int) -> Array:
    """The matrices of the transform and its inverse. `side` is 4, 8, 12 or 16."""
    forward = np.cos(np.pi * np.outer(np.arange(side), np.arange(side) + 0.5) / side) * np.sqrt(2 / side)
    forward[0] /= np.sqrt(2)
    return np.stack([forward, forward.T])


@kernel
def _multiply(matrix: Array, source: Array, stride: int, out: Array, count: int) -> None:
    """Row `k` of `out` takes the sum over `j` of `matrix[k, j] * source[j * stride + x]`."""
    for k in range(len(matrix)):
        target = out[k * _SPAN :]
        for j in range(0, len(matrix), 4):
            a, b, c, d = matrix[k, j], matrix[k, j + 1], matrix[k, j + 2], matrix[k, j + 3]
            for x in range(count):
                at, step = np.uint64(j * stride + x), np.uint64(stride)
                total = a * source[at] + b * source[at + step] + c * source[at + step + step]
                target[x] = (target[x] if j else 0.0) + total + d * source[at + step + step + step]


@kernel
def _transform(
    plane: Array, rows: Array, start: int, count: int, forward: Array, work: Array, out: Array
) -> None:
    """The coefficients of `count` blocks from column `start` on. Borders reflect."""
    side, width = len(rows), plane.shape[1] - 2 * MARGIN
    for j in range(side):
        for x in range(count + side - 1):
            work[0, j * _SPAN + x] = plane[rows[j], reflect(start + x, width) + MARGIN]
    _multiply(forward, work[0], _SPAN, work[1], count + side - 1)
    for v in range(side):
        _multiply(forward, work[1, v * _SPAN :], 1, out[v], count)


@inlined
def _shrink(blocks: Array, guide: Array, piloted: bool, noise: float, count: int, weights: Array) -> None:
    """Shrink all but the mean of each block. One that lets less noise through gets more weight."""
    per_noise = 1 / noise
    for x in range(count):
        weights[x] = 1
    for v in range(len(blocks)):
        for u in range(v == 0, len(blocks)):
            line, sizes = blocks[v, u * _SPAN :], guide[v, u * _SPAN :]
            for x in range(count):
                power = (sizes[x] * per_noise) ** 2
                gain = power / (power + _WIENER) if piloted else 1.0 * (power > _THRESHOLD * _THRESHOLD)
                line[x] *= gain
                weights[x] += gain * gain
    for x in range(count):
        weights[x] = 1 / weights[x] if blocks[0, x] == blocks[0, x] else 0.0


@inlined
def _overlap(blocks: Array, weights: Array, count: int, back: Array, work: Array) -> None:
    """Leave the weighted sum of the blocks' pixels in `work[0]`."""
    side = len(back)
    for v in range(side):
        _multiply(back, blocks[v], _SPAN, work[0], count)
        target = work[1, v * _SPAN :]
        for x in range(_SPAN):
            target[x] = 0
        for j in range(side):
            line, shifted = work[0, j * _SPAN :], target[j:]
            for x in range(count):
                shifted[x] += weights[x] * line[x] if weights[x] > 0 else 0.0
    _multiply(back, work[1], _SPAN, work[0], count + side - 1)


@kernel
def shrink_blocks(
    values: Array, pilot: Array, totals: Array, y: int, last: int, matrices: Array, noise: float
) -> None:
    """Add the blocks that end in row `y` to `totals`: two planes, of weighted sums and of weights.

    With a `pilot`, an earlier estimate, each coefficient takes its Wiener gain; with an empty one, small
    coefficients are dropped. Blocks with unknown pixels add nothing.
    """
    side, width, piloted = matrices.shape[1], values.shape[1] - 2 * MARGIN, len(pilot) > 0
    ring = len(values) - 1
    rows, work, weights = np.empty(side, np.int64), np.empty((2, side * _SPAN)), np.empty(_CHUNK)
    blocks = np.empty((side, side * _SPAN))
    guide = np.empty((side, side * _SPAN)) if piloted else blocks
    for j in range(side):
        rows[j] = reflect(y + 1 - side + j, last + 1) % ring
    for start in range(1 - side, width, _CHUNK):
        count = min(_CHUNK, width - start)
        _transform(values, rows, start, count, matrices[0], work, blocks)
        if piloted:
            _transform(pilot, rows, start, count, matrices[0], work, guide)
        _shrink(blocks, guide, piloted, noise, count, weights)
        _overlap(blocks, weights, count, matrices[1], work)
        for x in range(count + side - 1):
            work[1, x] = 0
            for block in range(max(x + 1 - side, 0), min(x + 1, count)):
                work[1, x] += weights[block]
        for j in range(max(side - 1 - y, 0), side):
            row = (y + 1 - side + j) % ring
            for x in range(max(-start, 0), min(count + side - 1, width - start)):
                totals[0, row, start + x + MARGIN] += work[0, j * _SPAN + x]
                totals[1, row, start + x + MARGIN] += work[1, x]


@kernel
def open_row(totals: Array, y: int) -> None:
    row = y % (totals.shape[1] - 1)
    for x in range(totals.shape[2]):
        totals[0, row, x] = totals[1, row, x] = 0


@kernel
def close_row(values: Array, totals: Array, y: int, out: Array) -> None:
    """`out` takes the mean of the blocks over row `y`. A pixel that no block covers keeps its value."""
    row = y % (len(values) - 1)
    for x in range(MARGIN, values.shape[1] - MARGIN):
        out[x - MARGIN] = totals[0, row, x] / totals[1, row, x] if totals[1, row, x] > 0 else values[row, x]
