"""Follows each channel value by value, stops to judge only where it must.

A verdict is made as its row leaves, with the whole look-ahead in sight. Only where a flagged run begins does
the judge go ahead, to find the run's length and a good value beyond it. Those verdicts wait in a ring.
"""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.samples.faults import (
    count_far_rows,
    is_fenced_in,
    is_short_hold,
    set_fence,
)
from streamfilt_nodes.kernels.samples.fills import plan_fill, slot
from streamfilt_nodes.kernels.samples.judge import Tools, judge
from streamfilt_nodes.kernels.samples.kinds import fits, is_slow_column, kind_of, turn
from streamfilt_nodes.kernels.samples.memory import (
    RECENT,
    Memory,
    close_block,
    is_block_full,
    is_usual,
    learn,
    note_extremes,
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
_ZERO = 0.0  # As an argument, a literal integer would cost one more compilation.


@inlined
def _verdict(
    memories: Array, rules: Rules, values: Array, row: int, stop: int, column: int, given: int, tools: Tools
) -> int:
    """Judge one value, and learn from it. `given` is the reason that the user's own limits give."""
    memory, value = memories[column], values[row, column]
    if np.isnan(value):
        if not given and not memory.gap:
            memory.gap = EMPTY if is_slow_column(memory, values, row, stop, column) else GAP
        memory.away += memory.gap != EMPTY
        return given or memory.gap
    reason = judge(memories, rules, values, row, stop, column, tools)
    is_learnt = reason <= DOUBTFUL
    if is_learnt:
        was_far = memory.far_rows > 0
        count_far_rows(memory, value)
        reason = OUTSIDE if memory.far_rows else reason
        change = turn(memory, memory.last, value) if memory.seen else 0.0
        learn(memory, value, change, is_usual(memory, change, rules.gate))
        note_extremes(memory)
        if memory.away > RECENT or memory.seen == 1:
            memory.slope = memory.repeats = 0
        if is_block_full(memory):
            close_block(memory)
        if (was_far or is_block_full(memory)) and not memory.far_rows:
            set_fence(memory, kind_of(memory, rules) == LEVEL and rules.tests >> OUTSIDE & 1 != 0)
        if memory.period and not rules.kind and not fits(memory.period, memory.lowest, memory.highest):
            memory.period = 0
    memory.gap, memory.away = 0, 0 if is_learnt else memory.away + 1
    return reason if rules.tests >> reason & 1 and (reason > FLAT or reason > given) else given


@inlined
def _note(cells: Array, count: int, row: int, column: int, reason: int, rows: int, estimate: float) -> int:
    cell = cells[count]
    cell.row, cell.column, cell.reason, cell.rows, cell.estimate = row, column, reason, rows, estimate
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
            count = _note(cells, count, row + span, column, memory.reason, int(_ZERO), verdict.estimate)
        elif verdict.reason != EMPTY:
            break
        span += 1
    memory.is_open = span == memory.judged and row + span != stop
    cells[first].rows = OPEN if memory.is_open else count - first
    return first + 1 if memory.is_open else count


@inlined
def _pass_plain(
    values: Array,
    row: int,
    column: int,
    bottom: int,
    look_ahead: int,
    end: int,
    channels: Array,
    memories: Array,
) -> tuple[int, int]:
    """Learn from the values after this one while they pass the cheap tests. Returns the first that fails."""
    while True:
        row, column = (row, column + 1) if column + 1 < len(memories) else (row + 1, 0)
        if row == bottom:
            return row, column
        place = np.uint64(column)  # Unsigned, it needs no test for counting from the end.
        memory, rules, value = memories[place], channels[place], values[np.uint64(row), place]
        change = value - memory.last
        if memory.busy or not (memory.seen + 1) & (memory.block_rows - 1):
            return row, column
        if not is_usual(memory, change, rules.gate) or not is_fenced_in(memory, value):
            return row, column
        if (16 * memory.falls <= memory.moves or rules.kind == TOTAL) and change < 0:
            return row, column
        if change == 0 and not is_short_hold(memory, values, row, min(row + look_ahead + 1, end), column):
            return row, column
        learn(memory, value, change, np.bool_(True))


@lean_kernel
def screen(
    values: Array,
    times: Array,
    incoming: Array,
    given: Array,
    before: int,
    offset: int,
    end: int,
    channels: Array,
    memories: Array,
    rings: Array,
    fill_values: Array,
    path: Array,
    forest: Array,
    notes: Array,
    features: Array,
    flags: Array,
    out: Array,
    cells: Array,
) -> int:
    """Add to `flags`, put estimates in `out`, and return the number of `cells` noted.

    `values` begins `before` rows above `flags`, at row `offset` of a stretch that stops at `end` or later.
    `times`, the `incoming` flags and the reasons `given` by limits match `values`, or have no rows.
    """
    tools, look_ahead = Tools(forest, fill_values, path, notes, features), len(path) - 2
    row, column, count = before, int(_ZERO) - 1, int(_ZERO)
    for k in range(0 if offset else len(memories)):
        memory = memories[k]
        memory.anchor, memory.away, memory.gap, memory.reason, memory.busy = np.nan, RECENT + 1, 0, GOOD, 1
    while True:
        row, column = _pass_plain(
            values, row, column, before + len(flags), look_ahead, end, channels, memories
        )
        if row == before + len(flags):
            return count
        memory, rules, value = memories[column], channels[column], values[row, column]
        stop = min(row + look_ahead + 1, end)
        ring, at, own = rings[column], offset + row - before, 0
        note_extremes(memory)
        if not memory.busy:
            memory.anchor, memory.anchor_age = memory.last, 0
        head, memory.at = slot(ring, at), at
        while row + memory.judged < stop and own <= max(rules.max_gap, RECENT):
            if memory.judged:
                is_new = (GOOD < head.reason < EMPTY) & (head.reason != memory.reason)
                if not is_new or slot(ring, at + memory.judged - 1).reason == GOOD:
                    break
            ahead, verdict = row + memory.judged, slot(ring, at + memory.judged)
            limits = int(given[ahead, column]) + int(_ZERO) if len(given) else GOOD
            verdict.reason = _verdict(memories, rules, values, ahead, stop, column, limits, tools)
            verdict.estimate = np.nan
            memory.judged, own = memory.judged + 1, own + (verdict.reason != EMPTY)

        reason, last_row = head.reason, end if end <= row + look_ahead else -1
        if reason == EMPTY:
            memory.anchor_age += 1
        else:
            kind = kind_of(memory, rules)
            if reason >= DROPOUT and memory.reason < DOUBTFUL and kind != AMOUNT:
                plan_fill(memories, rules, kind, values, times, incoming, row, column, last_row, ring, at)
            if reason != memory.reason:
                if memory.is_open:
                    count = _note(cells, count, row, column, memory.reason, -memory.run_rows, np.nan)
                memory.reason, memory.run_rows, memory.is_open = reason, 0, False
                if reason:
                    count = _note_run(memory, row, column, last_row, ring, at, cells, count)
            memory.run_rows += 1
            memory.anchor, memory.anchor_age = value if reason < DOUBTFUL else np.nan, 0
            flag = flags[row - before, column] | FLAGS[reason]
            if not np.isnan(head.estimate):
                out[row - before, column], flag = head.estimate, flag | _REPAIRED
            elif reason > FLAT and FLAGS[reason] < _REPAIRED:
                flag &= ~_REPAIRED
            elif rules.marks and not reason:
                is_alone = (last_row > 0) & (at + last_row - row < 3) & (memory.seen < RECENT // 2)
                flag |= _UNJUDGED * (is_alone or kind == CODE)
            memory.flagged[reason] += reason != GOOD
            flags[row - before, column] = flag
        memory.judged -= 1
        if row + 1 == last_row:
            if memory.is_open:
                count = _note(cells, count, row, column, memory.reason, -memory.run_rows, np.nan)
            memory.is_open = memory.pending = 0
        memory.busy = memory.judged | memory.away | memory.pending | reason | len(given) | rules.marks
