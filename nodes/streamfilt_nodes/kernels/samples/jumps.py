"""Finds the excursion that begins at a jump, describes it against the channel's memory, and weighs it.

`path[1 : count + 1]` holds the value in question and those ahead, less the last good value. `path[0]` is 0.
No feature but those of zeros depends on the channel's scale, offset or sign. The bounds within features are
arbitrary: the trees are fitted to them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.samples.memory import BLOCKS, JUMPS, RECENT, Memory
from streamfilt_nodes.kernels.samples.reasons import DOUBTFUL, GOOD

LONGEST_BURST = 12
DEPTH = 5
"""Of every tree."""
NODE = np.dtype([("feature", np.uint32), ("value", np.float32)])
"""A tree is an array of these from index 1 on, with the children of `k` at `2k` and `2k + 1`."""

FEATURES = (  # noqa: SIM905
    "over_usual over_ahead least_over_usual over_count length apart first last travel "
    "lean_in lean_out slope_in slope_out largest_behind largest_ahead large_ahead "
    "over_range beyond_range like_strides lesser_strides small_strides over_largest_stride over_mean_stride "
    "like_kept like_doubted like_damaged lesser_jumps small_jumps opposite_jumps since_like irregularity "
    "like_width jump_rate same_value is_zero zero_share moving_share roughness over_largest_kink like_kinks "
    "twins over_recent_stride seen ahead"
).split()
NOTES = np.dtype(
    {
        "names": [*FEATURES, "row", "features"],
        "formats": [np.float32] * (len(FEATURES) + 1) + [(np.float32, len(FEATURES))],
        "offsets": [*range(0, 4 * len(FEATURES) + 1, 4), 0],
    }
)
"""The features of a jump by name, and the same bytes as an array."""
Notes = Any
"""One record of `NOTES`."""


class Run(NamedTuple):
    """An excursion: `path[1 : length + 1]`."""

    length: int
    sight: int
    """The values in `path`."""
    slope: float
    """Of the course beneath it."""
    least: float
    """The height of its lowest value, or 0 if there is no excursion."""


_PASSES, _SETTLED = 5, 0.6  # at most, and until one leaves so much of the cap on a change
_LEAST_HEIGHT = 1.0  # of an excursion, over the usual change and the distance between its ends
_SHOULDER, _OWN_HEIGHT = 0.2, 12  # a value this low beside the peak is left out, unless a pair is so high
_FIRST_TREES, _PLAIN_ODDS = 20, 2.5  # log odds that the later trees seldom overturn
_BACK, _AS_FAR = 0.3, 0.6  # of a jump: a value this near is where it goes, and a change this large is like it
_LIKE = 1.5  # factor within which two jumps are alike


@inlined
def change_ahead(path: Array, first: int, stop: int) -> float:
    """The RMS change from `path[first]` to `path[stop]`, with the largest capped: they may be spikes."""
    # Each pass lowers the cap towards the ordinary changes, however wild a third of them are.
    cap, total = np.inf, 0.0
    for _ in range(_PASSES):
        total, below, earlier = 0.0, 0, cap
        for k in range(first, stop):
            size = abs(path[np.uint64(k + 1)] - path[np.uint64(k)])
            total, below = total + (size if size <= cap else 0.0), below + (size <= cap)
        cap = 2 * total / max(below, 1)
        if cap >= earlier * _SETTLED:
            break
    total = 0.0
    for k in range(first, stop):
        size = min(abs(path[np.uint64(k + 1)] - path[np.uint64(k)]), 2 * cap)
        total += size * size
    return math.sqrt(total / max(stop - first, 1))


@inlined
def _height(path: Array, k: int, length: int, slope: float) -> float:
    """How far a value lies outside the course, which is known only at the ends of the run."""
    after = path[length + 1]
    level, value = after - slope * (length + 1), path[k] - slope * k
    # A value between the ends keeps a counter or a clock in order, however uneven its pace.
    in_order = (min(0.0, after) <= path[k]) & (path[k] <= max(0.0, after))
    return 0.0 if in_order else value - min(max(value, min(0.0, level)), max(0.0, level))


@inlined
def find_excursion(memory: Memory, path: Array, count: int, usual: float) -> Run:
    """The run that stands out best from the values on both sides."""
    best, found = _LEAST_HEIGHT, (0, 0.0, 0.0)
    for length in range(1, min(LONGEST_BURST + 1, count)):
        if abs(path[length] - memory.slope * length) < usual or path[length] == 0:
            break
        after = path[length + 1]
        onward = path[length + 2] - after if length + 2 <= count else memory.slope
        across = after / (length + 1)
        slope = max(min(memory.slope, onward, across), 0.0) + min(max(memory.slope, onward, across), 0.0)
        least, peak, apart, k = np.inf, 0.0, abs(after - slope * (length + 1)) + usual, length
        while k and least > best * apart:  # Most runs fail at their last value.
            height = abs(_height(path, k, length, slope))
            least, peak, k = min(least, height), max(peak, height), k - 1
        is_high_pair = (length == 2) & (least > _OWN_HEIGHT * usual) & (2 * memory.moves > memory.rows)
        if least > best * apart and (least > _SHOULDER * peak or is_high_pair):
            best, found = least / apart, (length, slope, least)
    return Run(found[0], count, found[1], found[2])


@inlined
def is_return(memory: Memory, change: float) -> bool:
    """Whether a jump goes back to where the channel has just been: then the odd values are behind it."""
    place, near, largest, changes = 0.0, 0, 0.0, memory.changes
    for back in range(1, min(RECENT + 1, memory.seen)):
        step = changes[np.uint64((memory.seen - back) & (RECENT - 1))]
        place, largest = place - step, max(largest, abs(step))
        near += abs(place - change) < _BACK * abs(change)
    return (near >= min(4, memory.seen // 3 + 1)) & (largest > _AS_FAR * abs(change))


@inlined
def describe_height(
    memory: Memory, value: float, peak: float, run: Run, usual: float, ahead: float, notes: Notes
) -> None:
    """Fill in the features that set the run's height beside the channel's changes and range."""
    size, top = abs(peak), memory.last + peak
    low, high = min(memory.usual_low, memory.last), max(memory.usual_high, memory.last)
    ahead = max(ahead, math.sqrt(memory.floor), usual / 16) if run.length + 2 < run.sight else usual
    notes.over_usual, notes.over_ahead = size / usual, size / ahead
    notes.least_over_usual = run.least / math.sqrt(usual * usual + ahead * ahead)
    notes.over_count = min(size / memory.count, 64.0) if memory.floor else size / usual
    notes.over_range = size / (memory.period or max(high - low, usual))
    notes.beyond_range = 0.0 if memory.period else max(low - top, top - high) / size
    notes.is_zero, notes.zero_share = value == 0, memory.zeros / memory.rows
    notes.moving_share = memory.moves / memory.rows
    notes.roughness = memory.bend_power / memory.power if memory.power else 0.0
    notes.seen, notes.ahead = min(memory.seen, 2048), min(run.sight - run.length, RECENT)


@inlined
def describe_shape(memory: Memory, path: Array, run: Run, notes: Notes) -> tuple[float, float]:
    """Fill in the features of the run and its surroundings. Returns its peak, and how wide that is."""
    length, count, slope, changes = run.length, run.sight, run.slope, memory.changes
    behind, rise = 0.0, 0.0
    for k in range(RECENT):
        behind = max(behind, abs(changes[k]))
        rise += changes[k] - slope if (memory.seen - 1 - k) & (RECENT - 1) < 3 else 0.0
    peak, travel, first, last = 0.0, 0.0, 0.0, 0.0
    for k in range(1, length + 1):
        height = _height(path, k, length, slope)
        peak = height if abs(height) > abs(peak) else peak
        first, travel, last = height if k == 1 else first, travel + abs(height - last), height
    size, after = abs(peak), length + 1
    ahead, large = 0.0, 0
    for k in range(after, count):
        step = abs(path[np.uint64(k + 1)] - path[np.uint64(k)])
        ahead, large = max(ahead, step), large + (step > size / 4)
    lean_in = (memory.slope - slope) / peak
    lean_out = (path[after] - path[after + 1] + slope) / peak if after < count else 0.0
    later = min(after + 4, count)
    notes.length, notes.apart = length, (path[after] - slope * after) / peak
    notes.first, notes.last, notes.travel = first / peak, last / peak, (travel + abs(last)) / size
    notes.slope_in, notes.largest_behind = rise / peak, behind / size
    notes.lean_in, notes.lean_out = lean_in, lean_out
    notes.slope_out = (path[after] - path[later] + slope * (later - after)) / peak
    notes.largest_ahead, notes.large_ahead = ahead / size, large
    return peak, abs(lean_in) + abs(lean_out) + 2 - (first + last) / peak


@inlined
def describe_strides(memory: Memory, size: float, notes: Notes) -> None:
    """Fill in the features that say how often the channel's good values have moved as far, or as sharply."""
    kink = size * (2.0 if notes.length == 1 else max(abs(notes.first), abs(notes.last)))
    like, lesser, small, kinks, strides, bends = 0, 0, 0, 0, memory.block_strides, memory.block_kinks
    for k in range(BLOCKS):
        like, lesser = like + (strides[k] > 0.6 * size), lesser + (strides[k] > 0.3 * size)
        small, kinks = small + (strides[k] > 0.12 * size), kinks + (bends[k] > kink / 2)
    share = 1 / (min(memory.block_count, BLOCKS) + 1)
    notes.like_strides, notes.lesser_strides = like * share, lesser * share
    notes.small_strides, notes.like_kinks = small * share, kinks * share
    notes.over_largest_stride = size / max(memory.largest_stride, memory.stride)
    notes.over_mean_stride = size / ((memory.stride_sum + memory.stride) * share)
    latest = (memory.block_count - 1) & (BLOCKS - 1)
    notes.over_recent_stride = size / max(
        memory.stride, strides[latest], strides[(latest - 1) & (BLOCKS - 1)]
    )
    notes.over_largest_kink = kink / max(memory.largest_kink, memory.kink)


