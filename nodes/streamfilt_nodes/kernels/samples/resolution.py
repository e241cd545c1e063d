"""The resolution of a channel, inferred from its values as they pass.

It is the smallest step between neighbours, once that step has shown itself to be one count. Until then
it is the coarsest decimal or binary grid, up to whole numbers, on which the values in question lie.
"""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel

_STEP, _LEVEL, _SIGHTINGS, _WATCHED = range(4)
_PROVEN = 3  # sightings; one excursion gives two
ROUND_GRID = 0.01
"""Values on a finer grid than this may be scaled counts of any size."""
_MOST_ROUND_COUNTS = 32


def new_steps(channels: int) -> Array:
    """For each channel: its smallest step, where and how often it was seen, and the steps that matter."""
    return np.tile([np.inf, 0, 0, np.inf], (channels, 1))


def precision(dtype: np.dtype[np.generic]) -> float:
    """The relative error that values of this type pick up in a few operations."""
    return 2 * float(np.finfo(np.float32 if dtype == np.float32 else np.float64).eps)


@kernel
def grid(a: float, b: float, error: float) -> float:
    """The largest power of ten or two, up to 1, of which both values are multiples."""
    slack = error * max(abs(a), abs(b))
    coarsest = slack
    for base in (10.0, 2.0):
        unit = 1.0
        while unit > coarsest:
            if max(abs(a - np.rint(a / unit) * unit), abs(b - np.rint(b / unit) * unit)) <= 2 * slack:
                coarsest = unit
            unit /= base
    return coarsest


@inlined
def note_step(steps: Array, channel: int, a: float, b: float, error: float) -> None:
    """Learn from two neighbouring values. NaN teaches nothing."""
    step = abs(a - b)
    if not ((step > error * abs(a)) & (step < steps[channel, _WATCHED])):
        return
    if step < 0.75 * steps[channel, _STEP]:
        steps[channel, _STEP], steps[channel, _LEVEL], steps[channel, _SIGHTINGS] = step, min(a, b), 1
    elif abs(step - steps[channel, _STEP]) < 0.02 * step:
        unit = grid(a, b, error)
        if abs(min(a, b) - steps[channel, _LEVEL]) > step / 2:
            steps[channel, _SIGHTINGS] = _PROVEN
        elif unit < ROUND_GRID or step <= _MOST_ROUND_COUNTS * unit:
            # A long way between two round numbers is the same spike again, however often it comes.
            steps[channel, _SIGHTINGS] += 1
    steps[channel, _WATCHED] = steps[channel, _STEP] * (
        0.75 if steps[channel, _SIGHTINGS] >= _PROVEN else 1.02
    )


@inlined
def resolution(steps: Array, channel: int, a: float, b: float, error: float) -> float:
    """The size of one count, for judging the distance from `a` to `b`."""
    step: float = steps[channel, _STEP]
    return step if steps[channel, _SIGHTINGS] >= _PROVEN else min(step, grid(a, b, error))
