"""Judges each pixel by how much likelier its value is as an impulse than as part of the scene."""

import numpy as np

from streamfilt_nodes.kernels.directions import predict
from streamfilt_nodes.kernels.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.networks import sort
from streamfilt_nodes.kernels.planes import (
    HISTORY,
    MARGIN,
    finest_step,
    greater,
    known,
    lesser,
    mirror_margins,
    rough_log2,
    rows_around,
)

PLANES = 3
BINS = 96
"""Sizes of impulse of each sign, two to an octave."""
RESOLUTION, UNIT, SPREAD, SEEN, UP, DOWN, FACTS = range(7)
"""Places in the array of what is known about the stream."""

_MEMORY = 0.99
_PRIOR = 1e-4
_TRUST = 0.7
_GATE = 2.0
_FLOOR = 0.4
_SHARED = 0.15
_SCALE = 0.8
_ABOVE = 0.2
_GUESSED = 0.2
_HALF = 0.6
_FIRST_ABOVE = 0.7
_LINE = 0.02
_PAIR = 1e-4
_COLUMN_MEMORY = 0.99
_COLUMN_PRIOR = 4.0
_ROW_PRIOR = 8.0
_FLAG = 0.5
_LEAN = 1.0
_FLAT = 0.3


@inlined
def _density(error: float, spread: float) -> float:
    """Student's t with 5 degrees of freedom."""
    base = 1 + 0.2 * (error / spread) ** 2
    return 0.38 / (spread * base * base * base)


@inlined
def _neighbours(plane: Array, up: int, y: int, down: int, x: int) -> tuple[float, ...]:
    return (
        plane[up, x + 1], plane[up, x + 2], plane[up, x + 3], plane[y, x + 1],
        plane[y, x + 3], plane[down, x + 1], plane[down, x + 2], plane[down, x + 3],
    )  # fmt: skip


@kernel
def _admit(values: Array, scene: Array, doubt: Array, y: int) -> None:
    """Start row `y` of the scene from its values. An unknown one takes the value above it, or beside it."""
    end = values.shape[1] - MARGIN
    unknown = 0
    for x in range(end - MARGIN):
        at = x + MARGIN
        value = known(values[y, at], known(scene[y - 1, at], known(values[y, at - 1], values[y, at + 1])))
        scene[y, at] = value
        doubt[y, at] = 0.0 if values[y, at] == values[y, at] else 1.0
        unknown += value != value
    for x in range(MARGIN + 1, end if unknown else 0):
        scene[y, x] = known(scene[y, x], scene[y, x - 1])
    mirror_margins(scene, y)
    mirror_margins(doubt, y)


@kernel
def _guess_by_rank(scene: Array, up: int, y: int, down: int, rank: float, work: Array) -> None:
    """Expect a quantile of the eight neighbours, give or take the range of the four that agree best."""
    low, high = min(max(3.5 - rank, 0.0) / 2, 1.0), min(max(rank - 3.5, 0.0) / 2, 1.0)
    for x in range(scene.shape[1] - 2 * MARGIN):
        s = sort(_neighbours(scene, up, y, down, x))
        middle = 0.5 * (s[3] + s[4])
        work[0, x] = middle + low * (0.5 * (s[1] + s[2]) - middle) + high * (0.5 * (s[5] + s[6]) - middle)
        half = lesser(lesser(s[3] - s[0], s[7] - s[4]), lesser(s[4] - s[1], lesser(s[5] - s[2], s[6] - s[3])))
        work[1, x] = _HALF * half + _FIRST_ABOVE * work[2, x]


@kernel
def _guess_by_direction(scene: Array, doubt: Array, y: int, top: int, last: int, work: Array) -> None:
    rows = rows_around(y, top, last)
    expected, spreads, usual = work[0], work[1], work[2]
    for x in range(scene.shape[1] - 2 * MARGIN):
        expected[x], spreads[x] = predict(scene, rows, x)
    for x in range(scene.shape[1] - 2 * MARGIN):
        guessed = doubt[rows[1], x + 2] + doubt[rows[3], x + 2] + doubt[y, x + 1] + doubt[y, x + 3]
        spreads[x] = _SCALE * spreads[x] * (1 + _GUESSED * guessed) + _ABOVE * usual[x]


