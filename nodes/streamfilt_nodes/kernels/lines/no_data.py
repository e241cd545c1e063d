"""Finds null values, and tells the no-data around a picture from the gaps within it."""

import math

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.lines.planes import SHORTEST_RUN, Facts

FACTS = {"level": math.nan, "spread": 0.0}
"""The mean of the scene's last rows, and how far their values lie from it."""

_DAMAGED, _MISSING, _REPAIRED = 7, 4, 8
_HUGE = 1e30  # null values of floats lie beyond this
_RESERVED = 16  # codes at each end of an integer type
_FAR = 8.0  # spreads, and counts, between the scene and a null
_SAMPLES, _PACE = 64, 0.125  # pixels of a row that gauge the scene, and the pace at which it is followed
_STARK = 25.0  # usual steps of a column that its garbage must lie from it, for the scene to count as blank
_STEP_PACE = 0.25  # at which that usual step follows
_FOLLOWED = 3  # it does so in one of so many sound rows; an even number would miss interlacing
_LOST = 32  # pixels across; a shorter gap in the edge of a border is a notch of that border


@inlined
def _could_be_null(value: float) -> bool:
    size = abs(value)
    if not size >= 999:
        return False
    for limit in (2.0**15, 2.0**16, 2.0**31, 2.0**32):
        if limit - _RESERVED <= size <= limit:
            return True
    for nines in (999.0, 9999.0, 99999.0, 999999.0):
        if nines <= size < nines + 1:
            return value < 0 or nines > 999
    return size >= _HUGE


@lean_kernel
def find_nulls(values: Array, flags: Array, above: Array, facts: Facts) -> None:
    """Add `MISSING` to `flags`. `above` tells which pixels of the row before were null."""
    width = len(above)
    for y in range(len(values)):
        row, count, total, spread = values[y], 0, 0.0, 0.0
        for x in range(0, width, 1 + width // _SAMPLES):
            if not flags[y, x] and not _could_be_null(row[x]):
                count, total = count + 1, total + row[x]
        for x in range(0, width if count else 0, 1 + width // _SAMPLES):
            if not flags[y, x] and not _could_be_null(row[x]):
                spread += abs(row[x] - total / count) / count
        if count:
            pace = _PACE if facts["spread"] > spread / 4 and facts["spread"] < 4 * spread else 1.0
            facts["level"] = (
                total / count if pace == 1 else facts["level"] + pace * (total / count - facts["level"])
            )
            facts["spread"] += pace * (spread - facts["spread"])
        start, level = 0, facts["level"]
        while start < width:
            value, stop, is_null = float(row[start]), start + 1, False
            if _could_be_null(value):
                while stop < width and row[stop] == value:
                    stop += 1
                # With no scene yet, a whole row of one such value is null.
                is_null = abs(value - level) > _FAR * (facts["spread"] + 1) or (
                    level != level and stop - start == width
                )
                if 0 < value < _HUGE:  # It could be saturation, but the scene would lead up to that.
                    is_null &= stop - start >= SHORTEST_RUN or above[start]
                    for x in (start - 1, stop):
                        if 0 <= x < width and not _could_be_null(row[x]):
                            is_null &= abs(row[x] - level) < abs(value - level) / 4
            for x in range(start, stop):
                above[x] = is_null
                if is_null:
                    flags[y, x] = flags[y, x] & ~_REPAIRED | _MISSING
            start = stop


@inlined
def _is_missing(flag: int) -> bool:
    return flag & (_MISSING | _REPAIRED) == _MISSING


@lean_kernel
def find_borders(
    flags: Array,
    first: int,
    ahead: int,
    depths: Array,
    last_border: Array,
    heights: Array,
    max_gap: int,
    border: Array,
) -> None:
    """Set `border` where missing pixels belong to an area of no data.

    `flags` holds the rows of `border`, the first of which is row `first` of the picture, and up to `ahead`
    more. `depths` counts the missing pixels on end in each column so far, `last_border` is that of the row
    before, and `heights` is scratch.
    """
    width = len(depths)
    for y in range(len(border)):
        count = 0
        for x in range(width):
            depths[x] = depths[x] + 1 if _is_missing(flags[y, x]) else 0
            count += depths[x] > 0
        start, above = 0, border[y - 1] if y else last_border
        while count and start < width:
            stop, long, is_area, lowest, highest = start, 0, False, max_gap, 0
            while stop < width and depths[stop]:
                height, below = depths[stop], y + 1
                while (
                    height <= max_gap
                    and below < min(len(flags), y + 1 + ahead)
                    and _is_missing(flags[below, stop])
                ):
                    height, below = height + 1, below + 1
                is_open = depths[stop] > first + y or len(flags) == below <= y + ahead
                if is_open:  # Lost rows at the top or bottom are level, and a border need not be.
                    lowest, highest = min(lowest, height), max(highest, height)
                long = long + 1 if height > max_gap else 0
                is_area |= long > max_gap or (long > 0 and (stop == 0 or stop == width - 1))
                is_area |= above[stop] and is_open
                heights[stop] = 0 if is_open or height > max_gap else height
                stop += 1
            x = (
                start
                if is_area
                or (
                    highest > lowest
                    and stop - start > SHORTEST_RUN
                    and lowest < max_gap
                    and highest <= max_gap
                )
                else stop
            )
            while x < stop:
                end = x + 1
                while end < stop and heights[x] and heights[end]:
                    end += 1
                for at in range(x, end):
                    border[y, at] = end - x < _LOST
                x = end
            start = stop + 1


@inlined
def _is_left(flag: int) -> bool:
    return 0 < flag & (_DAMAGED | _REPAIRED) < _REPAIRED


@lean_kernel
def continue_blank(values: Array, flags: Array, first: int, columns: Array, max_gap: int) -> None:
    """Carry a blank scene, such as black sky, into the first `max_gap` rows of garbage that was left.

    `columns` holds each column's last good value, its usual step, and the rows left bad since. `values` are
    the picture's rows from `first` on.
    """
    above, steps, depths = columns[0], columns[1], columns[2]
    for y in range(len(values)):
        row, marks, count = values[y], flags[y], 0
        for x in range(len(row)):
            count += _is_left(marks[x])
        for x in range(len(row) if count or (first + y) % _FOLLOWED == 0 else 0):
            is_left, step = _is_left(marks[x]), abs(row[x] - above[x])
            follows = steps[x] + _STEP_PACE * (step - steps[x]) if steps[x] == steps[x] else step
            steps[x], above[x] = steps[x] if is_left else follows, above[x] if is_left else row[x]
            depths[x] = depths[x] + 1 if is_left else 0
        for x in range(len(row) if count else 0):
            if (
                0 < depths[x] <= max_gap
                and not marks[x] & _MISSING
                and abs(row[x] - above[x]) > _STARK * steps[x]
            ):
                row[x] = above[x]
                marks[x] |= _REPAIRED
