"""Finds runs of one fill value that cut into the scene."""

import numpy as np

from streamfilt_nodes.kernels.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.planes import HISTORY, MARGIN, extremes, greater, known, lesser

PLANES = 2
_SHORTEST = 6
_EVIDENCE = 8.0
_JUMP = 1.5
_REAL = 1.0
_SOFT = 0.5
_THICK = 3
_BORDER = 8


@inlined
def _cuts(fill: float, near: float, far: float) -> bool:
    """Whether the scene, coming from `far` to `near`, was not on its way to `fill`."""
    return abs(near - fill) > _JUMP * known((far - near) * np.sign(near - fill), 0.0)


@inlined
def _has_border(values: Array, y: int, fill: float) -> bool:
    """Whether row `y` and the next are picture, with a no-data border of `fill` at a side."""
    left, right, middle = MARGIN, values.shape[1] - MARGIN - 1, values.shape[1] // 2
    at_side = (
        values[y, left] == values[y + 1, left] == fill or values[y, right] == values[y + 1, right] == fill
    )
    return bool(at_side and values[y, middle] != fill and values[y + 1, middle] != fill)


@kernel
def _is_lost(
    values: Array, lost: Array, y: int, start: int, stop: int, top: int, last: int, need: float
) -> bool:
    fill, end = values[y, start], values.shape[1] - MARGIN
    whole = stop - start == end - MARGIN
    for row in range(y + 1, min(last, y + _BORDER) if y == top else 0):
        if _has_border(values, row, fill):
            return False
    score, flat, thick, closed, continued = 0.0, 0, 0, 0, 0
    for x in range(start, stop):
        below = y + 1
        while below <= last and values[below, x] == fill:
            below += 1
        closed += below <= last
        thick += below - y >= _THICK
        if values[y - 1, x] == fill and lost[y - 1, x] > 0:
            continued += 1
            score += 1
            continue
        if y > top:
            near, far, beside = values[y - 1, x], values[y - 2, x], values[y - 1, x + 1]
        elif below <= last:
            near, far, beside = values[below, x], values[min(below + 1, last), x], values[below, x + 1]
        else:
            near = far = beside = fill
        flat += near == beside
        if near == fill:
            score -= _REAL
        elif near == near:
            score += 1 if _cuts(fill, near, far) else -_SOFT
        if below == y + 1 and below <= last:
            score += 0.5 if _cuts(fill, values[below, x], values[min(below + 1, last), x]) else 0.0
    length = stop - start
    if 2 * continued > length:
        return score > 0
    if 2 * thick > length and (length < 16 or not (fill == 0 or (whole and closed == length))):
        return False
    return score >= need + 0.2 * length and flat < length - 1


@kernel
def find_dropouts(
    planes: Array, ahead: int, top: int, bottom: int, out: Array, limits: Array, sensitivity: float
) -> None:
    """A scan kernel: `out` is true in dropouts."""
    values, lost = planes[0], planes[1]
    end = values.shape[1] - MARGIN
    for step in range(len(out)):
        y = HISTORY + step
        if y < top:
            continue
        low, high = extremes(values[y])
        limits[0], limits[1] = lesser(limits[0], low), greater(limits[1], high)
        for x in range(values.shape[1]):
            lost[y, x] = 0
        start = MARGIN
        while start < end:
            fill, stop = values[y, start], start + 1
            if fill in (0.0, low, high):
                while values[y, stop] == fill:
                    stop += 1
                last = min(y + ahead, bottom - 1)
                if stop - start >= _SHORTEST and _is_lost(
                    values, lost, y, start, stop, top, last, _EVIDENCE / sensitivity
                ):
                    for x in range(start, stop):
                        lost[y, x] = out[step, x - MARGIN] = 1
            start = stop