@inlined
def describe_jumps(memory: Memory, value: float, peak: float, width: float, notes: Notes) -> None:
    """Fill in the features that compare a jump with the last ones, good or bad."""
    kept, doubted, damaged, lesser, small, opposite, same, per_peak = 0, 0, 0, 0, 0, 0, 0, 1 / peak
    heights, verdicts, values = memory.jump_heights, memory.jump_verdicts, memory.jump_values
    for k in range(JUMPS):
        ratio = heights[k] * per_peak
        kept += (ratio > 1 / _LIKE) & (verdicts[k] == GOOD)
        doubted += (ratio > 1 / _LIKE) & (verdicts[k] == DOUBTFUL)
        damaged += (abs(ratio) > 1 / _LIKE) & (verdicts[k] > DOUBTFUL)
        lesser += (ratio > 0.25) & (ratio <= 1 / _LIKE)
        small += (ratio > 0) & (ratio <= 0.25)
        opposite, same = opposite + (ratio < -0.25), same + (values[k] == value)
    jumps, since, irregularity, wider = min(memory.jump_count, JUMPS), np.inf, np.inf, 0.0
    for back in range(1, jumps + 1):
        k = (memory.jump_count - back) & (JUMPS - 1)
        if 1 / _LIKE < heights[k] * per_peak < _LIKE:
            age = memory.seen - memory.jump_places[k]
            if since < np.inf:
                irregularity = abs(since / (age - since + 0.5) - 1)
                break
            since, wider = age, memory.jump_widths[k] - width
    share, oldest = 1 / (jumps + 2), memory.jump_places[(memory.jump_count - jumps) & (JUMPS - 1)]
    notes.like_kept, notes.like_doubted, notes.like_damaged, notes.like_width = kept, doubted, damaged, wider
    notes.lesser_jumps, notes.small_jumps = lesser * share, small * share
    notes.opposite_jumps, notes.since_like, notes.irregularity = opposite * share, since, irregularity
    notes.jump_rate, notes.same_value = jumps / (memory.seen - oldest + 32), same


@inlined
def weigh(forest: Array, features: Array, odds: float) -> float:
    """Add to `odds` the log odds that the excursion is damage. The first trees settle a plain case."""
    for tree in range(len(forest)):
        if tree == _FIRST_TREES and abs(odds) > _PLAIN_ODDS:
            break
        k = np.uint64(1)
        for _ in range(DEPTH):
            node = forest[tree, k]
            k = k + k + np.uint64(features[node.feature] > node.value)
        odds += forest[tree, k].value
    return odds
