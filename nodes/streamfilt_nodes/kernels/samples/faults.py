"""Long faults: a value that stays, a number that means no reading, and a level far from all before it.

A fault that has begun is in `memory.fault`, and goes on while its value repeats.
`path` is as in `jumps`.
"""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.samples.memory import BLOCKS, JUMPS, Memory, sum_up_blocks
from streamfilt_nodes.kernels.samples.reasons import AT_ZERO, DROPOUT, FROZEN, GOOD, RAIL, STUCK

LONGEST_SPIKE = 5

_MOVES = 24  # that show how long a channel holds its values
_STUCK_ROWS, _RAIL_ROWS = 12, 4  # fewest repeats to be suspect
_FROZEN_ROWS, _RAILED_ROWS = 64, 512  # and to fail
_HOLDS, _RAIL_HOLDS = 4.0, 2.0  # times the longest hold so far
_SETTLED = 1e-6  # of the range: after so small a last move, the channel has come to rest
_CHANCE = np.log(1e-7)  # of so many repeats, at the channel's usual share of them
_FILL_CHANGES, _ZERO_CHANGES, _DROPOUT_CHANGES = 20, 8, 32  # usual changes from the course
_CODE_SIGHTINGS = 2
_PULSE_CHANGES, _STEP_CHANGES = 20, 60  # usual changes beyond the range, if a return is in sight, and if not
_BY_STAGES = 3  # times the first jump: what goes on so far is a real peak
_PULSE_HISTORY, _STEP_HISTORY = 16, 256  # values
_FENCE_HISTORY, _FENCE_BENDS = 1024, 16  # values, and usual bends across the range
_MARGIN = 1.0  # of the range, on each side, and as much again for each far level that proved real
_LONGEST_FAR, _LONGEST_GRADUAL = 2048, 128  # values, after which a new level is the channel's own


@inlined
def is_short_hold(memory: Memory, values: Array, row: int, stop: int, column: int) -> bool:
    """The cheap test of a repeat: it may pass, or it begins a hold that is no longer than some before."""
    if memory.repeats:
        return memory.repeats < memory.next_look  # type: ignore[no-any-return]
    for ahead in range(row + 1, min(row + 1 + int(memory.longest_hold), stop)):
        if abs(values[ahead, column] - memory.last) > 0:
            memory.next_look = np.inf
            return True
    return False


@inlined
def judge_repeat(memory: Memory, path: Array, count: int) -> int:
    """Judge a value that equals the last, and set `next_look`: the repeats that may pass before the next."""
    value, ahead = memory.last, 1
    while ahead < count and path[ahead + 1] == 0:
        ahead += 1
    repeats, still = memory.repeats + ahead, 1 - memory.moves / (memory.rows + 1)
    # A signal that is cut off reaches its extreme at speed; a real one slows down first.
    is_extreme = not memory.lowest < value < memory.highest
    is_railed = is_extreme and memory.last_move > 3 * memory.count
    if is_extreme and memory.last_move < _SETTLED * (memory.highest - memory.lowest):
        memory.next_look = np.inf
        return GOOD
    holds, fewest = (_RAIL_HOLDS, _RAIL_ROWS) if is_railed else (_HOLDS, _STUCK_ROWS)
    limit = max(holds * memory.longest_hold, _CHANCE / np.log(still), fewest)
    if repeats >= limit and memory.moves >= _MOVES:
        # A channel that recovers and then stops elsewhere may be one that rests.
        if memory.seen_at_stuck and memory.seen - memory.seen_at_stuck > _MOVES and not is_railed:
            memory.longest_hold = limit / 2
        memory.seen_at_stuck, memory.frozen_rows = (
            memory.seen,
            max(_RAILED_ROWS if is_railed else _FROZEN_ROWS, _HOLDS * limit),
        )
        return RAIL if is_railed else STUCK
    memory.next_look = memory.repeats + ahead / 2
    if ahead < count:
        memory.next_look = np.inf
        if not is_railed:
            memory.longest_hold = max(memory.longest_hold, repeats)
    elif memory.moves >= _MOVES:
        memory.next_look = min(memory.next_look, limit - ahead)
    return GOOD


@inlined
def go_on(memory: Memory) -> int:
    """The reason for one more repeat of the fault in hand."""
    memory.fault_rows += 1
    memory.zero_rows += memory.fault_value == 0
    is_frozen = STUCK <= memory.fault <= RAIL and memory.fault_rows >= memory.frozen_rows
    return FROZEN if is_frozen else memory.fault