@kernel
def _weigh(
    planes: Array, y: int, last: int, work: Array, counts: Array, facts: Array, sensitivity: float
) -> None:
    """Set the doubt in each pixel of row `y`, move the scene towards what was expected, and learn."""
    values, scene, doubt = planes[0], planes[1], planes[2]
    width = values.shape[1] - 2 * MARGIN
    floor = _FLOOR * facts[RESOLUTION] + _SHARED * facts[SPREAD]
    rate = (facts[UP] + facts[DOWN]) / facts[SEEN]
    in_row = 0.0
    for x in range(width):
        in_row += doubt[y, x + MARGIN] if values[y, x + MARGIN] == values[y, x + MARGIN] else 0.0
    row_factor = greater((in_row + _ROW_PRIOR) / (rate * width + _ROW_PRIOR), 1.0)
    in_column = work[3].sum() / width
    for x in range(width):
        value, expected, spread = values[y, x + MARGIN], work[0, x], work[1, x] + floor
        error = abs(value - expected)
        if not error > _GATE * spread:
            scene[y, x + MARGIN] = known(value, known(expected, scene[y, x + MARGIN]))
            doubt[y, x + MARGIN] = 0.0 if value == value else 1.0
            continue
        nearest = second = np.inf
        for other in _neighbours(values, y - 1, y, y + 1 if y < last else y - 2, x):
            distance = known(abs(other - value), np.inf)
            nearest, second = min(nearest, distance), min(second, max(nearest, distance))
        real = _density(error, spread) + _LINE * _density(second, spread) + _PAIR * _density(nearest, spread)
        side = int(value > expected)
        size = int(min(max(2 * rough_log2(error / facts[UNIT]) + 24, 0.0), BINS - 3.0))
        found = max(counts[side, size], _FLAT * (counts[side, size + 1] + counts[side, size + 2]))
        factor = row_factor * (work[3, x] + _COLUMN_PRIOR) / (in_column + _COLUMN_PRIOR)
        false = (_PRIOR + _TRUST * factor * found / facts[SEEN] / 0.35) / error / (1 - min(rate, 0.6))
        false *= sensitivity * sensitivity
        chance = false / (false + real)
        doubt[y, x + MARGIN] = chance
        scene[y, x + MARGIN] = value + chance * (expected - value)
        counts[side, size] += chance
        facts[DOWN - side] += chance
    facts[SEEN] += width
    for side in range(2):
        for size in range(BINS):
            counts[side, size] *= _MEMORY
    for fact in (SEEN, UP, DOWN):
        facts[fact] *= _MEMORY
    mirror_margins(scene, y)
    mirror_margins(doubt, y)


@kernel
def find_impulses(
    planes: Array,
    ahead: int,
    top: int,
    bottom: int,
    out: Array,
    work: Array,
    counts: Array,
    facts: Array,
    sensitivity: float,
) -> None:
    """A scan kernel: `out` is true at impulses."""
    values, scene, doubt = planes[0], planes[1], planes[2]
    width = out.shape[1]
    for step in range(len(out)):
        y = HISTORY + step
        new, last = y + ahead, min(y + ahead, bottom - 1)
        if new < bottom:
            _admit(values, scene, doubt, new)
            facts[RESOLUTION] = finest_step(values[new], facts[RESOLUTION])
        first = max(new - 1, y)
        if top <= first <= last:
            rows = rows_around(first, top, last)
            rank = 3.5 - _LEAN * 8 * (facts[UP] - facts[DOWN]) / facts[SEEN]
            _guess_by_rank(scene, rows[1], first, rows[3], rank, work)
            if not facts[UNIT] > 0:
                facts[UNIT] = known(work[1].sum() / width, 0.0) + facts[RESOLUTION]
                facts[UNIT] = facts[UNIT] if facts[UNIT] < np.inf else 0.0
            _weigh(planes, first, last, work, counts, facts, sensitivity)
        for row in range(max(new - 2, y), y - 1, -1):
            if top <= row <= last:
                _guess_by_direction(scene, doubt, row, top, last, work)
                _weigh(planes, row, last, work, counts, facts, sensitivity)
        if y >= top:
            total = 0.0
            pace = max(0.25, 1 / (y - top + 1))
            for x in range(width):
                chance = doubt[y, x + MARGIN] if values[y, x + MARGIN] == values[y, x + MARGIN] else 0.0
                out[step, x] = chance > _FLAG
                work[3, x] = _COLUMN_MEMORY * work[3, x] + chance
                error = 0.0
                for k in range(3):
                    at = min(max(x + k - 1, 0), width - 1)
                    error += abs(scene[y, at + MARGIN] - work[0, at]) / 3
                work[2, x] += pace * known(error - work[2, x], 0.0)
                total += work[2, x]
            facts[SPREAD] = total / width
