"""The long memory of a channel, in about 3 kB: its course, its range, its usual strides and its last jumps.

A change is a first difference, a bend a second, and a power a mean square. Only values that were taken as
good are learnt. The past is kept as `BLOCKS` blocks of rows, which double in length as the channel ages, so
that the memory is fine at first and in the end spans up to 8,192 values.
"""

from typing import Any

import numpy as np

from streamfilt_nodes.kernels.compile.jit import inlined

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
        *fields(np.float64, "last slope last_move power bend_power count flicker floor bend_sum"),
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
        *fields(np.float64, "fence_low fence_high far_rows patience new_levels"),
        # Where the judge stands, and the run that is leaving: see `screen`.
        *fields(
            np.int64, "at busy judged away gap pending pending_reason reason run_rows is_open anchor_age"
        ),
        ("anchor", np.float64),
        ("flagged", np.int64, _REASONS),  # values so far, by reason
        ("changes", np.float64, RECENT),
        *fields(np.float64, "block_lows block_highs block_strides block_kinks", BLOCKS),
        # Of the last jumps: the first value, the peak, `seen` then, the width, and 1 for damage.
        *fields(np.float64, "jump_values jump_heights jump_places jump_widths jump_verdicts", JUMPS),
    ],
    align=True,
)

_WEIGHT = 1 / 12  # of the newest change in a power
_MOST_GROWTH = 9.0  # a step counts as at most so many times the power so far
_SMOOTHEST = 1 / 25  # least share of the power that counts on a smooth course
_JITTER = 1e-13  # relative moves that are only the rounding of floats
LARGEST = 1e150  # its square is finite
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
def _bend_power(memory: Memory) -> float:
    return float(max(2 * memory.bend_power, _SMOOTHEST * memory.power, memory.floor))


@inlined
def usual_change(memory: Memory) -> float:
    """The RMS change of late, and at least one count. On a smooth course only the bends count."""
    return float(np.sqrt(min(max(memory.power, memory.floor), _bend_power(memory))))


@inlined
def is_usual(memory: Memory, change: float, gate: float) -> bool:
    """The cheap test, which nearly all values pass. `gate` is in powers."""
    bend = change - memory.slope
    return (change * change <= gate * max(memory.power, memory.floor)) & (  # type: ignore[no-any-return]
        bend * bend <= gate * _bend_power(memory)
    )


@inlined
def learn(memory: Memory, value: float, change: float, is_plain: Any) -> None:
    """A plain change needs no cap, on which all that follows would wait."""
    size, bend = abs(change), change - memory.slope
    # The least power keeps a still channel out of the slow denormal range.
    most, least = _MOST_GROWTH * max(memory.power, memory.floor), memory.floor * (1 / 1024)
    power, bend_power = change * change + least, bend * bend + least
    if not is_plain:
        most *= (
            1 if memory.seen >= RECENT // 2 else _MOST_GROWTH**2
        )  # The first changes can be small by chance.
        power, bend_power = min(power, most), min(bend_power, 3 * most)
    memory.power = (1 - _WEIGHT) * memory.power + _WEIGHT * power
    memory.bend_power = (1 - _WEIGHT) * memory.bend_power + _WEIGHT * bend_power
    memory.bend_sum += abs(bend) if is_plain else np.sqrt(bend_power)
    if (size < memory.count) & (size > _JITTER * abs(value)):
        memory.count, memory.floor = size, max(size, memory.flicker) ** 2
    if not memory.far_rows:
        memory.low, memory.high = min(memory.low, value), max(memory.high, value)
    memory.stride, memory.kink = max(memory.stride, size), max(memory.kink, abs(bend))
    memory.rows += 1
    memory.moves += change != 0
    memory.falls += change < 0
    memory.leaps += size > max(2.0, 0.1 * abs(value))
    memory.zeros += value == 0
    memory.fractions += value != np.rint(value)
    memory.repeats = memory.repeats + 1 if change == 0 else 0
    memory.changes[np.uint64(memory.seen & (RECENT - 1))] = change
    memory.last, memory.slope, memory.last_move = value, change, size or memory.last_move
    memory.seen += 1


@inlined
def is_block_full(memory: Memory) -> bool:
    return memory.seen & (memory.block_rows - 1) == 0  # type: ignore[no-any-return]


@inlined
def close_block(memory: Memory) -> None:
    lows, highs, strides, kinks = (
        memory.block_lows,
        memory.block_highs,
        memory.block_strides,
        memory.block_kinks,
    )
    k = memory.block_count & (BLOCKS - 1)
    lows[k], highs[k], strides[k], kinks[k] = memory.low, memory.high, memory.stride, memory.kink
    memory.low, memory.high, memory.stride, memory.kink = np.inf, -np.inf, 0.0, 0.0
    memory.block_count += 1
    if memory.block_count == BLOCKS and memory.block_rows < _LONGEST_BLOCK:
        memory.block_count, memory.block_rows = BLOCKS // 2, 2 * memory.block_rows
        for k in range(BLOCKS // 2):
            lows[k], highs[k] = min(lows[2 * k], lows[2 * k + 1]), max(highs[2 * k], highs[2 * k + 1])
            strides[k], kinks[k] = (
                max(strides[2 * k], strides[2 * k + 1]),
                max(kinks[2 * k], kinks[2 * k + 1]),
            )
        for k in range(BLOCKS // 2, BLOCKS):
            strides[k] = kinks[k] = 0.0
    if memory.rows > _HALVING_ROWS:
        memory.rows, memory.moves, memory.falls = memory.rows >> 1, memory.moves >> 1, memory.falls >> 1
        memory.leaps, memory.zeros, memory.fractions = (
            memory.leaps >> 1,
            memory.zeros >> 1,
            memory.fractions >> 1,
        )


@inlined
def _lowest(four: _Four, value: float) -> _Four:
    a, b, c, d = four
    return min(a, value), min(b, max(a, value)), min(c, max(b, value)), min(d, max(c, value))


@inlined
def sum_up_blocks(memory: Memory) -> None:
    """Given enough blocks, the three most extreme are no part of the usual range."""
    lows = highs = (np.inf, np.inf, np.inf, np.inf)
    stride, total, kink = 0.0, 0.0, 0.0
    for k in range(min(memory.block_count, BLOCKS)):
        lows, highs = _lowest(lows, memory.block_lows[k]), _lowest(highs, -memory.block_highs[k])
        stride, kink = max(stride, memory.block_strides[k]), max(kink, memory.block_kinks[k])
        total += memory.block_strides[k]
    memory.largest_stride, memory.stride_sum, memory.largest_kink = stride, total, kink
    is_young = memory.block_count < BLOCKS // 2
    memory.usual_low, memory.usual_high = (lows[0], -highs[0]) if is_young else (lows[3], -highs[3])


@inlined
def note_extremes(memory: Memory) -> None:
    """`learn` leaves this out, to be quick."""
    memory.lowest, memory.highest = min(memory.lowest, memory.low), max(memory.highest, memory.high)


@inlined
def remember_jump(memory: Memory, value: float, height: float, width: float, damaged: bool) -> None:
    k = memory.jump_count & (JUMPS - 1)
    memory.jump_values[k], memory.jump_heights[k], memory.jump_places[k] = value, height, memory.seen
    memory.jump_widths[k], memory.jump_verdicts[k] = width, damaged
    memory.jump_count += 1
