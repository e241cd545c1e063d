"""Fractal coding: each 6×6 range block as `gain · domain + offset`, a domain being a shrunken 12×12 block.

A block's code is the row, column and symmetry of its domain, the gain, the offset, and the RMS error of
the fit over its good pixels. NaN marks a pixel that is not good.
"""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.lines.symmetries import AREA, LANES, SIDE, correlate_tile, source, split

ROW, COLUMN, SYMMETRY, GAIN, OFFSET, ERROR = range(6)
_FLAT = 1e-5  # share of a domain's variance, below which float32 cannot tell its good part from flat


def shrink(picture: Array) -> Array:
    """The mean of the 2×2 pixels from each pixel on. A domain is every second one of these."""
    means: Array = (picture[:-1, :-1] + picture[1:, :-1] + picture[:-1, 1:] + picture[1:, 1:]) / 4
    return means


@inlined
def _domain(shrunk: Array, top: int, left: int, symmetry: int, block: Array) -> None:
    for i in range(SIDE):
        for j in range(SIDE):
            row, column = source(symmetry, i, j)
            block[i * SIDE + j] = shrunk[top + 2 * row, left + 2 * column]


@inlined
def _centre(block: Array, good: Array) -> tuple[float, float]:
    """Take the mean off the `good` values and zero the rest. Return that mean, and the norm that is left."""
    first = total = count = energy = 0.0
    for k in range(AREA):
        if good[k]:
            first = first if count else block[k]
            total += block[k] - first
            count += 1
    mean = first + total / count
    for k in range(AREA):
        block[k] = block[k] - mean if good[k] else 0.0
        energy += block[k] * block[k]
    return mean, math.sqrt(energy)


@inlined
def _scale(block: Array, norm: float) -> None:
    factor = 1 / norm if norm > 0 else 0.0
    for k in range(AREA):
        block[k] = block[k] * factor if factor else 0.0


@kernel
def make_pool(shrunk: Array, tops: Array, lefts: Array) -> tuple[Array, Array]:
    """The parts of each domain and of its square, `(lefts, tops, 2, AREA)`, and the domains' norms.

    Domains are centred and scaled to a norm of 1, so that float32 serves at any scale and offset.
    """
    parts, norms = np.empty((len(lefts), len(tops), 2, AREA), np.float32), np.empty((len(lefts), len(tops)))
    block, everywhere = np.empty(AREA), np.ones(AREA)
    for a in range(len(lefts)):
        for b in range(len(tops)):
            _domain(shrunk, tops[b], lefts[a], 0, block)
            norms[a, b] = _centre(block, everywhere)[1]
            _scale(block, norms[a, b])
            for power in range(2):
                split(block, parts[a, b, power])
                for k in range(AREA):
                    block[k] *= block[k]
    return parts, norms


