"""Straight lines across runs of bad values."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel

_ROUNDING = 2 * float(np.finfo(np.float64).eps)


@inlined
def _between(first: float, last: float, share: float) -> float:
    return first if first == last else first * (1 - share) + last * share


@inlined
def _by_time(top: float, now: float, bottom: float, by_row: float) -> float:
    """How far `now` is on the way. Rows tell better where times do not rise, or are even but for rounding."""
    if not top < now < bottom:
        return by_row
    is_even = abs(now - top - by_row * (bottom - top)) <= _ROUNDING * max(abs(top), abs(bottom))
    return by_row if is_even else (now - top) / (bottom - top)


def bridge(
    data: Array,
    bad: Array,
    rows: Array,
    columns: Array,
    max_gap: int,
    look_ahead: int,
    time: Array | None = None,
) -> tuple[Array, Array]:
    """Estimate the bad values at `rows` and `columns` from the nearest good ones in their column.

    Returns the estimates, and from how many sides each was made: 0 in a run that is seen to be longer than
    `max_gap`. The places of each column must come in order. `time` is that of each row.
    """
    estimates, sides = np.zeros(len(rows)), np.zeros(len(rows), np.uint8)
    # Each column's latest run, as far as it has been followed: the rows just outside it.
    tops, bottoms = np.zeros((2, data.shape[1]), np.intp)
    time = np.empty(0) if time is None else time
    _bridge(data, bad, rows, columns, max_gap, look_ahead, time, tops, bottoms, estimates, sides)
    return estimates, sides


@lean_kernel
def _bridge(
    data: Array,
    bad: Array,
    rows: Array,
    columns: Array,
    max_gap: int,
    look_ahead: int,
    time: Array,
    tops: Array,
    bottoms: Array,
    estimates: Array,
    sides: Array,
) -> None:
    for k in range(len(rows)):
        row, column = rows[k], columns[k]
        top, bottom = tops[column], bottoms[column]
        if row >= bottom:
            top, bottom = row - 1, row + 1
            while top >= 0 and row - top <= max_gap and bad[top, column]:
                top -= 1
        horizon = min(len(data), row + look_ahead + 1)
        while bottom < horizon and bad[bottom, column]:
            bottom += 1
        tops[column], bottoms[column] = top, bottom
        if bottom - top - 1 > max_gap:
            continue
        first, last = top if top >= 0 else bottom, bottom if bottom < horizon else top
        if 0 <= first < horizon:
            share = (row - top) / (bottom - top)
            if len(time) and first != last:
                share = _by_time(time[top], time[row], time[bottom], share)
            estimates[k] = _between(float(data[first, column]), float(data[last, column]), share)
            sides[k] = 1 + (first != last)