@inlined
def is_fill_value(memory: Memory, value: float, usual: float, known: Array) -> bool:
    """Whether it is −9999 or its like, and out of place."""
    is_known = False
    for k in range(len(known) if abs(value) > 99 else 0):
        is_known |= value == known[k]
    # A counter or a status word can go to its type's limit, or to all nines, and from zero in one move.
    if (0 < value < 1e19 or value == -32768) and (memory.last == 0 or 4 * memory.moves <= memory.rows):
        return False
    return is_known and not abs(value - memory.last) < max(abs(value) / 10, _FILL_CHANGES * usual)


@inlined
def is_error_code(memory: Memory, value: float) -> bool:
    """Whether this very value has been damage before, and never good."""
    sightings, values, verdicts = 0, memory.jump_values, memory.jump_verdicts
    for k in range(JUMPS):
        sightings += (values[k] == value) * (1 if verdicts[k] else -JUMPS)
    return sightings >= _CODE_SIGHTINGS


@inlined
def judge_zeros(memory: Memory, path: Array, count: int, usual: float) -> int:
    """Judge a jump to exactly zero that lasts longer than a spike."""
    for k in range(2, min(count, LONGEST_SPIKE + 1) + 1):
        if path[k] != path[1]:
            return GOOD
    changes = abs(path[1]) / usual
    if (
        count < 3
        or changes < _ZERO_CHANGES
        or 50 * memory.zeros > memory.rows
        or 8 * memory.moves < memory.rows
    ):
        return GOOD
    memory.zero_runs += 1
    if changes < _DROPOUT_CHANGES or memory.seen < _PULSE_HISTORY:
        return AT_ZERO if memory.zero_runs == 1 else GOOD
    # A machine that is often off is no fault.
    return GOOD if memory.zero_runs > 3 and 10 * memory.zero_rows > memory.seen else DROPOUT


@inlined
def set_fence(memory: Memory, is_level: bool) -> None:
    """Only a level that has shown a course of its own, and more than noise, has a range to be held to."""
    sum_up_blocks(memory)
    memory.new_levels *= 1 - 1 / BLOCKS
    low, high = memory.usual_low, memory.usual_high
    bend = memory.bend_sum / memory.seen * memory.rows / memory.moves  # of a move, where values are held
    is_known = memory.seen >= _FENCE_HISTORY and high - low > _FENCE_BENDS * bend
    margin = _MARGIN * (1 + memory.new_levels) * (high - low) if is_known and is_level else np.inf
    memory.fence_low, memory.fence_high = low - margin, high + margin


@inlined
def note_leap(memory: Memory, path: Array, count: int, usual: float, low: float, high: float) -> None:
    """Close the fence on a jump out of the range, by more than that is wide and for longer than a spike.

    This holds for young channels too, and for those that have shown only noise.
    """
    beyond = max(low - memory.last - path[1], memory.last + path[1] - high)
    usual *= np.sqrt(memory.rows / memory.moves)
    margin, stays = max(high - low, _PULSE_CHANGES * usual), 0
    if beyond < margin or memory.seen < _PULSE_HISTORY or memory.moves < _PULSE_HISTORY / 2:
        return
    if memory.slope / path[1] > 1 / (2 * _BY_STAGES):
        return
    while stays < count and not low - margin / 2 <= memory.last + path[stays + 1] <= high + margin / 2:
        stays += 1
        if abs(path[stays]) > _BY_STAGES * abs(path[1]):
            return
    is_far_step = beyond > _STEP_CHANGES * usual and memory.seen >= _STEP_HISTORY
    if stays > LONGEST_SPIKE and (stays < count or is_far_step):
        memory.fence_low, memory.fence_high = low - margin, high + margin


@inlined
def is_fenced_in(memory: Memory, value: float) -> bool:
    return (memory.fence_low <= value) & (value <= memory.fence_high)  # type: ignore[no-any-return]


@inlined
def count_far_rows(memory: Memory, value: float) -> None:
    """Count the values beyond the fence, until one is back or the new level has become the channel's own."""
    if is_fenced_in(memory, value):
        memory.far_rows = 0
    elif memory.far_rows > memory.patience:
        memory.far_rows, memory.new_levels = 0, memory.new_levels + 1
        lows, highs = memory.block_lows, memory.block_highs
        for k in range(BLOCKS):
            lows[k], highs[k] = min(lows[k], value), max(highs[k], value)
    elif memory.far_rows:
        memory.far_rows += 1
    else:
        # Nature gets there by degrees, and stays. The fence draws in, so that noise does not end the run.
        width = memory.fence_high - memory.fence_low
        is_abrupt = abs(value - memory.last) > max(width / 4, _BY_STAGES * memory.last_move)
        longest = _LONGEST_FAR if is_abrupt else _LONGEST_GRADUAL
        memory.far_rows, memory.patience = 1, min(max(memory.seen / 2, 32), longest)
        memory.fence_low, memory.fence_high = memory.fence_low + width / 8, memory.fence_high - width / 8
