"""What a channel is, inferred from its memory. The user's word decides; a name lowers the proof needed."""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.samples.memory import BLOCKS, Memory
from streamfilt_nodes.kernels.samples.reasons import AMOUNT, ANGLE, CODE, LEVEL, TOTAL, VECTOR, Rules

_PERIODS = np.array([2 * np.pi, 360, 24, 400, 3600, 6400, 36000, *2.0 ** np.arange(8, 17)])
_COMMON_PERIODS = 2  # the first so many may also be centred on zero, and have rough signals
_WRAPS = 3  # that prove an angle
_RISES, _HINTED_RISES = 64, 4  # that prove a total
_PER_FALL, HINTED_PER_FALL = 256, 16  # fewest moves to each of its falls
_ACROSS = 0.75  # of a period, that a wrap jumps
_SMOOTH_TURN = 48  # usual changes in one turn of a period that is not common
_FADING = 0.9  # the weight of earlier gaps at each new one
_AT_REST = 1 / 3  # share of zeros in an amount
LONE_VALUES = 0.7  # gaps to each value in a slow column
UNIT_LENGTH = 0.01
"""How far from 1 the length of a unit vector may be."""


def infer_kind(memory: Memory, rules: Rules) -> int:
    """Plain Python too, so that the summary can tell what was assumed."""
    hint, moves, rows = rules.hint, memory.moves, memory.rows
    if rules.kind:
        return rules.kind  # type: ignore[no-any-return]
    if memory.vector:
        return VECTOR
    if memory.period and (hint == ANGLE or memory.wraps >= _WRAPS):
        return ANGLE
    is_hinted_total = (hint == TOTAL) & (moves >= _HINTED_RISES) & (HINTED_PER_FALL * memory.falls <= moves)
    if is_hinted_total | (moves >= _RISES) & (_PER_FALL * memory.falls <= moves):
        return TOTAL
    is_discrete = (memory.fractions == 0) & (hint != AMOUNT)
    if is_discrete & ((hint == CODE) | (memory.lowest == 0) & (memory.highest == 1)):
        return CODE
    if (hint == AMOUNT) | (memory.lowest == 0) & (memory.zeros > _AT_REST * rows):
        return AMOUNT
    return CODE if is_discrete & (2 * memory.leaps > moves) & (moves >= 2) & (2 * moves < rows) else LEVEL


kind_of = inlined(infer_kind)


@inlined
def fits(period: float, low: float, high: float) -> bool:
    """Whether the values lie within one turn, counted from zero or centred on it."""
    slack = period / 500
    return (low >= -slack) & (high <= period + slack) | (max(-low, high) <= period / 2 + slack)


@inlined
def turn(memory: Memory, start: float, stop: float) -> float:
    """The change from one value to another; for an angle, the short way round."""
    change, period = stop - start, memory.period
    if period and abs(change) <= 1.01 * period and -0.51 * period <= stop <= 1.01 * period:
        return change - period * np.rint(change / period)  # type: ignore[no-any-return]
    return change


@inlined
def _fills_its_range(memory: Memory) -> bool:
    """An angle passes through the middle of its range, and a square wave does not."""
    middle, span, count = (memory.lowest + memory.highest) / 2, memory.highest - memory.lowest, 0
    for k in range(min(memory.block_count, BLOCKS)):
        count += min(abs(memory.block_lows[k] - middle), abs(memory.block_highs[k] - middle)) < span / 4
    return count >= 3


@inlined
def note_wrap(memory: Memory, value: float, usual: float, counts: bool) -> None:
    """Take a jump from one end of a period to the other for a wrap, if that makes it a usual change.

    The period is a well-known one, or else the channel's whole range.
    """
    size, low, high = abs(value - memory.last), min(memory.lowest, value), max(memory.highest, value)
    if memory.period:
        memory.wraps += counts & fits(memory.period, low, high) & (size > _ACROSS * memory.period)
        return
    usual = max(usual, abs(memory.slope))
    if not size > _ACROSS * (high - low):
        return
    span, is_moving = memory.highest - memory.lowest, 2 * memory.moves >= memory.rows
    is_across = max(high - low - span, span - size) < 3 * usual < span / 8 and _fills_its_range(memory)
    for k in range(len(_PERIODS)):
        period, is_common = _PERIODS[k], k < _COMMON_PERIODS
        is_smooth = (low >= 0) & (period > _SMOOTH_TURN * usual) & is_moving
        reach = min(period / 4, 6 * usual) if is_common else 3 * usual * is_smooth
        is_wrap = (abs(period - size) < reach) & (value != 0)  # An exact zero is far more often a dropout.
        if (is_wrap | is_across & (period < 1.1 * span)) & fits(period, low, high):
            memory.period, memory.wraps = period, counts
            return
    if is_across and fits(high - low + usual, low, high):
        memory.period, memory.wraps = max(high - low, high) + usual / 2, counts


@inlined
def keeps_length(values: Array, row: int, memories: Array, vector: int) -> bool:
    """Whether the channels of this `vector` have length 1 in the row."""
    total = 0.0
    for column in range(len(memories) if vector else 0):
        part = values[row, column] if memories[column].vector == vector else 0.0
        total += part * part
    return abs(total - 1) < 2 * UNIT_LENGTH


@inlined
def is_slow_column(memory: Memory, values: Array, row: int, stop: int, column: int) -> bool:
    """At the start of a gap: whether nearly every value, of late and ahead, stands between gaps."""
    memory.gaps = _FADING * memory.gaps + 1
    memory.between_gaps = _FADING * memory.between_gaps + min(memory.seen - memory.seen_at_gap, 32)
    memory.seen_at_gap = memory.seen
    gaps, count = memory.gaps, memory.between_gaps
    for ahead in range(row + 1, stop):
        count += not math.isnan(values[ahead, column])
        gaps += math.isnan(values[ahead, column]) > math.isnan(values[ahead - 1, column])
    return gaps > max(1.5, LONE_VALUES * count)  # type: ignore[no-any-return]
