"""Follows the noise from row to row, and smooths all rows or only those of a fade."""

import numpy as np

from streamfilt_nodes.kernels.dct import basis, close_row, open_row, shrink_blocks
from streamfilt_nodes.kernels.jit import Array, kernel
from streamfilt_nodes.kernels.planes import HISTORY, MARGIN, extremes, greater, known, lesser
from streamfilt_nodes.kernels.row_noise import follow_noise, measure_row

PLANES = 3
NOISE, MEASURED, BASE, SPAN, FADING, ROWS, FACTS = range(7)
"""Places in the array of what is known about the stream."""

_SIDE = 8
_MATRICES = basis(_SIDE)
_NARROWEST = 64  # pixels; a shorter row cannot tell a fade from texture
_SETTLING = 4  # rows that set the first base
_RISE = 2.5
_WHITE = 0.58
_EVEN = 0.55
_VISIBLE = 0.025
_STAY = 0.8
_GAIN = 1.5
_SHARE = 2.0
_CREEP = 0.002
_OWN = 0.2


@kernel
def _fade_in(values: Array, y: int, facts: Array, sensitivity: float) -> float:
    """The noise that a fade adds to row `y`, or 0."""
    along, across, wide, evenness = measure_row(values, y)
    if along != along:
        return 0.0
    ease = (_STAY if facts[FADING] else 1.0) / np.sqrt(sensitivity)
    facts[ROWS] += 1
    base = facts[BASE] if facts[ROWS] > _SETTLING else max(facts[BASE], along)
    white = (
        lesser(2**0.5 * across, along) > min(ease, 1.0) * _WHITE * wide and evenness > min(ease, 1.0) * _EVEN
    )
    fading = white and along > max(max(ease * _RISE, 1.3) * base, ease * _VISIBLE * facts[SPAN])
    facts[FADING] = fading = fading and values.shape[1] - 2 * MARGIN >= _NARROWEST
    # Noise that creeps up is a fade too, so only texture raises the base quickly.
    facts[BASE] = min(base + 0.1 * (along - base), base * (1 + (_CREEP if white else 0.03)))
    if not fading:
        low, high = extremes(values[y])
        facts[SPAN] = lesser(
            2 * facts[SPAN] if facts[SPAN] else np.inf, greater(high - low, 0.99 * facts[SPAN])
        )
        follow_noise(along, across, facts)
    return np.sqrt(along * along - base * base) if fading else 0.0


@kernel
def smooth_fades(
    planes: Array, ahead: int, top: int, bottom: int, out: Array, facts: Array, sensitivity: float
) -> None:
    """A scan kernel: `out` takes the change to each pixel in a fade."""
    values, totals, levels, matrices = planes[0], planes[1:], planes[1, :, 0], _MATRICES.copy()
    for step in range(len(out)):
        y = HISTORY + step
        new, last = y + ahead, min(y + ahead, bottom - 1)
        open_row(totals, new)
        levels[new] = _fade_in(planes[0], new, facts, sensitivity) if new < bottom else 0.0
        power = peak = 0.0
        for row in range(max(new + 1 - _SIDE, top), last + 1):
            power += levels[row] ** 2
            peak = max(peak, levels[row] if row >= y else 0.0)
        if peak > 0:
            noise = np.sqrt(power / (last + 1 - max(new + 1 - _SIDE, top)))
            shrink_blocks(
                values, values[:0], totals, new, top, last, matrices, _GAIN * (noise + _OWN * (peak - noise))
            )
        if y >= top and levels[y] > 0:
            share = levels[y] ** 2 / (levels[y] ** 2 + _SHARE * facts[BASE] ** 2)
            close_row(values, totals, y, out[step])
            for x in range(out.shape[1]):
                out[step, x] = share * known(out[step, x] - values[y, x + MARGIN], 0.0)
