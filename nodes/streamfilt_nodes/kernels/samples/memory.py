"""The long memory of a channel, in about 3 kB: its course, its range, its usual strides and its last jumps.

A change is a first difference, a bend a second, and a power a mean square. Only values that were taken as
good are learnt. The past is kept as `BLOCKS` blocks of rows, which double in length as the channel ages, so
that the memory is fine at first and in the end spans up to 8,192 values.
"""

import math
from typing import Any

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined

Memory = Any
"""One record of `MEMORY`."""

_Four = tuple[float, float, float, float]

RECENT, BLOCKS, JUMPS = 16, 32, 32
_SHORTEST_BLOCK, _LONGEST_BLOCK = 4, 256
_REASONS = 17


def fields(dtype: type, names: str, *shape: int) -> list[tuple[Any, ...]]:
    return [(name, dtype, shape) for name in names.split()]


MEMORY = np.dtype(
    [
        # The course. `count` is the smallest move, and `floor` its square or that of a larger `flicker`.
        *fields(np.float64, "last slope last_move power bend_power count flicker floor"),
        # Sums of all time: of the bends' sizes, and of the squares of plain changes and their bends.
        *fields(np.float64, "bend_sum energy bend_energy"),
        # The block that is being filled, the range of the others, and the extremes of all time.
        # A stride is a block's largest change, and a kink its largest bend.
        *fields(np.float64, "low high stride kink usual_low usual_high lowest highest"),
        *fields(np.float64, "largest_stride stride_sum largest_kink"),
        # How many of `rows` values did what. All are halved now and then.
        *fields(np.int64, "rows moves falls leaps zeros fractions seen block_rows block_count jump_count"),
        # What the channel is: see `kinds`.
        *fields(np.float64, "period wraps gaps between_gaps"),
        *fields(np.int64, "vector seen_at_gap"),
        # Long faults: see `faults`.
        *fields(np.float64, "next_look longest_hold fault_value zero_runs zero_rows"),
        *fields(np.int64, "repeats fault fault_rows frozen_rows seen_at_stuck"),
        # The fence, beyond which a value is far outside, and for how long one has been and may be.
        *fields(np.float64, "fence_low fence_high outer_low outer_high far_rows patience new_levels"),
        ("is_apart", np.int64),  # It came there at once, and so does not widen the range.
        ("has_been_far", np.int64),  # in the block that is being filled
        # Where the judge stands, and the run that is leaving: see `screen`.
        *fields(
            np.int64, "at busy judged away gap pending pending_reason reason run_rows is_open anchor_age"
        ),
        *fields(np.float64, "anchor least_change"),
        ("flagged", np.int64, _REASONS),  # values so far, by reason
        ("changes", np.float64, RECENT),
        *fields(np.float64, "block_lows block_highs block_strides block_kinks", BLOCKS),
        # Of the last jumps: the first value, the peak, `seen` then, the width, and the reason given.
        *fields(np.float64, "jump_values jump_heights jump_places jump_widths jump_verdicts", JUMPS),
    ],
    align=True,
)

_WEIGHT = 1 / 12  # of the newest change in a power
_MOST_GROWTH = 9.0  # a step counts as at most so many times the power so far
_YOUNG_GROWTH = 9.0**3  # since the first changes can be small by chance
_SMOOTHEST = 1 / 25  # least share of the power that counts on a smooth course
_JITTER = 1e-13  # relative moves that are only the rounding of floats
LARGEST = 1e150  # its square is finite
_LEAP, _LEAP_SHARE = 2.0, 0.1  # in counts, and of the value: codes move so, and measurements seldom
_HALVING_ROWS = 4096


def new_memory(channels: int) -> Any:
    memory = np.zeros(channels, MEMORY)
    for name in ("last", "anchor", "fault_value", "jump_values"):
        memory[name] = np.nan
    memory["low"] = memory["lowest"] = memory["usual_low"] = memory["fence_high"] = np.inf
    memory["high"] = memory["highest"] = memory["usual_high"] = memory["fence_low"] = -np.inf
    memory["block_rows"], memory["count"] = _SHORTEST_BLOCK, LARGEST
    return memory


@inlined
def _bend_power(power: float, bend_power: float, floor: float) -> float:
    return max(2 * bend_power, _SMOOTHEST * power, floor)


@inlined
def usual_change(memory: Memory) -> float:
    """The RMS change of late, and at least one count. On a smooth course only the bends count."""
    power, floor = memory.power, memory.floor
    return math.sqrt(min(max(power, floor), _bend_power(power, memory.bend_power, floor)))


@inlined
def is_within(gate: float, change: float, bend: float, power: float, bend_power: float, floor: float) -> bool:
    """The cheap test, which nearly all values pass. `gate` is in powers."""
    is_small = change * change <= gate * max(power, floor)
    return is_small & (bend * bend <= gate * _bend_power(power, bend_power, floor))


@inlined
def is_usual(memory: Memory, change: float, gate: float) -> bool:
    return is_within(gate, change, change - memory.slope, memory.power, memory.bend_power, memory.floor)


@inlined
def is_finer(memory: Memory, value: float, change: float) -> bool:
    """Whether the change is smaller than what has been taken for one count."""
    return (abs(change) < memory.count) & (abs(change) > _JITTER * abs(value))  # type: ignore[no-any-return]


@inlined
def blend(power: float, square: float, floor: float) -> float:
    """The part of the `floor` keeps a still channel out of the slow denormal range."""
    return (1 - _WEIGHT) * power + _WEIGHT * (square + floor * (1 / 1024))


