"""Finds runs of one fill value that cut into the scene."""

import math
from functools import reduce

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.lanes import Lanes, equal, greater, is_known, known, where
from streamfilt_nodes.kernels.compile.stencil import MARGIN, Named, Planes, Total, stencil
from streamfilt_nodes.kernels.lines.planes import (
    SHORTEST_RUN,
    VALUES,
    Facts,
    Strip,
    advance,
    extremes,
    follow_resolution,
    note_run,
    slot_of,
)

LOST, PLANES = 1, 2
HISTORY = 8
"""The rows above, and at most as many below, that tell whether the fill value is part of the scene."""

_SHORTEST_BLOCK = 16  # pixels across, for `_THICK` rows or more
_THICK = 3  # rows
_EVIDENCE = 8.0  # pixels that cut into the scene, beyond `_SHARE` of the run
_SHARE = 0.2  # of the run's length
_COUNTS = 3.5  # and the least one: black space flickers by a few counts
_CROSSED = 0.03  # share of its length
_STARK = 4.0  # the step to the fill, over the change across the row, that is beyond doubt
_JUMP = 1.5  # the step to the fill, over the step before it, that makes a cut


@stencil
def _candidates(planes: Planes, low: Lanes, high: Lanes) -> tuple[Total, Total]:
    """The first and last column at which a run of zeros, or of the row's lowest or highest value, begins."""
    values = planes[VALUES]
    planes[LOST].here = 0
    begins = equal(values.here, 0) | equal(values.here, low) | equal(values.here, high)
    for dx in range(1, SHORTEST_RUN):
        begins &= equal(values[0, dx], values.here)
    column = where(begins, planes.column, math.nan)
    return planes.least(column), planes.most(column)


def _cuts(fill: Lanes, near: Lanes, far: Lanes, facts: Named) -> Lanes:
    """Whether the scene, coming from `far` to `near`, was not on its way to `fill`."""
    approach = known(where(near > fill, far - near, near - far), 0)
    return abs(near - fill) > greater(_JUMP * approach, _COUNTS * facts["resolution"])


@stencil
def _examine(
    planes: Planes, facts: Named, fill: Lanes, at_top: Lanes
) -> tuple[Total, Total, Total, Total, Total]:
    """Weigh a run. Return the evidence that it was lost, and count four kinds of its pixels.

    They are those that continue a dropout; that border on a level scene; that lie in a thick block; and that
    have the scene in sight below.
    """
    values, lost = planes[VALUES], planes[LOST]
    below, further, beside = values[HISTORY, 0], values[HISTORY, 0], values[HISTORY, 1]
    for dy in range(HISTORY - 1, 0, -1):
        filled = equal(values[dy, 0], fill)
        below, further = where(filled, below, values[dy, 0]), where(filled, further, values[dy + 1, 0])
        beside = where(filled, beside, values[dy, 1])
    closed = abs(below - fill) > 0
    near, far = where(at_top > 0, below, values[-1, 0]), where(at_top > 0, further, values[-2, 0])
    beside = where(at_top > 0, beside, values[-1, 1])

    above = (equal(values[dy, 0], fill) & equal(lost[dy, 0], 0) for dy in range(-HISTORY, 0))
    native = reduce(Lanes.__or__, above) | equal(near, fill)
    continued = equal(values[-1, 0], fill) & (lost[-1, 0] > 0)
    evidence = where(native, -1, where(_cuts(fill, near, far, facts), 1, -0.5 * is_known(near)))
    evidence += 0.5 * (
        ~native & equal(at_top, 0) & ~equal(values[1, 0], fill) & _cuts(fill, below, further, facts)
    )
    thick = reduce(Lanes.__and__, (equal(values[dy, 0], fill) for dy in range(1, _THICK)))
    return (
        planes.total(where(continued, 1, evidence)),
        planes.total(continued),
        planes.total(~continued & equal(near, beside)),
        planes.total(thick),
        planes.total(closed),
    )


@stencil
def _count_stark(planes: Planes, fill: Lanes) -> Total:
    """The pixels above and below which the scene goes on, far from `fill` beside its own change."""
    above, below = planes[VALUES][-1, 0], planes[VALUES][1, 0]
    return planes.total(abs(above - fill) > _STARK * abs(above - below))


@inlined
def _has_border(planes: Array, first: int, stop: int, width: int, fill: float) -> bool:
    """Whether two rows on end, from `first` to `stop`, are picture with a border of `fill` at a side."""
    rows = 0
    for y in range(first, stop):
        row = planes[VALUES, slot_of(planes, y), MARGIN:]
        rows = rows + 1 if (row[0] == fill or row[width - 1] == fill) and row[width // 2] != fill else 0
        if rows == 2:
            return True
    return False


@inlined
def _is_lost(
    planes: Array, facts: Facts, y: int, last: int, ends: bool, start: int, stop: int, width: int, need: float
) -> bool:
    fill, length = planes[VALUES, slot_of(planes, y), MARGIN:][start], stop - start
    evidence, continued, level, thick, closed = _examine((y, last, start, stop), planes, facts, fill, y == 0)
    if 2 * continued > length:
        return bool(evidence > 0)
    # On a scene with no noise, a thin run is a drawn line, which others may cross.
    if level >= length - 1 - _CROSSED * (length - thick):
        return False
    # A line that was cut short needs no length to prove it.
    is_cut = fill == 0 and (start == 0) != (stop == width)
    if is_cut and _count_stark((y, last, start, stop), planes, fill) >= (1 - _SHARE) * length:
        return True
    is_block = closed == length and thick == length
    if ((y == 0 and not is_block) or (ends and not closed)) and _has_border(
        planes, max(y - 2, 0), last + 1, width, fill
    ):
        return False
    # A thick block of anything but zeros is likelier saturated, unless it spans the picture and soon ends.
    if 2 * thick > length and (length < _SHORTEST_BLOCK or (fill != 0 and closed < width)):
        return False
    return bool(evidence >= need + _SHARE * length)


@lean_kernel
def find_dropouts(
    planes: Array, strip: Strip, runs: Array, facts: Facts, width: int, sensitivity: float
) -> None:
    """A scan kernel that lists the dropouts in `runs`."""
    for step in range(len(strip.data)):
        y, new, last = advance(planes, strip, step)
        if y < 0:
            continue
        low, high = extremes((y, last), planes)
        first, final = _candidates((y, last), planes, low, high)
        if first > final:
            continue
        follow_resolution(planes, y - 1 if y else last, facts)
        slot, start = slot_of(planes, y), int(first)
        values, lost = planes[VALUES, slot, MARGIN:], planes[LOST, slot, MARGIN:]
        while start <= final:
            fill, stop = values[start], start + 1
            while values[stop] == fill:
                stop += 1
            suspect = stop - start >= SHORTEST_RUN and (fill == 0 or fill == low or fill == high)  # noqa: SIM109
            if suspect and _is_lost(
                planes, facts, y, last, new > last, start, stop, width, _EVIDENCE / sensitivity
            ):
                note_run(runs, y - strip.settled, start, stop)
                for x in range(start, stop):
                    lost[x] = 1
            start = stop
