"""Estimates for short runs of damage, each in the way of its channel's kind."""

import math
from typing import Any

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.samples.faults import LONGEST_SPIKE
from streamfilt_nodes.kernels.samples.kinds import UNIT_LENGTH, turn
from streamfilt_nodes.kernels.samples.reasons import (
    CODE,
    DOUBTFUL,
    DROPOUT,
    EMPTY,
    ERROR_CODE,
    SPIKE,
    TOTAL,
    Rules,
)

VERDICT = np.dtype([("reason", np.int64), ("estimate", np.float64)])
"""On a row that has been judged and has yet to leave. Each channel has a ring of these."""

_KEPT = 4 | 16  # the flags `MISSING` and `SUSPECT`: a cell that its writer cannot rewrite
_WIDEST_TURN = 1 / 4  # of a period; across more, the way round is a guess
_WIDEST_SWING = 0.9  # cosine between two unit vectors


@inlined
def slot(ring: Array, at: int) -> Any:
    """The verdict on row `at` of the stretch. The ring's length is a power of two."""
    return ring[np.uint64(at & (len(ring) - 1))]


@inlined
def _on_the_sphere(
    values: Array, memories: Array, top: int, row: int, bottom: int, column: int, share: float
) -> float:
    """A part of a unit vector between two others of either sign. NaN if the row would be no unit vector."""
    vector, cosine = memories[column].vector, 0.0
    for other in range(len(memories)):
        if memories[other].vector == vector:
            cosine += values[top, other] * values[bottom, other]
    length, kept, lost, agreement, own = 0.0, 0.0, 0.0, 0.0, 0.0
    signed_share = -share if cosine < 0 else share
    for other in range(len(memories)):
        if memories[other].vector == vector:
            part = values[top, other] * (1 - share) + values[bottom, other] * signed_share
            value = np.nan if other == column else values[row, other]
            length, own = length + part * part, part if other == column else own
            if math.isnan(value):
                lost += part * part
            else:
                kept, agreement = kept + value * value, agreement + value * part
    if abs(cosine) > _WIDEST_SWING and abs(kept + lost / length - 1) < UNIT_LENGTH:
        return (-own if agreement < 0 else own) / math.sqrt(length)
    return np.nan


@inlined
def plan_fill(
    memories: Array,
    rules: Rules,
    kind: int,
    values: Array,
    times: Array,
    incoming: Array,
    row: int,
    column: int,
    end: int,
    ring: Array,
    at: int,
) -> None:
    """Estimate the damage that begins at `row`, if good values on both sides determine it."""
    memory, count, longest, span = memories[column], 0, rules.max_gap, 0
    while span < memory.judged and slot(ring, at + span).reason >= DROPOUT:
        reason = slot(ring, at + span).reason
        count, span = count + (reason != EMPTY), span + 1
        longest = min(longest, LONGEST_SPIKE) if reason < SPIKE else longest
    first, last = memory.anchor, np.nan
    if span < memory.judged and slot(ring, at + span).reason < DOUBTFUL:
        last = values[row + span, column]
    # A wild value at either end of a stretch takes its one neighbour's. A missing one may be a dead sensor.
    if span == 1 and ERROR_CODE <= slot(ring, at).reason <= SPIKE and not memory.vector:
        first, last = first if at else last, first if row + 1 == end else last
    change, period = turn(memory, first, last), memory.period
    if count > longest or (kind == CODE and change != 0) or (kind == TOTAL and change < 0):
        return
    if math.isnan(change) or (period and abs(change) > _WIDEST_TURN * period):
        return
    is_whole = rules.is_integer or (not memory.fractions and 2 * memory.moves < memory.rows)
    for k in range(span):
        share = (memory.anchor_age + 1 + k) / (memory.anchor_age + 1 + span)
        if len(times) and change and not memory.anchor_age:
            by_clock = (times[row + k] - times[row - 1]) / (times[row + span] - times[row - 1])
            share = by_clock if 0 <= by_clock <= 1 else share
        estimate = first + change * share
        if memory.vector:
            estimate = _on_the_sphere(values, memories, row - 1, row + k, row + span, column, share)
        estimate = np.rint(estimate) if is_whole else estimate
        if change != last - first:
            origin = -period / 2 if memory.lowest < -period / 100 else 0.0
            estimate -= period * np.floor((estimate - origin) / period)
        if not len(incoming) or incoming[row + k, column] & _KEPT != _KEPT:
            slot(ring, at + k).estimate = estimate
