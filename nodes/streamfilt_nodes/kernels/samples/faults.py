"""Long faults: a value that stays, a number that means no reading, and a level far from all before it.

A fault that has begun is in `memory.fault`, and goes on while its value repeats.
`path` is as in `jumps`.
"""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.samples.memory import BLOCKS, JUMPS, RECENT, Memory, sum_up_blocks
from streamfilt_nodes.kernels.samples.reasons import AT_ZERO, DOUBTFUL, DROPOUT, FROZEN, GOOD, RAIL, STUCK
from streamfilt_nodes.kernels.samples.sentinels import sentinels

LONGEST_SPIKE = 5

_FILL_VALUES = sentinels(np.dtype(np.float32)).astype(np.float32)  # So they match in either precision.
_MOVES = 24  # that show how long a channel holds its values
_STUCK_ROWS, _RAIL_ROWS = 12, 4  # fewest repeats to be suspect
_FROZEN_ROWS, _RAILED_ROWS = 64, 512  # and to fail
_HOLDS, _RAIL_HOLDS = 4.0, 2.0  # times the longest hold so far
_SETTLED = 1e-6  # of the range: after so small a last move, the channel has come to rest
_CHANCE = math.log(1e-7)  # of so many repeats, at the channel's usual share of them
_FILL_CHANGES, _ZERO_CHANGES, _DROPOUT_CHANGES = 20, 8, 32  # usual changes from the course
_RESTING, _STANDING = 1 / 50, 1 / 8  # more zeros than this share, or fewer moves: the channel may be off
_OFF_RUNS, _OFF_SHARE = 3, 0.1  # and so may one that has dropped out more often, and for more of its rows
_CODE_SIGHTINGS = 2
_PULSE_CHANGES, _STEP_CHANGES = 20, 60  # usual changes beyond the range, if a return is in sight, and if not
_BY_STAGES = 3  # times the first jump: what goes on so far is a real peak
_PULSE_HISTORY, _STEP_HISTORY = 16, 256  # values
_FENCE_HISTORY, _FENCE_BENDS = 1024, 16  # values, and usual bends across the range
_CROSSINGS = 4  # of the range by the blocks: a channel with fewer has yet to show how far it goes
_SUDDEN = 10  # times the change before, for the last three changes together
_AT_ONCE = 0.6  # of the way from the middle of the range, that a sudden change covers
_MARGIN = 1.0  # of the range, on each side, and as much again for each far level that proved real
_SHORTEST_FAR, _LONGEST_FAR = 32, 2048  # values, after which a new level is the channel's own
_LONGEST_GRADUAL = 128  # and one that was reached by degrees


@inlined
def is_short_hold(memory: Memory, repeats: int, values: Array, row: int, stop: int, column: int) -> bool:
    """The cheap test of a repeat: it may pass, or it begins a hold that is no longer than some before."""
    if repeats:
        return repeats < memory.next_look  # type: ignore[no-any-return]
    for ahead in range(row + 1, min(row + 1 + int(memory.longest_hold), stop)):
        if abs(values[ahead, column] - values[row, column]) > 0:
            memory.next_look = np.inf
            return True
    return False


@inlined
def judge_hold(memory: Memory, value: float, path: Array, count: int) -> int:
    """Judge a value that equals the last, or that leaps to where it stays.

    Sets `next_look`: the repeats that may pass before the next.
    """
    ahead, move = 1, abs(path[1]) or memory.last_move
    while ahead < count and path[ahead + 1] == path[1]:
        ahead += 1
    repeats, still = ahead + (-1 if path[1] else memory.repeats), 1 - memory.moves / (memory.rows + 1)
    # A signal that is cut off reaches its extreme at speed; a real one slows down first.
    is_extreme = not memory.lowest < value < memory.highest
    is_railed = is_extreme and move > 3 * memory.count
    if is_extreme and move < _SETTLED * (memory.highest - memory.lowest):
        memory.next_look = np.inf
        return GOOD
    holds, fewest = (_RAIL_HOLDS, _RAIL_ROWS) if is_railed else (_HOLDS, _STUCK_ROWS)
    limit = max(holds * memory.longest_hold, _CHANCE / math.log(still), fewest)
    if repeats >= limit and memory.moves >= _MOVES:
        # A channel that recovers and then stops elsewhere may be one that rests.
        if memory.seen_at_stuck and memory.seen - memory.seen_at_stuck > _MOVES and not is_railed:
            memory.longest_hold = limit / 2
        memory.seen_at_stuck = memory.seen
        memory.frozen_rows = max(_RAILED_ROWS if is_railed else _FROZEN_ROWS, _HOLDS * limit)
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
def is_fill_value(memory: Memory, value: float, usual: float) -> bool:
    """Whether it is −9999 or its like, and out of place."""
    is_known = False
    for k in range(len(_FILL_VALUES) if abs(value) > 99 else 0):
        is_known |= np.float32(value) == _FILL_VALUES[k]
    # A counter or a status word can go to its type's limit, or to all nines, and from zero in one move.
    may_be_word = (value > 0) & (value < 2.0**64) | (value == -32768)
    is_word = may_be_word & ((memory.last == 0) | (4 * memory.moves <= memory.rows))
    is_near = abs(value - memory.last) < max(abs(value) / 10, _FILL_CHANGES * usual)
    return is_known and not is_word | is_near


