"""A weighted mix of polynomial fits to windows of 2, 4, 8, ... values. Bad values are NaN.

A window's sums come from those of its halves, and its fit is handed back down to them, so each size costs
a few operations a value. Windows are indexed by their first value, and `t` counts from their middle.
"""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel

SIZES = 8
LONGEST_WINDOW = 1 << SIZES

_TERM_COST = 4.0  # in noise variances: what a term must explain to be worth having
_TOLERANCE = 3.0  # the excess cost that takes a fit's weight down by a factor of e
_TILE = 1024


@inlined
def _weight(excess: float) -> float:
    """Close to `exp(-excess / _TOLERANCE)`, but it vectorises."""
    root = 1 / (1 + excess * (1 / (16 * _TOLERANCE)))
    root *= root
    root *= root
    root *= root
    return root * root


@kernel
def _join(halves: Array, half: int, count: int, sums: Array) -> None:
    """Rows of the sums: the mean, `Σ t·x`, `Σ (t² − mean t²)·x`, `Σ (x − mean)²`, and the least cost."""
    for term in range(5):
        left, right, joined = halves[term], halves[term, half:], sums[term]
        share = 1.0 if term else 0.5
        for i in range(count):
            joined[i] = (left[i] + right[i]) * share
    left, right, tilts, spreads = halves[0], halves[0, half:], sums[1], sums[3]
    for i in range(count):
        rise = right[i] - left[i]
        tilts[i] += rise * (half * half / 2)
        spreads[i] += rise * rise * (half / 2)
    left, right, bows = halves[1], halves[1, half:], sums[2]
    for i in range(count):
        bows[i] += (right[i] - left[i]) * half


@kernel
def _fit(sums: Array, precisions: Array, size: int, count: int, fits: Array) -> None:
    """Mix the fits of degree 0 to 2. Rows of `fits`: the weight, then the weighted terms in 1, t and t²."""
    mean_square = (size * size - 1) / 12
    per_tilt = 1 / (size * mean_square)
    per_bow = per_tilt * 15 / (size * size - 4) if size > 2 else 0.0
    worth = size * np.sqrt(size)
    means, tilts, bows, spreads, costs = sums[0], sums[1], sums[2], sums[3], sums[4]
    weights, levels, slopes, curves = fits[0], fits[1], fits[2], fits[3]
    for i in range(count):
        slope, curve = tilts[i] * per_tilt, bows[i] * per_bow
        flat = spreads[i] * precisions[i] + _TERM_COST
        line = flat - slope * tilts[i] * precisions[i] + _TERM_COST
        parabola = line - curve * bows[i] * precisions[i] + _TERM_COST
        best = min(flat, line, parabola)
        best = costs[i] if costs[i] < best else best
        curved = _weight(parabola - best) * (worth / 3)
        sloped = _weight(line - best) * (worth / 2) + curved
        weight = _weight(flat - best) * worth + sloped
        usable = weight > 1e-9
        costs[i] = best
        weights[i] = weight if usable else 0.0
        levels[i] = weight * means[i] - curved * curve * mean_square if usable else 0.0
        slopes[i] = sloped * slope if usable else 0.0
        curves[i] = curved * curve if usable else 0.0


@kernel
def _hand_down(fits: Array, start: int, t: float, share: float, parts: Array, first: int, count: int) -> None:
    """Add the fits from `start` on to those of their parts, whose middles lie at `t`."""
    weights, levels, slopes, curves = fits[0, start:], fits[1, start:], fits[2, start:], fits[3, start:]
    into = parts[0, first:], parts[1, first:], parts[2, first:], parts[3, first:]
    for i in range(count):
        into[0][i] += share * weights[i]
        into[1][i] += share * (levels[i] + t * (slopes[i] + t * curves[i]))
        into[2][i] += share * (slopes[i] + 2 * t * curves[i])
        into[3][i] += share * curves[i]


@inlined
def _mix(sums: Array, precisions: Array, fits: Array, count: int, after: int) -> None:
    """From the single values in `sums[0]` and `fits[0]` up to the longest windows, and down again."""
    before = LONGEST_WINDOW - 1
    for level in range(1, SIZES + 1):
        size = 1 << level
        windows = before + count + after - size + 1
        _join(sums[1 - level % 2], size // 2, windows, sums[level % 2])
        _fit(sums[level % 2], precisions[size - 1 :], size, windows, fits[level])
    for level in range(SIZES, 0, -1):
        size, half = 1 << level, 1 << level - 1
        if size > after + 1:
            # Only the latest window this long is used. It stands in for all that hold the value.
            start, t = before + after - size + 1, (size - 1) / 2 - after
            _hand_down(fits[level], start, t, after + 1.0, fits[0], before, count)
        else:
            first, parts = before - half + 1, fits[level - 1]
            _hand_down(fits[level], first, -half / 2, 1.0, parts, first, count + half - 1)
            _hand_down(fits[level], first - half, half / 2, 1.0, parts, first, count + half - 1)


@kernel
def mix_fits(values: Array, noise: Array, after: int, out: Array) -> None:
    """`values` and their `noise` begin `LONGEST_WINDOW - 1` rows before `out`, and end `after` rows later."""
    before = LONGEST_WINDOW - 1
    held = before + min(_TILE, len(out)) + after
    sums, fits, precisions = np.empty((2, 5, held)), np.zeros((SIZES + 1, 4, held)), np.empty(held)
    for top in range(0, len(out), _TILE):
        count = min(_TILE, len(out) - top)
        for column in range(out.shape[1]):
            for i in range(before + count + after):
                value = values[top + i, column]
                sums[0, 0, i], sums[0, 4, i] = value, _TERM_COST
                sums[0, 1, i] = sums[0, 2, i] = sums[0, 3, i] = 0
                fits[0, 0, i], fits[0, 1, i] = 1, value
                precisions[i] = 1 / noise[top + i, column] ** 2
            _mix(sums, precisions, fits, count, after)
            for i in range(before, before + count):
                weight = fits[0, 0, i]
                out[top + i - before, column] = (
                    values[top + i, column] if weight == 1 else fits[0, 1, i] / weight
                )
