"""Follows each channel value by value, stops to judge only where it must.

A verdict is made as its row leaves, with the whole look-ahead in sight. Only where a flagged run begins does
the judge go ahead, to find the run's length and a good value beyond it. Those verdicts wait in a ring.
"""

import math
from typing import Any

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.samples.faults import count_far_rows, is_fenced_in, is_short_hold, set_fence
from streamfilt_nodes.kernels.samples.fills import plan_fill, slot
from streamfilt_nodes.kernels.samples.judge import Tools, judge
from streamfilt_nodes.kernels.samples.kinds import (
    HINTED_PER_FALL,
    fits,
    is_slow_column,
    keeps_length,
    kind_of,
    turn,
)
from streamfilt_nodes.kernels.samples.memory import (
    RECENT,
    Memory,
    blend,
    close_block,
    is_finer,
    is_within,
    learn_pace,
    tally,
)
from streamfilt_nodes.kernels.samples.reasons import (
    AMOUNT,
    CODE,
    DOUBTFUL,
    DROPOUT,
    EMPTY,
    FLAGS,
    FLAT,
    GAP,
    GOOD,
    LEVEL,
    OUTSIDE,
    TOTAL,
    Rules,
)

CELL = np.dtype(
    [*((name, np.int64) for name in ("row", "column", "reason", "rows")), ("estimate", np.float64)]
)
"""A value of a run that begins. The first has the run's `rows`, or `OPEN`, and the others 0.

The end of an open run is one cell, with its `rows` negated.
"""
OPEN = 1 << 62

_REPAIRED, _UNJUDGED = 8, 32  # the flags


@inlined
def _pass_plain(
    memory: Memory, gate: float, values: Array, row: int, bottom: int, column: int, look_ahead: int, end: int
) -> int:
    """Learn from the values from `row` on while they pass the cheap tests. Returns the first that fails."""
    top, last, slope, repeats = row, memory.last, memory.slope, memory.repeats
    power, bend_power, floor, bend_sum = memory.power, memory.bend_power, memory.floor, memory.bend_sum
    energy, bend_energy = memory.energy, memory.bend_energy
    bottom = min(bottom, row + (~memory.seen & (memory.block_rows - 1)))  # The judge closes a block.
    while row < bottom:
        value = values[np.uint64(row), np.uint64(column)]
        change = value - last
        bend = change - slope
        is_plain = is_within(gate, change, bend, power, bend_power, floor) & is_fenced_in(memory, value)
        if not is_plain or change < memory.least_change or is_finer(memory, value, change):
            break
        if change:
            repeats = 0
        elif is_short_hold(memory, repeats, values, row, min(row + look_ahead + 1, end), column):
            repeats += 1
        else:
            break
        power, bend_power = blend(power, change * change, floor), blend(bend_power, bend * bend, floor)
        energy, bend_energy = energy + change * change, bend_energy + bend * bend
        last, slope, bend_sum, row = value, change, bend_sum + abs(bend), row + 1
    if row > top:
        memory.power, memory.bend_power, memory.repeats = power, bend_power, repeats
        memory.bend_sum, memory.energy, memory.bend_energy = bend_sum, energy, bend_energy
        tally(memory, values, top, row, column, values[top, column] - memory.last)
    return row


@inlined
def _learn(memory: Memory, rules: Rules, values: Array, row: int, column: int) -> None:
    """Learn from a value that has been judged."""
    value, was_far = values[row, column], memory.far_rows > 0
    count_far_rows(memory, value)
    memory.has_been_far |= was_far
    change = turn(memory, memory.last, value) if memory.seen else 0.0
    learn_pace(memory, value, change, rules.gate)
    tally(memory, values, row, row + 1, column, change)
    if memory.away > RECENT or memory.seen == 1:
        memory.slope = memory.repeats = 0
    is_full = memory.seen & (memory.block_rows - 1) == 0
    if is_full:
        close_block(memory)
    if (was_far | is_full) and not memory.far_rows:
        set_fence(memory, (kind_of(memory, rules) == LEVEL) & (rules.tests >> OUTSIDE & 1 != 0))
    if memory.period and not rules.kind and not fits(memory.period, memory.lowest, memory.highest):
        memory.period = 0
    seldom_falls = HINTED_PER_FALL * memory.falls <= memory.moves + memory.block_rows
    memory.least_change = 0.0 if seldom_falls | (rules.kind == TOTAL) else -np.inf


@inlined
def _verdict(
    memories: Array, rules: Rules, values: Array, row: int, stop: int, column: int, given: int, tools: Tools
) -> int:
    """Judge one value, and learn from it. `given` is the reason that the user's own limits give."""
    memory = memories[column]
    if math.isnan(values[row, column]):
        if not given and not memory.gap:
            memory.gap = EMPTY if is_slow_column(memory, values, row, stop, column) else GAP
        memory.away += memory.gap != EMPTY
        return given or memory.gap
    is_unit = keeps_length(values, row, memories, memory.vector)
    reason = judge(memory, rules, values, row, stop, column, is_unit, tools)
    if reason < DOUBTFUL + (memory.seen > 0):  # A channel does not set out from a doubtful value.
        _learn(memory, rules, values, row, column)
        reason, memory.away = OUTSIDE if memory.far_rows else reason, -1
    memory.gap, memory.away = 0, memory.away + 1
    return reason if rules.tests >> reason & 1 and (reason > FLAT or reason > given) else given