@inlined
def is_error_code(memory: Memory, value: float) -> bool:
    """Whether this very value has been damage before, and never good."""
    sightings, values, verdicts = 0, memory.jump_values, memory.jump_verdicts
    for k in range(JUMPS):
        sightings += (values[k] == value) * ((verdicts[k] > DOUBTFUL) - JUMPS * (verdicts[k] == GOOD))
    return sightings >= _CODE_SIGHTINGS


@inlined
def judge_zeros(memory: Memory, path: Array, count: int, usual: float) -> int:
    """Judge a jump to exactly zero that lasts longer than a spike."""
    for k in range(2, min(count, LONGEST_SPIKE + 1) + 1):
        if path[k] != path[1]:
            return GOOD
    changes = abs(path[1]) / usual
    may_be_off = (memory.zeros > _RESTING * memory.rows) | (memory.moves < _STANDING * memory.rows)
    if may_be_off | (count < 3) | (changes < _ZERO_CHANGES):
        return GOOD
    memory.zero_runs += 1
    if changes < _DROPOUT_CHANGES or memory.seen < _PULSE_HISTORY:
        return AT_ZERO if memory.zero_runs == 1 else GOOD
    is_often_off = (memory.zero_runs > _OFF_RUNS) & (memory.zero_rows > _OFF_SHARE * memory.seen)
    return GOOD if is_often_off else DROPOUT


@inlined
def set_fence(memory: Memory, is_level: bool) -> None:
    """Only a level that has shown a course of its own, and more than noise, has a range to be held to."""
    lowest, highest, travel = memory.lowest, memory.highest, sum_up_blocks(memory)
    memory.new_levels *= 1 - 1 / BLOCKS
    low, high = memory.usual_low, memory.usual_high
    bend = memory.bend_sum / memory.seen * memory.rows / memory.moves  # of a move, where values are held
    is_known = memory.seen >= _FENCE_HISTORY and high - low > _FENCE_BENDS * bend
    margin = _MARGIN * (1 + memory.new_levels) * (high - low) if is_known and is_level else np.inf
    memory.fence_low, memory.fence_high = low - margin, high + margin
    margin = max(margin, (highest - lowest) / 2) if travel > _CROSSINGS * (highest - lowest) else np.inf
    memory.outer_low, memory.outer_high = lowest - margin, highest + margin


@inlined
def note_leap(memory: Memory, path: Array, count: int, usual: float, low: float, high: float) -> None:
    """Close the fence on a jump out of the range, by more than that is wide and for longer than a spike.

    This holds for young channels too, and for those that have shown only noise.
    """
    beyond = max(low - memory.last - path[1], memory.last + path[1] - high)
    usual *= math.sqrt(memory.rows / memory.moves)
    margin, stays = max(high - low, _PULSE_CHANGES * usual), 0
    is_young = (memory.seen < _PULSE_HISTORY) | (memory.moves < _PULSE_HISTORY / 2)
    if is_young | (beyond < margin) | (memory.slope / path[1] > 1 / (2 * _BY_STAGES)):
        return
    while stays < count and not low - margin / 2 <= memory.last + path[stays + 1] <= high + margin / 2:
        stays += 1
        if abs(path[stays]) > _BY_STAGES * abs(path[1]):
            return
    beyond += abs(path[stays]) - abs(path[1])  # A sensor may lag.
    is_far_step = (beyond > _STEP_CHANGES * usual) & (memory.seen >= _STEP_HISTORY)
    if stays > LONGEST_SPIKE and (stays < count or is_far_step):
        memory.fence_low, memory.fence_high = low - margin, high + margin


@inlined
def is_fenced_in(memory: Memory, value: float) -> bool:
    return (memory.fence_low <= value) & (value <= memory.fence_high)  # type: ignore[no-any-return]


@inlined
def count_far_rows(memory: Memory, value: float) -> None:
    """Count the values beyond the fence, until one is back or the new level has become the channel's own."""
    if is_fenced_in(memory, value):
        memory.far_rows = memory.is_apart = 0
    elif not memory.far_rows:
        # Nature gets there by degrees, so that counts only beyond the outer fence, and not for long.
        width, changes, last = memory.fence_high - memory.fence_low, memory.changes, RECENT - 1
        change = value - memory.last
        rise = change + memory.slope + changes[(memory.seen - 2) & last]
        earlier, span = abs(changes[(memory.seen - 3) & last]), memory.highest - memory.lowest
        least = _AT_ONCE * abs(value - memory.fence_low - width / 2)
        is_step = abs(change) > max(least, _BY_STAGES * memory.last_move)
        memory.is_apart = is_step | (abs(rise) > max(least, span / 2, _SUDDEN * earlier))
        if memory.is_apart or not memory.outer_low <= value <= memory.outer_high:
            longest = _LONGEST_FAR if memory.is_apart else _LONGEST_GRADUAL
            memory.far_rows, memory.patience = 1, min(max(memory.seen / 2, _SHORTEST_FAR), longest)
            memory.fence_low += width / 8  # It draws in, so that noise does not end the run.
            memory.fence_high -= width / 8
    elif memory.far_rows <= memory.patience:
        memory.far_rows += 1
    else:
        memory.far_rows, memory.is_apart, memory.new_levels = 0, 0, memory.new_levels + 1
        lows, highs = memory.block_lows, memory.block_highs
        for k in range(BLOCKS):
            lows[k], highs[k] = min(lows[k], value), max(highs[k], value)