@inlined
def learn_pace(memory: Memory, value: float, change: float, gate: float) -> None:
    """Learn the size of one change. An unusual one counts only up to a cap."""
    bend, floor = change - memory.slope, memory.floor
    square, bend_square = change * change, bend * bend
    if is_usual(memory, change, gate):
        memory.energy, memory.bend_energy = memory.energy + square, memory.bend_energy + bend_square
    else:
        most = (_MOST_GROWTH if memory.seen >= RECENT // 2 else _YOUNG_GROWTH) * max(memory.power, floor)
        square, bend_square = min(square, most), min(bend_square, 3 * most)
    memory.power = blend(memory.power, square, floor)
    memory.bend_power = blend(memory.bend_power, bend_square, floor)
    memory.bend_sum += math.sqrt(bend_square)
    memory.repeats = memory.repeats + 1 if change == 0 else 0
    if is_finer(memory, value, change):
        count = max(abs(change), memory.flicker)
        memory.count, memory.floor = abs(change), count * count


@inlined
def tally(memory: Memory, values: Array, row: int, stop: int, column: int, change: float) -> None:
    """Learn all but the pace from some good values. `change` is that to the first of them.

    The sums are local, so that they stay in registers.
    """
    low, high, stride, kink, slope = memory.low, memory.high, memory.stride, memory.kink, memory.slope
    moves, falls, leaps, zeros = memory.moves, memory.falls, memory.leaps, memory.zeros
    fractions, seen, move, changes = memory.fractions, memory.seen, memory.last_move, memory.changes
    value = values[row, column]
    while True:
        size = abs(change)
        low, high = min(low, value), max(high, value)
        stride, kink = max(stride, size), max(kink, abs(change - slope))
        moves, falls, zeros = moves + (change != 0), falls + (change < 0), zeros + (value == 0)
        leaps += size > max(_LEAP, _LEAP_SHARE * abs(value))
        fractions += value != np.rint(value)
        changes[seen & (RECENT - 1)] = change
        slope, move, seen, row = change, size or move, seen + 1, row + 1
        if row == stop:
            break
        later = values[np.uint64(row), np.uint64(column)]  # Unsigned, they need no test for being negative.
        value, change = later, later - value
    if not memory.is_apart:
        memory.low, memory.high = low, high
        memory.lowest, memory.highest = min(memory.lowest, low), max(memory.highest, high)
    memory.stride, memory.kink, memory.slope, memory.last, memory.last_move = stride, kink, slope, value, move
    memory.moves, memory.falls, memory.leaps, memory.zeros = moves, falls, leaps, zeros
    memory.fractions, memory.rows, memory.seen = fractions, memory.rows + seen - memory.seen, seen


@inlined
def close_block(memory: Memory) -> None:
    lows, highs = memory.block_lows, memory.block_highs
    strides, kinks = memory.block_strides, memory.block_kinks
    k = memory.block_count & (BLOCKS - 1)
    if memory.has_been_far:  # The ways there and back are no part of the usual range either.
        memory.low, memory.high = max(memory.low, memory.usual_low), min(memory.high, memory.usual_high)
        memory.has_been_far = False
    lows[k], highs[k], strides[k], kinks[k] = memory.low, memory.high, memory.stride, memory.kink
    memory.low, memory.high, memory.stride, memory.kink = np.inf, -np.inf, 0.0, 0.0
    memory.block_count += 1
    if memory.block_count == BLOCKS and memory.block_rows < _LONGEST_BLOCK:
        memory.block_count, memory.block_rows = BLOCKS // 2, 2 * memory.block_rows
        for k in range(BLOCKS // 2):
            lows[k], highs[k] = min(lows[2 * k], lows[2 * k + 1]), max(highs[2 * k], highs[2 * k + 1])
            strides[k] = max(strides[2 * k], strides[2 * k + 1])
            kinks[k] = max(kinks[2 * k], kinks[2 * k + 1])
        for k in range(BLOCKS // 2, BLOCKS):
            strides[k] = kinks[k] = 0.0
    if memory.rows > _HALVING_ROWS:
        memory.rows, memory.moves, memory.falls = memory.rows >> 1, memory.moves >> 1, memory.falls >> 1
        memory.leaps, memory.zeros = memory.leaps >> 1, memory.zeros >> 1
        memory.fractions >>= 1


@inlined
def _lowest(four: _Four, value: float) -> _Four:
    a, b, c, d = four
    return min(a, value), min(b, max(a, value)), min(c, max(b, value)), min(d, max(c, value))


@inlined
def sum_up_blocks(memory: Memory) -> float:
    """Return the sum of their ranges. Of enough blocks, the usual range omits the three most extreme."""
    lows = highs = (np.inf, np.inf, np.inf, np.inf)
    stride, total, kink, travel = 0.0, 0.0, 0.0, 0.0
    for k in range(min(memory.block_count, BLOCKS)):
        low, high, step = memory.block_lows[k], memory.block_highs[k], memory.block_strides[k]
        lows, highs, travel = _lowest(lows, low), _lowest(highs, -high), travel + max(high - low, 0.0)
        stride, kink, total = max(stride, step), max(kink, memory.block_kinks[k]), total + step
    memory.largest_stride, memory.stride_sum, memory.largest_kink = stride, total, kink
    is_young = memory.block_count < BLOCKS // 2
    memory.usual_low, memory.usual_high = (lows[0], -highs[0]) if is_young else (lows[3], -highs[3])
    return travel


@inlined
def remember_jump(memory: Memory, value: float, height: float, width: float, reason: int) -> None:
    k = memory.jump_count & (JUMPS - 1)
    memory.jump_values[k], memory.jump_heights[k], memory.jump_places[k] = value, height, memory.seen
    memory.jump_widths[k], memory.jump_verdicts[k] = width, reason
    memory.jump_count += 1
