"""Judges an excursion: a run of values that leaves a channel's course and comes back to it.

Throughout, `path` holds the last good value and then the values ahead, and the run is `path[1 : length + 1]`.
"""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.samples.habits import SETTLED, Habits, is_status, is_switching, is_whole, trust

_LONGEST_SPIKE, _LONGEST_BURST, _LONGEST_DROPOUT = 5, 12, 16

_FLOOR = 3.2  # moves that a spike must exceed on a channel that mostly stands still
_HELD = 4  # equal values in a row that are one reading, repeated
_RETURN = 0.6  # how far apart the values either side of a run may be, as a share of its height
_LEAN = 0.45  # weight of the changes that lead up to a run, beside the usual change
_SMOOTH, _ERRATIC = 0.9, 1.2  # bends to each change: a heartbeat has fewer, and a burst more
_SHOULDERS = 0.1  # product of a peak's neighbours, as shares of it: a Gaussian with σ = 2/3 sample
_ABRUPT = 0.4  # share of its peak at which any other long run must start and end to be damage
_LONG_RUN = 1.5  # factor on the threshold beyond 3 values, where real ringing is more common
_EDGE = 2.0  # factor on the threshold where only one side of a run can be seen


@inlined
def _quiet_power(habits: Habits) -> float:
    """Less than the usual change, squared, whatever lies ahead. It spares most values a closer look."""
    return float(min(habits.change_power, 2 * habits.bend_power) / 4 if habits.changes >= SETTLED else 0.0)


@inlined
def _common_slope(a: float, b: float, c: float) -> float:
    """The gentlest of three slopes, or 0 if they differ in sign."""
    return max(min(a, b, c), 0.0) + min(max(a, b, c), 0.0)


@inlined
def _difference(path: Array, at: int, order: int) -> float:
    change = path[at + 1] - path[at]
    return float(abs(change if order == 1 else path[at + 2] - path[at + 1] - change))


@inlined
def _power_ahead(path: Array, order: int) -> float:
    """The mean square of first or second differences, with the largest quarter capped: they may be spikes."""
    count = len(path) - order
    cap, total = np.inf, 0.0
    for at in range(count):
        size, larger = _difference(path, at, order), 0
        for other in range(count):
            larger += _difference(path, other, order) > size
        if larger <= (count + 1) // 4:
            cap = min(cap, size)
    for at in range(count):
        total += min(_difference(path, at, order), cap) ** 2
    return 1.8 * total / max(count, 1)  # the factor undoes the cap on Gaussian noise


@inlined
def _usual_change(habits: Habits, beyond: Array) -> float:
    """The RMS change before and `beyond` a run. On a smooth course only the bends count."""
    ahead = len(beyond) - 1
    known = habits.changes + ahead
    if not known:
        return np.inf
    share = ahead / known if habits.changes < SETTLED else trust(habits) * ahead / (ahead + 24)
    power = (1 - share) * habits.change_power + share * _power_ahead(beyond, 1)
    if habits.changes >= SETTLED:
        bends = (1 - share) * habits.bend_power + share * _power_ahead(beyond, 2)
        if bends > 2.3 * power and habits.surprise_share < 0.012 and habits.moving_share > 0.9:
            power *= 0.6  # white noise with light tails has no sharp features to spare
        power = min(power, max(2 * bends, power / 25))
    # A few changes can all be small by chance.
    return float(np.sqrt(power) * (1 + 2 / known + 8 / known**2))


@inlined
def _is_real_shape(heights: Array, length: int, limit: float) -> bool:
    """Whether the run is a peak that rises and falls in stages, or a pulse that lasts."""
    top, bends, travel = 1, 0.0, 0.0
    for k in range(1, length + 1):
        top = k if abs(heights[k]) > abs(heights[top]) else top
        bends += _difference(heights, k - 1, 2)
        travel += abs(heights[k] - heights[k - 1]) if k > 1 else 0.0
    peak, first, last = abs(heights[top]), abs(heights[1]), abs(heights[length])
    if max(first, last) < 0.8 * peak and travel < 1.1 * (2 * peak - first - last) + limit / 3:
        left, right = heights[top - 1] / heights[top], heights[top + 1] / heights[top]
        return bool(left > 0 and left * right > _SHOULDERS)
    roughness = bends / (first + travel + last)
    if length <= 3 or roughness > _ERRATIC:
        return False
    lasts = length > _LONGEST_SPIKE and travel < limit * (length - 1) / 2
    return bool(lasts or roughness < _SMOOTH or min(first, last) < _ABRUPT * peak)


@inlined
def _wraps(a: float, b: float, stride: float) -> bool:
    """Whether a counter that moves by `stride` could wrap between `a` and `b`."""
    return is_whole(a, b) and stride > 0 and (0 <= min(a, b) <= 2 * stride or abs(a + b) <= 2 * stride)