@inlined
def _note_end(memory: Memory, row: int, column: int, cells: Array, count: int) -> int:
    if not memory.is_open:
        return count
    cell, memory.is_open = cells[count], False
    cell.row, cell.column, cell.reason, cell.rows, cell.estimate = row, column, GOOD, -memory.run_rows, np.nan
    return count + 1


@inlined
def _note_run(
    memory: Memory, row: int, column: int, stop: int, ring: Array, at: int, cells: Array, count: int
) -> int:
    """Note the values of the run that begins at `row`, or only its first if its end is not in sight."""
    first, span = count, 0
    while span < memory.judged:
        verdict = slot(ring, at + span)
        if verdict.reason == memory.reason:
            cell, count = cells[count], count + 1
            cell.row, cell.column, cell.rows = row + span, column, 0
            cell.reason, cell.estimate = verdict.reason, verdict.estimate
        elif verdict.reason != EMPTY:
            break
        span += 1
    memory.is_open = (span == memory.judged) & (row + span != stop)
    cells[first].rows = OPEN if memory.is_open else count - first
    return first + 1 if memory.is_open else count


@lean_kernel
def screen(
    values: Array,
    times: Array,
    incoming: Array,
    given: Array,
    top: int,
    bottom: int,
    offset: int,
    end: int,
    channels: Array,
    memories: Array,
    rings: Array,
    path: Array,
    forest: Array,
    notes: Array,
    flags: Array,
    out: Array,
    cells: Array,
    count: int,
) -> int:
    """From row `top` to `bottom`, add to `flags` and put estimates in `out`. Returns the `count` of `cells`.

    `flags` begins at row `offset` of a stretch. `values` has history above it and the look-ahead below, and
    is real down to `end`. `times`, the `incoming` flags and the reasons `given` by limits match `values`, or
    have no rows.
    """
    tools, look_ahead = Tools(forest, times, path, notes), len(path) - 2
    before = len(values) - len(flags) - look_ahead
    for column in range(len(memories)):
        memory, rules, ring, row = memories[column], channels[column], rings[column], before + top
        if not offset + top:
            memory.anchor, memory.away, memory.gap = np.nan, RECENT + 1, 0
            memory.reason, memory.busy = GOOD, 1
        while True:
            if not memory.busy:
                row = _pass_plain(memory, rules.gate, values, row, before + bottom, column, look_ahead, end)
                memory.anchor, memory.anchor_age = memory.last, 0
            if row == before + bottom:
                break
            stop, at, own = min(row + look_ahead + 1, end), offset + row - before, 0
            head, memory.at = slot(ring, at), at
            while row + memory.judged < stop and own <= max(rules.max_gap, RECENT):
                if memory.judged:
                    is_new = (head.reason > GOOD) & (head.reason < EMPTY) & (head.reason != memory.reason)
                    if not is_new or slot(ring, at + memory.judged - 1).reason == GOOD:
                        break
                ahead, verdict = row + memory.judged, slot(ring, at + memory.judged)
                limits: Any = np.int64(given[ahead, column]) if len(given) else GOOD
                verdict.reason = _verdict(memories, rules, values, ahead, stop, column, limits, tools)
                verdict.estimate = np.nan
                memory.judged, own = memory.judged + 1, own + (verdict.reason != EMPTY)

            reason, last_row = head.reason, end if end <= row + look_ahead else -1
            if reason == EMPTY:
                memory.anchor_age += 1
            else:
                kind = kind_of(memory, rules)
                if (reason >= DROPOUT) & (memory.reason < DOUBTFUL) & (kind != AMOUNT):
                    plan_fill(memories, rules, kind, values, times, incoming, row, column, last_row, ring, at)
                if reason != memory.reason:
                    count = _note_end(memory, row, column, cells, count)
                    memory.reason, memory.run_rows = reason, 0
                    if reason:
                        count = _note_run(memory, row, column, last_row, ring, at, cells, count)
                memory.run_rows += 1
                memory.anchor, memory.anchor_age = values[row, column] if reason < DOUBTFUL else np.nan, 0
                flag = flags[row - before, column] | FLAGS[reason]
                if not math.isnan(head.estimate):
                    out[row - before, column], flag = head.estimate, flag | _REPAIRED
                elif reason > FLAT and FLAGS[reason] < _REPAIRED:
                    flag &= ~_REPAIRED
                elif rules.marks and not reason:
                    is_alone = (last_row > 0) & (at + last_row - row < 3) & (memory.seen < RECENT // 2)
                    flag |= _UNJUDGED * (is_alone | (kind == CODE))
                memory.flagged[reason] += reason != GOOD
                flags[row - before, column] = flag
            memory.judged -= 1
            if row + 1 == last_row:
                count, memory.pending = _note_end(memory, row, column, cells, count), 0
            memory.busy = memory.judged | memory.away | memory.pending | reason | len(given) | rules.marks
            row += 1
    return count
