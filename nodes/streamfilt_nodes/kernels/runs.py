"""Finds stretches of a row that do not belong between the rows above and below."""

import numpy as np

from streamfilt_nodes.kernels.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.planes import (
    HISTORY,
    MARGIN,
    extremes,
    finest_step,
    greater,
    known,
    lesser,
    rough_log2,
)

PLANES = 2
RESOLUTION, LOW, HIGH, RIDGE, FACTS = range(5)
"""Places in the array of what is known about the stream."""

_EVIDENCE = 24.0  # bits
_DROP = 20.0
_STRAY = 0.02
_WIDEN = 1.0
_PACE = 0.2
_SCATTER = 0.6
_SLACK = 0.02
_SMALL = 1.3
_REST = 0.5
_SPAN_SHARE = 0.8
_STREAK = 4.0
_STREAK_FLOOR = 1.0
_STREAK_BITS = 1.5
_RIDGE_MEMORY = 0.998
_RIDGE_SHARE = 0.7
_CLIP = 4.0
_ROUGH = 0.15
_PROMISE = 7.0
_START = 1.0


@inlined
def _density(error: float, spread: float) -> float:
    base = spread / (spread + abs(error))
    return base * base * base


@kernel
def _score_garbage(above: Array, row: Array, below: Array, usual: Array, facts: Array, scores: Array) -> None:
    """Bits of evidence that each pixel is drawn evenly from the range, and unrelated to its neighbours."""
    span, floor = facts[HIGH] - facts[LOW], facts[RESOLUTION]
    for x in range(len(scores)):
        value, spread = row[x + 2], _WIDEN * known(usual[x + 2], span / 32) + floor
        up, down = _density(value - above[x + 2], spread), _density(value - below[x + 2], spread)
        side = _density(value - known(row[x + 1], row[x + 3]), spread)
        near = known(up, known(down, side)) + known(down, known(up, side)) + known(side, known(up, down))
        scores[x] = -rough_log2(known(near * span / (3 * spread) + _STRAY, 1.0))


@kernel
def _score_streaks(above: Array, row: Array, below: Array, usual: Array, facts: Array, scores: Array) -> None:
    """Evidence that each pixel stands well clear of both the pixel above and the one below."""
    floor, ridge = _STREAK_FLOOR * facts[RESOLUTION], _RIDGE_SHARE * facts[RIDGE]
    for x in range(len(scores)):
        value, up, down = row[x + 2], above[x + 2], below[x + 2]
        clear = abs(value - 0.5 * (up + down)) - 0.5 * abs(up - down)
        limit = greater(_STREAK * (0.5 * abs(up - down) + 0.5 * usual[x + 2] + floor), ridge)
        scores[x] = _STREAK_BITS * lesser(known(2 * clear / limit - 1, -0.2), 1.0)


@kernel
def _next_run(scores: Array, start: int, evidence: float) -> tuple[int, int]:
    """The first stretch from `start` on whose scores add up to `evidence`; an empty one if there is none."""
    total = best = 0.0
    stop = start
    for x in range(start, len(scores)):
        total += scores[x]
        if total > best:
            best, stop = total, x + 1
        elif total <= 0 or total < best - _DROP:
            if best >= evidence:
                break
            total = best = 0.0
            start = x + 1
    if best < evidence:
        return len(scores), len(scores)
    # A run is likelier to reach the edge than to stop just short of it.
    return 0 if start < 4 else start, len(scores) if stop > len(scores) - 4 else stop


@kernel
def _is_promising(scores: Array) -> bool:
    """Whether any eight scores together could be part of a run. Most rows end here."""
    found = 0
    for x in range(len(scores) - 7):
        first = scores[x] + scores[x + 1] + scores[x + 2] + scores[x + 3]
        found += first + scores[x + 4] + scores[x + 5] + scores[x + 6] + scores[x + 7] > _PROMISE
    return found > 0


@kernel
def _roughness(row: Array, other: Array, most: float) -> float:
    """The mean distance between two rows, each value counted up to `most`; infinite if none is known."""
    total = count = 0.0
    for x in range(min(len(row), len(other))):
        distance = lesser(most, abs(row[x] - other[x]))
        total, count = total + known(distance, 0.0), count + (distance == distance)
    return lesser(total / count, np.inf)