@inlined
def is_signal(habits: Habits, before: float, value: float) -> bool:
    """Whether a jump is what this channel is for: a change of status, or an amount that is mostly zero."""
    if habits.lowest >= 0 and before < value < 2.0**32 and (before == 0 or habits.zero_share > 0.5):
        return True
    return is_status(habits) and is_switching(before, value)


@inlined
def _measure(habits: Habits, path: Array, length: int, heights: Array) -> tuple[float, float]:
    """Fill in how far each value lies outside the course, which is known only at the ends of the run.

    Returns how far those ends are apart, and how steeply both sides already lean towards the run.
    """
    before, after = path[0], path[length + 1]
    onward = path[length + 2] - after if length + 2 < len(path) else -habits.last_change
    slope = _common_slope(habits.last_change, onward, (after - before) / (length + 1))
    level = after - slope * (length + 1)
    low, high = min(before, level), max(before, level)
    heights[0] = heights[length + 1] = 0
    for k in range(1, length + 1):
        value = path[k] - slope * k
        # A value between the ends keeps a counter or a clock in order, however uneven its pace.
        in_order = min(before, after) <= path[k] <= max(before, after)
        heights[k] = 0 if in_order else value - min(max(value, low), high)
    rise = (habits.last_change - slope) * np.sign(heights[1])
    fall = (slope - onward) * np.sign(heights[length])
    return high - low, max(min(rise, fall), 0.0)


@inlined
def _height(heights: Array, length: int) -> float:
    """A run is as high as its lower end. In a pair, a far higher partner makes up for some of that."""
    low, high = min(abs(heights[1]), abs(heights[length])), max(abs(heights[1]), abs(heights[length]))
    return float(max(low, min(2 * low, high / 2)) if length == 2 else low)


@inlined
def _repeats(path: Array) -> int:
    count = 1
    while count + 1 < len(path) and path[count + 1] == path[1]:
        count += 1
    return count


@inlined
def judge_run(
    habits: Habits, path: Array, heights: Array, threshold: float, least: float
) -> tuple[int, int, bool]:
    """Find the shortest excursion from `path[1]` on that stands out. `least` is the size of a move.

    Returns its length or 0, a bit for each of its values that is damage, and whether it is a dropout.
    """
    floor, repeats = _FLOOR * least * (1 - habits.moving_share), _repeats(path)
    if habits.moving_share < 0.6 and (repeats >= _HELD or repeats * habits.moving_share > 0.7):
        floor *= 3 if habits.moves >= SETTLED or not habits.moves or path[1] == 0 else np.inf
    floor = max(floor, np.sqrt(_quiet_power(habits)) * threshold)
    dropout = path[1] == 0 and habits.zero_share < 0.02
    longest = max(_LONGEST_BURST, min(repeats, _LONGEST_DROPOUT) if dropout else 0)
    for length in range(repeats, min(longest, len(path) - 2) + 1):
        if repeats > 1 and not habits.moves and path[length + 1] != path[0]:
            continue  # the first readings of a channel that repeats each one
        apart, lean = _measure(habits, path, length, heights)
        height = _height(heights, length)
        if height <= max(floor, apart / _RETURN, threshold * _LEAN * lean):
            continue
        usual = _usual_change(habits, path[length + 1 :])
        limit = max(floor, threshold * np.hypot(usual, _LEAN * lean))
        damaged, count = 0, 0
        for k in range(length):
            if abs(heights[k + 1]) > limit / 2:
                damaged, count = damaged | 1 << k, count + 1
        if height <= limit * (_LONG_RUN if length > 3 else 1) or 3 * count < 2 * length:
            continue
        if dropout and length == repeats:
            return length, damaged, True
        return length, 0 if _is_real_shape(heights, length, limit) else damaged, False
    return 0, 0, False


@inlined
def is_wild_edge(habits: Habits, value: float, beside: Array, threshold: float, least: float) -> bool:
    """Judge the first or last `value` of a stretch, by the values `beside` it alone."""
    usual = _usual_change(habits, beside)
    lean = abs(beside[1] - beside[0] if len(beside) > 1 else habits.last_change)
    # A first value has no moves behind it to go by.
    nearest = np.inf
    for k in range(len(beside) - 1):
        nearest = min(nearest, _difference(beside, k, 1) or np.inf)
    least = max(least, nearest if nearest < np.inf else 0.0)
    if _wraps(value, beside[0], max(usual, lean, np.sqrt(habits.move_power))):
        return False
    limit = max(threshold * np.hypot(usual, _LEAN * lean), _FLOOR * least)
    return bool(abs(value - beside[0]) > _EDGE * limit)
