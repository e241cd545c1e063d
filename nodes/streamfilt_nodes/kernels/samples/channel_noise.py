"""The noise that there is to smooth in a channel, from its past alone. Bad values are NaN."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.samples.habits import is_switching, is_whole

_HISTORY, _INTERVAL, _EARLY_INTERVAL = 256, 64, 8  # rows
# The mean size of the second differences of unit Gaussian noise, without those above 3 times that mean.
_TRIMMED_BEND = 0.753 * 6**0.5
_ROUNDING = 1e-15  # of float64: a clock's tenths of a second are no noise


@inlined
def _is_exact(values: Array) -> bool:
    """Whether the values count, switch or show a status, so that what looks like noise is their meaning."""
    moves = rises = switches = 0
    whole, lowest, least, most, sizes = True, np.inf, np.inf, -np.inf, 0
    for i in range(1, len(values)):
        change = values[i] - values[i - 1]
        if abs(change) > 0:
            sizes += change != least and change != most
            least, most = min(least, change), max(most, change)
            whole = whole and is_whole(values[i], values[i - 1])
            if sizes > 2 and not whole:
                return False
            lowest = min(lowest, values[i])
            moves += 1
            rises += change > 0
            switches += is_switching(values[i - 1], values[i])
    counts = 8 * min(rises, moves - rises) <= moves
    # Noise of a count or so also changes few bits, but only the lowest.
    toggles = 16 * (moves - switches) <= moves and (most > 4 or lowest < 8)
    return sizes <= 2 or counts or toggles


@kernel
def _noise(values: Array, bends: Array) -> float:
    count = zeros = 0
    for i in range(2, len(values)):
        bends[count] = abs(values[i] - 2 * values[i - 1] + values[i - 2])
        zeros += bends[count] <= _ROUNDING * abs(values[i])
        count += bends[count] < np.inf
    if count < 4 or 2 * zeros > count or _is_exact(values):
        return 0.0
    mean = np.inf
    for _ in range(5):
        total, kept = 0.0, 0
        for i in range(count):
            total += bends[i] if bends[i] <= 3 * mean else 0.0
            kept += bends[i] <= 3 * mean
        mean = total / kept
    return float(mean / _TRIMMED_BEND)


@kernel
def follow_noise(values: Array, first: int, offset: int, noise: Array) -> None:
    """Fill `noise` from row `first` on, which comes `offset` rows after the first estimate."""
    recent, bends = np.empty(_HISTORY), np.empty(_HISTORY)
    for row in range(first, len(values)):
        age = offset + row - first
        due = age % (_INTERVAL if age > _INTERVAL else _EARLY_INTERVAL) == 0
        for column in range(values.shape[1]):
            if due:
                for i in range(_HISTORY):
                    recent[i] = values[row + 1 - _HISTORY + i, column]
            noise[row, column] = _noise(recent, bends) if due else noise[row - 1, column]
