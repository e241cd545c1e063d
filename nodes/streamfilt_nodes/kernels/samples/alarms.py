"""Limits with hysteresis and a hold time."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, lean_kernel

ALARM = np.dtype([("active", np.bool_), ("since", np.float64)])
"""`since` is when the values went past the limit, or NaN while they are within it."""
_ROUNDING = 2.0**-51  # of a time, relative to it


@lean_kernel
def watch(
    values: Array, times: Array, limit: float, release: float, hold: float, alarm: Array, turns: Array
) -> int:
    """Follow one upper limit, and list the rows at which its alarm turns on or off. NaN changes nothing."""
    active, since, count = alarm[0].active, alarm[0].since, 0
    for row in range(len(values)):
        value, time = values[row], times[row]
        if value <= (release if active else limit):
            since = np.nan
            if active:
                active, turns[count], count = False, row, count + 1
        elif value > limit and not active:
            if not since <= time and time == time:
                since = time
            if not hold or time - since >= hold - abs(time) * _ROUNDING:
                active, turns[count], count = True, row, count + 1
    alarm[0].active, alarm[0].since = active, since
    return count