@kernel
def tile(parts: Array, start: int, stop: int) -> Array:
    """Rows `start` to `stop` of a pool, as `(2, tiles, AREA, LANES)`, in order of column and then of row."""
    columns, count = len(parts), stop - start
    tiles = np.zeros((2, (columns * count + LANES - 1) // LANES, AREA, LANES), np.float32)
    for column in range(columns):
        for row in range(count):
            index, lane = divmod(column * count + row, LANES)
            for power in range(2):
                for k in range(AREA):
                    tiles[power, index, k, lane] = parts[column, start + row, power, k]
    return tiles


@inlined
def _best(products: Array, ratios: Array, first: int, stop: int, share: float, scores: Array) -> int:
    """Of domains `first` to `stop`, the one that explains most of the block, as 8·domain + symmetry.

    It is -1 if all are refused. A gain is allowed if, on the scale of norms of 1, it is below `ratios`.
    """
    # Floats that are not negative rank as their bits do, and an integer maximum vectorises.
    best, winner = np.int32(-1), -1
    for symmetry in range(8):
        cross = products[0, symmetry, first:stop]
        sums, squares = products[1, symmetry, first:], products[2, symmetry, first:]
        own, highest = scores[symmetry], best
        for i in range(len(cross)):
            energy = squares[i] - sums[i] * sums[i] * np.float32(share)
            gain = abs(cross[i]) / (energy if energy > np.float32(_FLAT) else np.float32(np.inf))
            bits = np.float32(gain * abs(cross[i])).view(np.int32)
            own[i] = score = bits if gain <= ratios[i] else np.int32(-1)
            highest = score if score > highest else highest
        if highest > best:
            best, winner = highest, symmetry
    for i in range(stop - first if winner >= 0 else 0):
        if scores[winner, i] == best:
            return 8 * (first + i) + winner
    return -1


@kernel
def search_row(
    band: Array, lefts: Array, tiles: Array, norms: Array, spans: Array, contraction: float
) -> Array:
    """For the block at each of `lefts` in six rows, `_best` among the domains from and to its `spans`."""
    choices, stride = np.empty(len(lefts), np.int64), tiles.shape[1] * LANES
    products = np.empty((3, 8, stride), np.float32)
    scores, ratios = np.empty((8, stride), np.int32), np.empty(stride, np.float32)
    block, good, parts = np.empty(AREA), np.zeros(AREA), np.empty((2, AREA), np.float32)
    known = 0  # tiles whose sums over the good pixels still hold; most blocks have their neighbour's mask
    for at in range(len(lefts)):
        count = 0.0
        for k in range(AREA):
            block[k] = band[k // SIDE, lefts[at] + k % SIDE]
            known *= good[k] == (block[k] == block[k])
            good[k] = block[k] == block[k]
            count += good[k]
        choices[at] = -1
        if 2 * count < AREA:
            continue
        norm = _centre(block, good)[1]
        _scale(block, norm)
        split(block, parts[0])
        split(good, parts[1])
        first, stop = spans[0, at], spans[1, at]
        last = (stop + LANES - 1) // LANES
        for kind in range(3):  # Σdomain·block, Σdomain and Σdomain², over the good pixels
            table, own, out = tiles[kind // 2], parts[min(kind, 1)], products[kind]
            for index in range(max(first // LANES, known if kind else 0), last):
                correlate_tile(table, index, own, out, stride)
        known = last
        near, factor = norms[first:stop], (contraction * (1 - 1e-6) / norm if norm else 0.0)
        for i in range(len(near)):
            ratios[i] = near[i] * factor
        choices[at] = _best(products, ratios, first, stop, 1 / count, scores)
    return choices


@kernel
def fit_row(band: Array, lefts: Array, shrunk: Array, contraction: float, codes: Array) -> None:
    """Complete the codes of the blocks that have a domain, by least squares in full precision."""
    block, good, domain = np.empty(AREA), np.empty(AREA), np.empty(AREA)
    for at in range(len(lefts)):
        code = codes[at]
        if code[SYMMETRY] < 0:
            continue
        for k in range(AREA):
            block[k] = band[k // SIDE, lefts[at] + k % SIDE]
            good[k] = block[k] == block[k]
        _domain(shrunk, int(code[ROW]), int(code[COLUMN]), int(code[SYMMETRY]), domain)
        mean = _centre(block, good)[0]
        level, norm = _centre(domain, good)
        cross = error = count = 0.0
        for k in range(AREA):
            cross += block[k] * domain[k]
        gain = cross / norm / norm
        gain = gain if abs(gain) < contraction else 0.0  # a domain that the search took as flat
        for k in range(AREA):
            error += (gain * domain[k] - block[k]) ** 2
            count += good[k]
        code[GAIN], code[OFFSET], code[ERROR] = gain, mean - gain * level, math.sqrt(error / count)


@kernel
def decode(codes: Array, tops: Array, lefts: Array, shrunk: Array, fallback: Array, limit: float) -> Array:
    """The mean of the blocks that cover each pixel. One with an error of `limit` comes from `fallback`.

    Blocks are added as differences from the fallback, so a pixel that all of them leave alone keeps its bits.
    """
    totals, counts, domain = np.zeros(fallback.shape), np.zeros(fallback.shape), np.empty(AREA)
    for a in range(len(tops)):
        for b in range(len(lefts)):
            code = codes[a, b]
            fits = code[ERROR] < limit
            if fits:
                _domain(shrunk, int(code[ROW]), int(code[COLUMN]), int(code[SYMMETRY]), domain)
            for i in range(SIDE):
                for j in range(SIDE):
                    row, column = tops[a] + i, lefts[b] + j
                    counts[row, column] += 1
                    if fits:
                        totals[row, column] += (
                            code[GAIN] * domain[i * SIDE + j] + code[OFFSET] - fallback[row, column]
                        )
    for row in range(len(totals)):
        for column in range(len(totals[row])):
            totals[row, column] = fallback[row, column] + totals[row, column] / max(counts[row, column], 1.0)
    return totals
