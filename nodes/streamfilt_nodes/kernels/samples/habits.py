"""What a channel has been doing: running means over the values that were taken as good."""

import math
from typing import Any

import numpy as np

from streamfilt_nodes.kernels.compile.jit import inlined

BEND_PER_SIGMA = math.sqrt(12 / math.pi)
"""The mean size of a second difference of white Gaussian noise with σ = 1."""

Habits = Any
"""One record of `HABITS`. A change is a first difference, a bend a second, and a power a mean square."""

HABITS = np.dtype(
    [
        (name, np.float64)
        for name in (
            "last",  # NaN at the start of a stretch
            "last_change",
            "changes",  # how many were seen
            "change_power",
            "bend_power",
            "moves",  # how many changes were not zero
            "move_power",
            "moving_share",
            "analog_moves",  # how many moves no switch would make
            "zero_share",
            "spike_share",
            "surprise_share",  # of changes far above those before them
            "lowest",
            "bend_sum",
        )
    ]
)

SETTLED = 16
"""The moves that it takes to know how far a channel moves."""

_FIRST_CHANGES = 4  # too few to judge or to cap by
_RECENT, _LONG = 1 / 10, 1 / 256  # weights of the newest value
_SPIKY = 0.015  # spikes to each good value
_LEAST_GROWTH, _MOST_GROWTH = 3.0, 60.0  # a step counts as at most so many times the power so far
_LARGEST, _SMALLEST = 1e300, 1e-280  # powers stay finite, and out of the slow denormal range


@inlined
def is_whole(a: float, b: float) -> bool:
    return bool(a == np.rint(a) and b == np.rint(b) and max(abs(a), abs(b)) < 2.0**53)


@inlined
def is_switching(a: float, b: float) -> bool:
    """Whether a switch or a status word could go from `a` to `b`: on or off, or by up to two bits."""
    if a == 0 or b == 0:
        return a + b >= 0
    if not is_whole(a, b):
        return False
    bits = int(a) ^ int(b)
    bits &= bits - 1
    return bits & (bits - 1) == 0


@inlined
def is_status(habits: Habits) -> bool:
    return bool(16 * habits.analog_moves <= habits.moves)


@inlined
def _share(share: float, holds: bool, weight: float) -> float:
    return share + (holds + 1e-20 - share) * weight  # never so small that its powers are denormal


@inlined
def _even(count: float) -> float:
    """The weight with which a young mean treats all its values alike, or 0 once it is too old for that."""
    return 0.0 if count > 1 / _LONG else 1 / max(count, 1.0)


@inlined
def trust(habits: Habits) -> float:
    """From 1 down to 0: how far a jump is taken for signal. Where spikes abound, it is likely one more."""
    return float(1 / (1 + (habits.spike_share * (1 / _SPIKY)) ** 4))


@inlined
def learn_spike(habits: Habits, length: int) -> None:
    # A longer run may have been a real event, and must not make the next one look like damage.
    habits.spike_share += _LONG * (length <= 3)


@inlined
def _forget_wild_start(habits: Habits, change: float) -> None:
    """Begin again if the first changes dwarf the next: they held a spike that came too early to be judged."""
    new, old = abs(change), abs(habits.last_change)
    if min(new, old) > 0 and 1000 * max(new, old) ** 2 < habits.change_power:
        habits.changes, habits.moves, habits.analog_moves, habits.bend_sum = 1, 0, 0, 0
        habits.change_power = habits.bend_power = habits.move_power = 0


@inlined
def learn(habits: Habits, value: float) -> None:
    change = 0.0 if np.isnan(habits.last) else value - habits.last
    bend = change - habits.last_change if habits.changes else 0.0
    habits.changes += not np.isnan(habits.last)
    if habits.changes == _FIRST_CHANGES:
        _forget_wild_start(habits, change)
    even = _even(habits.changes)
    power, most = min(change * change + _SMALLEST, _LARGEST), _LARGEST
    usual = max(habits.change_power, habits.move_power)
    # The test spares most values a division, on which all that follows would wait.
    may_be_capped = (
        habits.spike_share > _SPIKY or max(power, bend * bend + _SMALLEST) > _MOST_GROWTH / 2 * usual
    )
    if may_be_capped and habits.moves >= _FIRST_CHANGES:
        most = (_LEAST_GROWTH + _MOST_GROWTH * trust(habits)) * usual
    surprise = power > 10 * habits.change_power and habits.changes > SETTLED
    habits.surprise_share = _share(habits.surprise_share, surprise, max(even, _LONG))
    bend_power = min(bend * bend + _SMALLEST, most)
    habits.change_power += (min(power, most) - habits.change_power) * max(even, _RECENT)
    habits.bend_power += (bend_power - habits.bend_power) * max(even, _RECENT)
    habits.bend_sum += np.sqrt(bend_power)
    habits.moving_share = _share(habits.moving_share, change != 0, max(even, 1 / SETTLED))
    habits.zero_share = _share(habits.zero_share, value == 0, max(even, _LONG))
    habits.spike_share = _share(habits.spike_share, False, _LONG)
    habits.lowest = min(habits.lowest, value)
    if change:
        if habits.moves < 4 * SETTLED or is_status(habits):
            habits.analog_moves += not is_switching(habits.last, value)
        else:
            habits.analog_moves += 1
        habits.moves += 1
        power = power if habits.moves < SETTLED else min(power, most)
        habits.move_power += (power - habits.move_power) * max(_even(habits.moves), _RECENT)
    habits.last, habits.last_change = value, change
