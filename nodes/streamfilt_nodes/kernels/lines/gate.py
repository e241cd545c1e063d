"""Tells in one cheap pass whether a row could hold line damage. The network runs only where it could."""

import math
from functools import reduce

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.compile.lanes import Lanes, equal, greater, known, lesser, rough_log2
from streamfilt_nodes.kernels.compile.stencil import Planes, Total, stencil
from streamfilt_nodes.kernels.lines.planes import VALUES, Facts

_OPENING = 12  # rows that show what is usual
_PACE = 1 / 16  # at which each column's usual step follows
_FAR = 2.0  # usual steps
_FINEST = 1 / 512  # scales; the least that counts as a step
_SLANT = 3  # columns that a real edge may move from one row to the next
_STUCK = 3  # later rows
_ROUGHER = 0.3  # octaves of step above that of the calm rows
_LOUD = 0.07  # scales of step, from which even steady noise may be damage
_RISE, _FALL = 1 / 64, 1 / 4  # the pace at which that of the calm rows follows


@stencil
def _compare(
    planes: Planes, columns: Planes, count: Lanes, sensitivity: Lanes, pace: Lanes
) -> tuple[Total, Total, Total]:
    """Return the sum of the logarithms of the steps from the row above, and count what stands out.

    That is three pixels on end that lie far outside the values above them, or one that keeps its value down a
    column, very far from both its sides.
    """
    values, usual = planes[VALUES], columns[0]
    here, above, far = values.here, values[-1, 0], _FAR * usual.here + count
    step = lesser(known(abs(here - above), usual.here), 2 * far)
    usual.here += pace * (step - usual.here)
    low = high = above
    for dx in (*range(-_SLANT, 0), *range(1, _SLANT + 1)):
        low, high = lesser(values[-1, dx], low), greater(values[-1, dx], high)
    left, middle, right = (abs(values[0, dx] - 0.5 * (low + high)) for dx in (-1, 0, 1))
    outside = known(lesser(left, lesser(right, middle)) - 0.5 * (high - low), here + math.inf)
    steps, runs = planes.total(rough_log2(step + count)), planes.total(sensitivity * outside > far)

    is_stuck = equal(reduce(greater, (abs(values[dy, 0] - here) for dy in range(1, _STUCK + 1))), 0)
    planes.skip_unless(is_stuck)
    left, right = (greater(abs(values[0, dx] - here), abs(values[0, 2 * dx] - here)) for dx in (-1, 1))
    return steps, runs, planes.total(is_stuck & (sensitivity * lesser(left, right) > 2 * far))


@inlined
def could_be_damaged(
    planes: Array, y: int, last: int, steps: Array, width: int, gauge: Facts, facts: Facts, sensitivity: float
) -> bool:
    """`steps` holds each column's usual step from row to row."""
    count = max(gauge["count"], _FINEST * gauge["scale"], 1e-30)
    total, runs, stuck = _compare((y, last, 0, width), planes, steps, count, sensitivity, max(_PACE, 1 / y))
    step = total / width
    pace = max(_FALL, 1 / y) if y <= _OPENING or step < facts["step"] else _RISE
    facts["step"] += pace * (step - facts["step"])
    is_rough = step > facts["step"] + _ROUGHER / sensitivity or 2**step > _LOUD * gauge["scale"] + count
    return bool(y <= _OPENING or runs + stuck > 0 or is_rough)