@kernel
def _is_random(run: Array, span: float) -> bool:
    """Whether a run is as rough as values drawn evenly from the span, whose steps average a third of it."""
    low, high = extremes(run)
    span, scatter = max(high - low, _SPAN_SHARE * span), _SCATTER / np.sqrt(len(run)) + _SLACK
    if _roughness(run, run[1:], np.inf) < max(1 / 3 - scatter, _ROUGH) * span:
        return False
    # Dense impulses make large steps too, but leave many small ones.
    return bool(_roughness(run, run[1:], span / 8) > (0.88 - _SMALL * scatter) * span / 8)


@kernel
def _garbage_in(row: Array, start: int, stop: int, span: float) -> tuple[int, int]:
    """The columns to flag for a suspect run. If the rest of the row is rough too, all share one verdict."""
    run = row[start:stop]
    outside = len(row) - len(run)
    if outside > len(row) // 4:
        inside = _roughness(run, run[1:], np.inf)
        if len(row) * _roughness(row, row[1:], np.inf) - len(run) * inside > _REST * outside * inside:
            start, stop = 0, len(row)
    return (start, stop) if _is_random(row[start:stop], span) else (stop, stop)


@kernel
def _upright_ridge(scene: Array, y: int) -> float:
    """The contrast of the strongest thin line that runs down through the last rows."""
    strongest = 0.0
    for x in range(scene.shape[1] - 4):
        low, high = np.inf, -np.inf
        for row in range(y - 4, y + 1):
            left, right = scene[row, x + 2] - scene[row, x], scene[row, x + 2] - scene[row, x + 4]
            low = lesser(known(lesser(left, right), 0.0), low)
            high = greater(known(greater(left, right), 0.0), high)
        strongest = greater(greater(low, -high), strongest)
    return strongest


@kernel
def find_runs(
    planes: Array,
    ahead: int,
    top: int,
    bottom: int,
    out: Array,
    usual: Array,
    facts: Array,
    sensitivity: float,
) -> None:
    """A scan kernel: `out` is true in damaged runs."""
    values, scene = planes[0], planes[1]
    width = out.shape[1]
    scores, changes = np.empty(width), np.zeros(width + 2 * MARGIN)
    for step in range(len(out)):
        y = HISTORY + step
        if y < top:
            continue
        above, row = scene[y - 1], values[y]
        below = values[y + 1] if ahead else above
        low, high = extremes(row)
        facts[LOW] = lesser(facts[LOW] + 0.02 * (low - facts[LOW]), low) if low < np.inf else facts[LOW]
        facts[HIGH] = (
            greater(facts[HIGH] + 0.02 * (high - facts[HIGH]), high) if low < np.inf else facts[HIGH]
        )
        facts[RESOLUTION] = finest_step(row, facts[RESOLUTION])
        if y == top:
            first = _START * min(_roughness(row, row[1:], np.inf), _roughness(below, below[1:], np.inf))
            for x in range(len(usual)):
                usual[x] = first if first < np.inf else np.nan
        for streaks in range(2 if ahead else 1):
            if streaks:
                _score_streaks(above, row, below, usual, facts, scores)
            else:
                _score_garbage(above, row, below, usual, facts, scores)
            stop = 0 if _is_promising(scores) else width
            while stop < width:
                start, stop = _next_run(scores, stop, _EVIDENCE / sensitivity)
                if start < stop and not streaks:
                    start, stop = _garbage_in(row[MARGIN:-MARGIN], start, stop, facts[HIGH] - facts[LOW])
                for x in range(start, stop):
                    out[step, x] = 1
        for x in range(MARGIN):
            scene[y, x] = scene[y, width + MARGIN + x] = np.nan
        for x in range(width):
            value = np.nan if out[step, x] else row[x + 2]
            scene[y, x + 2] = known(value, above[x + 2])
        floor = facts[RESOLUTION]
        for x in range(width):
            change = lesser(_CLIP * (usual[x + 2] + floor), abs(row[x + 2] - above[x + 2]))
            change = np.nan if out[step, x] else change
            changes[x + 2] = known(change, usual[x + 2])
        changes[0] = changes[1] = changes[2]
        changes[width + 2] = changes[width + 3] = changes[width + 1]
        for x in range(width):
            change = 0.2 * (changes[x] + changes[x + 1] + changes[x + 2] + changes[x + 3] + changes[x + 4])
            usual[x + 2] = known(usual[x + 2] + _PACE * (change - usual[x + 2]), known(change, usual[x + 2]))
        facts[RIDGE] *= _RIDGE_MEMORY
        if (y - top) % 4 == 0:
            facts[RIDGE] = max(facts[RIDGE], _upright_ridge(scene, y))
