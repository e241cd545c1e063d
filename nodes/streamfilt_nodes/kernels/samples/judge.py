"""The verdict on a value that did not pass the cheap test. Bad values are NaN."""

import math
from typing import NamedTuple

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.samples import faults, jumps
from streamfilt_nodes.kernels.samples.habits import is_switching
from streamfilt_nodes.kernels.samples.kinds import kind_of, note_wrap, turn
from streamfilt_nodes.kernels.samples.memory import (
    BLOCKS,
    LARGEST,
    RECENT,
    Memory,
    is_usual,
    remember_jump,
    usual_change,
)
from streamfilt_nodes.kernels.samples.reasons import (
    AMOUNT,
    CODE,
    DOUBTFUL,
    DROPOUT,
    ERROR_CODE,
    FILL_VALUE,
    GOOD,
    LEVEL,
    OUTSIDE,
    SPIKE,
    STUCK,
    TOTAL,
    UNKNOWN,
    Rules,
)
from streamfilt_nodes.kernels.samples.resolution import ROUND_GRID, grid

_DOUBT = 1.0  # log odds below a spike's at which a jump is suspect, once there is a course to go by
_YOUNG, _YOUNG_ODDS = 64, 0.3  # with fewer values in memory, a repair needs that much more
_FEW_VALUES = 16**2  # with 16 values in all, a jump must be twice as high
_EDGE_DOUBT, _EDGE_SPIKE = 12, 40  # usual changes, where only one side of a value can be seen
_OLD = 1024  # values, after which a jump is suspect if it is
_OVER_RANGE, _OVER_STRIDE = 3, 2  # so many times their range and their largest change
_CHANGES_AHEAD = 14  # that give the usual change beyond a run
_PAUSE = 5  # times the step in time within a burst of rows
_FLANK = 0.03  # of a peak; beside a run of one or two, thrice that
_WILD_AMOUNT = 20  # times the highest so far
_FAULT_CHANGES = 6  # usual changes from the course, to begin a long fault
_FLICKER = 1e-4, 0.05  # one count of a converter, as a share of its reading
_FLICKER_CHANGES = 50  # and in usual changes
_FLICKER_BLOCKS = 4  # whose strides prove a count of that size
_NOISE_BENDS, _NOISE_SCATTER = 2.3, 3.6  # a random walk gives more under once in a hundred
_ERRATIC = 3  # times its peak, that a run longer than a spike must travel: a plain pulse travels twice


class Tools(NamedTuple):
    forest: Array
    times: Array
    path: Array
    """Room for the look-ahead and two values more."""
    notes: Array
    """Each jump is described in the next of these `jumps.NOTES`, or else in the last."""


@inlined
def _follow(memory: Memory, values: Array, row: int, stop: int, column: int, path: Array) -> int:
    """Fill `path` as `jumps` has it, and return how many values it holds."""
    start = memory.last if memory.seen else values[row, column]
    count, path[0] = 0, 0.0
    for ahead in range(row, stop):
        value = values[np.uint64(ahead), np.uint64(column)]
        path[np.uint64(count + 1)] = turn(memory, start, value)
        count += not math.isnan(value)
    return count


@inlined
def _may_be_count(level: float, size: float) -> bool:
    return (_FLICKER[0] * abs(level) < size) & (size < _FLICKER[1] * abs(level))


@inlined
def _may_flicker(memory: Memory, level: float, size: float, usual: float) -> bool:
    """One count of a converter, under a faint drift, is a high jump but a small part of the level."""
    is_drifting = abs(memory.falls - memory.moves / 2) < 0.4 * memory.moves + 2
    # Noise is no drift. Its bends have thrice the power of its changes, and those of a random walk twice.
    is_noise = memory.bend_energy > (_NOISE_BENDS + _NOISE_SCATTER / math.sqrt(memory.seen)) * memory.energy
    is_count = (size > _FLICKER_CHANGES * usual) & _may_be_count(level, size)
    return is_count & is_drifting & (not is_noise)  # type: ignore[no-any-return]


@inlined
def _count_twins(memory: Memory, path: Array, count: int, usual: float) -> tuple[int, int]:
    """The changes of this very size that are in sight, and those that were the strides of blocks."""
    size, ahead, behind = abs(path[1]), 0, 0
    tolerance = min(8 * usual, size / 50)
    for k in range(1, count):
        ahead += abs(abs(path[np.uint64(k + 1)] - path[np.uint64(k)]) - size) < tolerance
    for k in range(BLOCKS):
        behind += abs(memory.block_strides[k] - size) < tolerance
    return ahead, behind


@inlined
def _judge_edge(memory: Memory, value: float, path: Array, count: int, usual: float, ahead: float) -> int:
    """A value with neighbours on one side only: the first of a stretch, or the last in sight."""
    size, beside, is_steady = abs(path[1]), memory.last, True
    if count == 1:
        usual = max(usual, abs(memory.slope))
    else:
        size, beside = min(abs(path[2] - path[1]), size if memory.seen else np.inf), value + path[2] - path[1]
        onward = min(abs(path[3] - path[2]), abs(path[min(4, count)] - path[2])) if count > 2 else np.inf
        # Values that are held for a few rows each have no change to speak of, and yet they move.
        travel = abs(path[count] - path[2])
        usual, is_steady = max(usual, onward, ahead or travel), 3 * travel > ahead * (count - 2)
    # A counter may wrap just there.
    may_wrap = is_steady & (value == np.rint(value)) & (usual >= 1) & (0 <= min(value, beside) <= 2 * usual)
    if size < _EDGE_DOUBT * usual or may_wrap or (count == 1 and memory.seen < RECENT // 2):
        return GOOD
    is_wild = (size > _EDGE_SPIKE * usual) & (count > faults.LONGEST_SPIKE)
    return SPIKE if is_wild and not _may_flicker(memory, beside, size, usual) else DOUBTFUL


@inlined
def _dip(path: Array, count: int) -> int:
    """The length of a short dip in a running total, or 0 if it does not come back: that is a reset."""
    for length in range(1, min(faults.LONGEST_SPIKE + 1, count)):
        if path[length + 1] >= 0:
            return length
    return 0


@inlined
def _is_burst(times: Array, row: int, length: int) -> bool:
    """Whether some rows stand alone in time, with no neighbours to be judged by."""
    if length < 2 or not len(times):
        return False
    pause = min(times[row] - times[row - 1], times[row + length] - times[row + length - 1])
    return 0 < _PAUSE * (times[row + 1] - times[row]) < pause  # type: ignore[no-any-return]


@inlined
def _first_move(memory: Memory, value: float, path: Array, count: int, error: float) -> float:
    """The usual change of a channel that stands still: the grid of its values, or a small part of them.

    It is infinite if a switch could make this move.
    """
    beside = memory.last if memory.seen else value + path[min(2, count)]
    if is_switching(beside, value):
        return np.inf
    step = grid(beside, value, error)
    return 1.5 * (step if step >= ROUND_GRID else max(step, abs(beside) / 100))


@inlined
def _begin_fault(
    memory: Memory, rules: Rules, kind: int, value: float, path: Array, count: int, usual: float
) -> int:
    """The long fault that a jump begins, if any. A leap out of the range only closes the fence."""
    low, high = min(memory.usual_low, memory.last), max(memory.usual_high, memory.last)
    if value == 0 and rules.tests & 1 << DROPOUT:
        reason = faults.judge_zeros(memory, path, count, usual)
        if reason:
            return reason
    is_far = abs(value - (low + high) / 2) > high - low
    if is_far and rules.tests & 1 << ERROR_CODE and faults.is_error_code(memory, value):
        return ERROR_CODE
    if (kind == LEVEL) & (value != 0) & (memory.far_rows == 0) and rules.tests & 1 << OUTSIDE:
        faults.note_leap(memory, path, count, usual, low, high)
    return GOOD


@inlined
def _judge_excursion(
    memory: Memory, rules: Rules, value: float, run: jumps.Run, usual: float, ahead: float, tools: Tools
) -> int:
    path, size = tools.path, abs(tools.path[1])
    notes = tools.notes[min(memory.jump_count, len(tools.notes) - 1)]
    if jumps.is_return(memory, path[1]):
        return GOOD
    may_flicker = _may_flicker(memory, memory.last, size, usual)
    twins, old_twins = _count_twins(memory, path, run.sight, usual)
    twins += old_twins
    if (old_twins >= _FLICKER_BLOCKS) & _may_be_count(memory.last, size):
        return GOOD
    if may_flicker and twins > 1:  # One of them is the way back.
        memory.flicker, memory.floor = size / 2, size * size / 4
        return GOOD
    peak, width = jumps.describe_shape(memory, path, run, notes)
    jumps.describe_height(memory, value, peak, run, usual, ahead, notes)
    jumps.describe_strides(memory, abs(peak), notes)
    jumps.describe_jumps(memory, value, peak, width, notes)
    notes.twins, notes.row = twins, memory.at + memory.judged
    odds = jumps.weigh(tools.forest, notes.features, -rules.odds)
    # A repair must rest on the course. Where both neighbours lean towards the run, they are its flanks.
    lean = min(notes.lean_in, notes.lean_out)
    if lean > max(_FLANK * (1 if run.length > 2 else 3), 2 * usual / abs(peak)):
        odds = -np.inf
    is_spike = odds > 0 if memory.seen >= _YOUNG else odds > _YOUNG_ODDS and not may_flicker
    is_spike &= (run.length <= faults.LONGEST_SPIKE) | (notes.travel > _ERRATIC)
    is_new = (notes.over_range > _OVER_RANGE) & (notes.over_largest_stride > _OVER_STRIDE)
    is_doubtful = (odds > -_DOUBT * (memory.seen >= RECENT // 2)) | is_new & (memory.seen >= _OLD)
    reason = SPIKE if is_spike else DOUBTFUL if is_doubtful else GOOD
    remember_jump(memory, value, peak, width, reason)
    memory.pending, memory.pending_reason = run.length - 1, reason
    return reason


@inlined
def _judge_jump(
    memory: Memory, rules: Rules, kind: int, value: float, row: int, count: int, may_flag: bool, tools: Tools
) -> int:
    path, usual = tools.path, usual_change(memory)
    is_edge = (memory.away > RECENT) | (memory.seen == 0) | (count == 1)
    run = jumps.find_excursion(memory, path, count, usual)
    known = memory.seen + count
    caution = 1 + _FEW_VALUES / (known * known)  # A few changes can all be small by chance.
    caution *= 4 if memory.moves and known < RECENT // 2 else 1
    limit, ahead = caution * math.sqrt(rules.gate), usual
    if is_edge or run.least > limit * usual:
        first = 2 if is_edge else run.length + 1
        ahead = jumps.change_ahead(path, first, min(count, first + _CHANGES_AHEAD) if memory.seen else count)
    if not memory.seen:
        memory.power = min(ahead * ahead, LARGEST * LARGEST)
        memory.bend_power = 2 * memory.power
    if not usual:
        usual = ahead or _first_move(memory, value, path, count, rules.error)
    if not may_flag:
        return GOOD
    if kind == AMOUNT and value >= 0:
        # A rise or a fall is what an amount is for, unless it seldom rests and is not at rest now.
        is_said = (rules.kind == AMOUNT) | (rules.hint == AMOUNT)
        if is_said | (min(value, memory.last) == 0) | (3 * memory.zeros > 2 * memory.rows):
            is_wild = (value > _WILD_AMOUNT * memory.highest) & (memory.moves >= RECENT // 2)
            return OUTSIDE if is_wild else GOOD
    if abs(path[1]) > _FAULT_CHANGES * usual:
        memory.fault = _begin_fault(memory, rules, kind, value, path, count, usual)
        if memory.fault:
            remember_jump(memory, value, path[1], 0.0, memory.fault)
            return memory.fault  # type: ignore[no-any-return]
    if is_edge:
        return _judge_edge(memory, value, path, count, caution * usual, caution * ahead)
    if kind == TOTAL and path[1] < 0:
        # A level that has only risen so far may fall a little.
        is_said = (rules.kind == TOTAL) | (rules.hint == TOTAL)
        is_deep = -path[1] > max(math.sqrt(memory.power) / 2, 1.5 * memory.count)
        dip = _dip(path, count)
        if dip and is_said | is_deep:
            memory.pending, memory.pending_reason = dip - 1, SPIKE
            return SPIKE
    if run.least > limit * usual and not _is_burst(tools.times, row, run.length):
        return _judge_excursion(memory, rules, value, run, usual, ahead, tools)
    return GOOD


@inlined
def judge(
    memory: Memory, rules: Rules, values: Array, row: int, stop: int, column: int, is_unit: bool, tools: Tools
) -> int:
    """The reason to flag `values[row, column]`, by the rows before `stop`. It may settle later values too.

    A part of a vector that `is_unit` in this row is no jump.
    """
    value, path = values[row, column], tools.path
    if memory.pending:
        memory.pending -= 1
        return GOOD if is_unit else memory.pending_reason
    usual = usual_change(memory)
    if rules.tests & 1 << FILL_VALUE and faults.is_fill_value(memory, value, usual):
        return FILL_VALUE
    if memory.fault and value == memory.fault_value:
        return faults.go_on(memory)
    memory.fault, memory.fault_value, memory.fault_rows = GOOD, value, 0
    if memory.far_rows and faults.is_fenced_in(memory, value):
        return GOOD
    kind = kind_of(memory, rules)
    may_turn = (memory.seen > 0) & (rules.kind == UNKNOWN) & (kind != AMOUNT)
    if may_turn and not is_usual(memory, value - memory.last, rules.gate):
        # The value just at a wrap may be wrong, as the mean of 359° and 1° is.
        for later in range(row, min(row + 2, stop)):
            note_wrap(memory, values[later, column], usual, later == row)
    change = turn(memory, memory.last, value)
    may_rest = (value == 0) | (kind >= AMOUNT) & (kind <= CODE) | (rules.tests & 1 << STUCK == 0)
    if (change == 0) & may_rest:
        memory.next_look = np.inf
        return GOOD
    if change and is_usual(memory, change, rules.gate) and (change > 0 or kind != TOTAL):
        return GOOD
    count = _follow(memory, values, row, stop, column, path)
    if change:
        reason = _judge_jump(memory, rules, kind, value, row, count, (kind != CODE) & (not is_unit), tools)
        stays = (abs(change) > _FAULT_CHANGES * usual) & (path[count] == path[1]) & (path[2] == path[1])
        if reason or may_rest or not stays or count < RECENT:
            return reason
    memory.fault = faults.judge_hold(memory, value, path, count)
    return memory.fault  # type: ignore[no-any-return]
