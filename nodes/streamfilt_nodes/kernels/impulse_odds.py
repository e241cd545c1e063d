"""Judges each pixel by how much likelier its value is as an impulse than as part of the scene.

A row is judged first against the ranks of its neighbours, which dense impulses cannot mislead, and then
against a prediction from the scene: the picture with each pixel mended as far as it is doubted.
"""

import numpy as np

from streamfilt_nodes.kernels.directions import predict
from streamfilt_nodes.kernels.impulse_rates import CALM, FOUND, RATES, size_of, update_rates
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
    rough_mean,
    rows_around,
)

PLANES = 3
RESOLUTION, UNIT, FLOOR, RATE, LEAN, IN_COLUMN, PEAKS, PITS, SPIKY, FIT, FITTED, FACTS = range(12)
"""Places in the array of what is known about the stream."""

_PRIOR = 5e-05
_TRUST = 4.2
_GATE = 1.6
_FIRST_GATE = 1.6
_DECISIVE = 5.2
_FLOOR = 0.6
_SHARED = 0.32
_SCALE = 0.19
_USUAL = 0.04
_HALF = 0.8
_FIRST_USUAL = 0.22
_LINE = 0.014
_PAIR = 1e-06
_COLUMN_MEMORY = 0.934
_COLUMN_PRIOR = 42.0
_ROW_PRIOR = 44.0
_FLAG = 0.5
_LEAN = 0.8
_PACE = 0.1
_FIRST_BOOST = 1.5
_BOLD = 1.0
_DENSE = 0.031
_TAIL = 0.2
_SPIKY = 0.39
_SPIKY_PACE = 0.1
_SPIKY_BASE = 2.0
_FIT = 1.6
_FIT_POWER = 1.0
_FIT_CAP = 3.0
_FIT_MEMORY = 0.919
_SKIRT = 0.058
_RARE = 0.011
_CALMEST = 0.15
_FIRST_FIT = 1.0
_GUESSED = 0.15
_FIRST_DECISIVE = 8.0
_PEAK = 3.8
_SKEW_MEMORY = 0.92
_BUSY_PACE = 0.4
_BUSY_FLOOR = 2.0
_ONE_SIDED = 0.5


@inlined
def _density(error: float) -> float:
    """Student's t with 5 degrees of freedom."""
    base = 1 + _TAIL * error * error
    return 0.38 / (base * base * base)


@inlined
def _neighbours(plane: Array, up: int, y: int, down: int, x: int) -> tuple[float, ...]:
    return (
        plane[up, x + 1], plane[up, x + 2], plane[up, x + 3], plane[y, x + 1],
        plane[y, x + 3], plane[down, x + 1], plane[down, x + 2], plane[down, x + 3],
    )  # fmt: skip


@kernel
def _admit(values: Array, scene: Array, y: int) -> None:
    """Start row `y` of the scene from its values. An unknown one takes the value above it, or beside it."""
    unknown = 0
    for x in range(values.shape[1] - 2 * MARGIN):
        value = known(values[y, x + 2], known(scene[y - 1, x + 2], values[y, x + 3]))
        scene[y, x + 2] = value
        unknown += value != value
    for x in range(MARGIN + 1, values.shape[1] - MARGIN if unknown else 0):
        scene[y, x] = known(scene[y, x], scene[y, x - 1])
    mirror_margins(scene, y)


@kernel
def _guess_by_rank(
    scene: Array, up: int, y: int, down: int, lean: float, pace: float, usual: Array, guess: Array
) -> None:
    """Expect the median of the eight neighbours, give or take the range of the four that agree best.

    Where impulses `lean` to one side, a rank on the other side takes the median's place.
    """
    low, high = min(max(lean, 0.0), 1.0), min(max(-lean, 0.0), 1.0)
    for x in range(len(usual)):
        s = sort(_neighbours(scene, up, y, down, x))
        middle = s[3] + s[4]
        guess[2 * x] = 0.5 * (middle + low * (s[1] + s[2] - middle) + high * (s[5] + s[6] - middle))
        inner = lesser(s[4] - s[1], lesser(s[5] - s[2], s[6] - s[3]))
        guess[2 * x + 1] = lesser(lesser(s[3] - s[0], s[7] - s[4]), inner)
    for x in range(len(usual)):
        usual[x] += pace * known(guess[2 * x + 1] - usual[x], 0.0)
        guess[2 * x + 1] = _HALF * guess[2 * x + 1] + _FIRST_USUAL * usual[x]


@kernel
def _guess_by_direction(scene: Array, y: int, top: int, last: int, usual: Array, guess: Array) -> None:
    rows = rows_around(y, top, last)
    for x in range(len(usual)):
        expected, spread = predict(scene, rows, x)
        guess[2 * x], guess[2 * x + 1] = expected, _SCALE * spread + _USUAL * usual[x]


@kernel
def _survey(values: Array, y: int, down: int, columns: Array, facts: Array) -> None:
    """Follow how busy each column is, and whether lone peaks or lone pits are commoner."""
    usual, busy, weights = columns[0], columns[2], columns[3]
    peaks = pits = 0
    floor = facts[FLOOR]
    for x in range(len(busy)):
        value, margin = values[y, x + 2], _PEAK * (usual[x] + floor)
        n, w, e, s = values[y - 1, x + 2], values[y, x + 1], values[y, x + 3], values[down, x + 2]
        peaks += (value > n + margin) & (value > w + margin) & (value > e + margin) & (value > s + margin)
        pits += (value < n - margin) & (value < w - margin) & (value < e - margin) & (value < s - margin)
    facts[PEAKS] = _SKEW_MEMORY * facts[PEAKS] + peaks
    facts[PITS] = _SKEW_MEMORY * facts[PITS] + pits
    for x in range(len(busy)):
        left = lesser(abs(values[y, x] - values[y, x + 1]), abs(values[y, x + 1] - values[y - 1, x + 1]))
        right = lesser(abs(values[y, x + 4] - values[y, x + 3]), abs(values[y, x + 3] - values[y - 1, x + 3]))
        busy[x] += _BUSY_PACE * known(left + right - busy[x], 0.0)
    heights = np.zeros(len(busy) + 8)
    for x in range(len(busy)):
        value = values[y, x + 2]
        n, w, e, s = values[y - 1, x + 2], values[y, x + 1], values[y, x + 3], values[down, x + 2]
        height = greater(
            value - greater(greater(n, s), greater(w, e)), lesser(lesser(n, s), lesser(w, e)) - value
        )
        heights[x + 4] = greater(height, 0.0)
    spiky = columns[4]
    for x in range(len(busy)):
        around = (
            heights[x]
            + heights[x + 1]
            + heights[x + 2]
            + heights[x + 3]
            + heights[x + 5]
            + heights[x + 6]
            + heights[x + 7]
            + heights[x + 8]
        )
        spiky[x] += _SPIKY_PACE * (0.125 * around - spiky[x])
    floor = _BUSY_FLOOR * floor
    for x in range(len(busy)):
        calm = known(floor / (busy[x] + _CALMEST * 10 * columns[4, x] + floor), 1.0)
        weights[x] = calm * calm * calm
    scale = 1 / rough_mean(weights)
    for x in range(len(busy)):
        weights[x] *= scale
    total = 0.0
    for x in range(0, len(busy), 4):
        total += weights[x] * spiky[x]
    base = _SPIKY_BASE * total / ((len(busy) + 3) // 4)
    for x in range(len(busy)):
        columns[5, x] = _SPIKY * greater(spiky[x] - base, 0.0)


@inlined
def _kin(values: Array, y: int, down: int, x: int) -> tuple[float, float, int]:
    """The distances in value to a pixel's two closest neighbours, and how many neighbours are unknown."""
    nearest = second = np.inf
    unknown = 0
    for other in _neighbours(values, y - 1, y, down, x):
        distance = lesser(abs(other - values[y, x + MARGIN]), np.inf)
        nearest, second = lesser(nearest, distance), lesser(second, greater(nearest, distance))
        unknown += other != other
    return nearest, second, unknown


@kernel
def _weigh(
    planes: Array,
    y: int,
    last: int,
    guess: Array,
    columns: Array,
    table: Array,
    facts: Array,
    boost: float,
    gate: float,
    decisive: float,
    first: bool,
) -> None:
    """Set the doubt in each pixel of row `y`, move the scene towards what was expected, and learn."""
    values, scene, doubt = planes[0], planes[1], planes[2]
    hits, weights = columns[1], columns[3]
    width, floor, per_unit = len(hits), facts[FLOOR], 1 / facts[UNIT]
    crowding = max((doubt[y, 0] + _ROW_PRIOR) / (facts[RATE] * width + _ROW_PRIOR), 1.0)
    trust = _TRUST / 0.35 * crowding / (facts[IN_COLUMN] + _COLUMN_PRIOR) / (1 - min(facts[RATE], 0.6))
    trust *= facts[RATE] / (facts[RATE] + _RARE)
    if not first:
        facts[FIT] *= _FIT_MEMORY
        facts[FITTED] *= _FIT_MEMORY
        for x in range(0, width, 4):
            error, spread = abs(values[y, x + MARGIN] - guess[2 * x]), guess[2 * x + 1] + floor
            if error == error:
                share = (1 - known(doubt[y, x + MARGIN], 0.0)) * guess[2 * x + 1] / spread
                facts[FIT] += share * min(error / spread, _FIT_CAP)
                facts[FITTED] += share
    fit = ((_FIT * facts[FIT] + 8) / (facts[FITTED] + 8)) ** (_FIT_POWER * (_FIRST_FIT if first else 1.0))
    for x in range(width):
        guess[2 * x + 1] = fit * guess[2 * x + 1] + columns[5, x]
    for x in range(width):
        scene[y, x + MARGIN] = known(values[y, x + MARGIN], known(guess[2 * x], scene[y, x + MARGIN]))
    for x in range(width):
        doubt[y, x + MARGIN] = abs(values[y, x + MARGIN] - guess[2 * x]) > gate * (guess[2 * x + 1] + floor)
    for x in range(0, width, 8):
        if values[y, x + MARGIN] == values[y, x + MARGIN]:
            table[CALM, size_of(decisive * (guess[2 * x + 1] + floor) * per_unit)] += (
                min(8, width - x) * weights[x]
            )
    total = 0.0
    for x in range(width):
        if not doubt[y, x + MARGIN]:
            continue
        nearest, second, unknown = _kin(values, y, y + 1 if y < last else y - 2, x)
        change = guess[2 * x] - values[y, x + MARGIN]
        sides = scene[y - 1, x + 2] + scene[min(y + 1, last), x + 2] + scene[y, x + 1] + scene[y, x + 3]
        ring = (
            scene[y - 2, x + 2]
            + scene[y - 1, x + 1]
            + scene[y - 1, x + 3]
            + scene[y, x]
            + scene[y, x + 4]
            + scene[min(y + 1, last), x + 1]
            + scene[min(y + 1, last), x + 3]
        )
        skirt = 0.0 if first else greater((ring / 7 - sides / 4) * np.sign(change), 0.0)
        per_spread = 1 / ((guess[2 * x + 1] + floor + _SKIRT * skirt) * (1 + _GUESSED * max(unknown - 1, 0)))
        error, side = abs(change), int(change < 0)
        size = size_of(error * per_unit)
        rate = boost * (_PRIOR + trust * (hits[x] + _COLUMN_PRIOR) * table[RATES + side, size])
        detail = _LINE * _density(second * per_spread) + _PAIR * _density(nearest * per_spread)
        chance = known(rate / (rate + error * per_spread * (_density(error * per_spread) + detail)), 1.0)
        doubt[y, x + MARGIN] = chance
        scene[y, x + MARGIN] = guess[2 * x] - max(1 - _BOLD * chance, 0.0) * change
        if error * per_spread > decisive and unknown <= 3:
            against = min(max(facts[LEAN] * (1 - 2 * side), 0.0), 1.0)
            table[FOUND + side, size] += chance * weights[x] * max(1 - _ONE_SIDED * against, 0.0)
        total += chance
    doubt[y, 0] = total
    mirror_margins(scene, y)


@kernel
def find_impulses(
    planes: Array,
    ahead: int,
    top: int,
    bottom: int,
    out: Array,
    columns: Array,
    table: Array,
    facts: Array,
    sensitivity: float,
) -> None:
    """A scan kernel: `out` is true at impulses. `columns` holds each one's usual spread, and its hits."""
    values, scene, doubt = planes[0], planes[1], planes[2]
    usual, hits, guess = columns[0], columns[1], np.empty(2 * out.shape[1])
    boost = sensitivity * sensitivity
    for step in range(len(out)):
        y = HISTORY + step
        new, last = y + ahead, min(y + ahead, bottom - 1)
        if new < bottom:
            _admit(values, scene, new)
            doubt[new, 0] = 0
            facts[RESOLUTION] = finest_step(values[new], facts[RESOLUTION])
        first = max(new - 1, y)
        if top <= first <= last:
            rows = rows_around(first, top, last)
            _guess_by_rank(
                scene, rows[1], first, rows[3], facts[LEAN], max(_PACE, 1 / (first - top + 1)), usual, guess
            )
            facts[FLOOR] = _FLOOR * facts[RESOLUTION] + _SHARED * rough_mean(usual)
            facts[UNIT] = facts[UNIT] if facts[UNIT] < np.inf else facts[FLOOR]
            _survey(values, first, rows[3], columns, facts)
            _weigh(
                planes,
                first,
                last,
                guess,
                columns,
                table,
                facts,
                boost * _FIRST_BOOST,
                _FIRST_GATE,
                _FIRST_DECISIVE,
                True,
            )
        down, up = update_rates(table)
        skew = (facts[PEAKS] - facts[PITS]) / (facts[PEAKS] + facts[PITS] + 4)
        facts[RATE], facts[LEAN] = down + up, 8 * _LEAN * skew * (down + up)
        for row in range(max(new - 2, y), y - 1, -1):
            if top <= row <= last and (
                row == y or facts[RATE] > _DENSE or doubt[row, 0] > _DENSE * len(hits)
            ):
                _guess_by_direction(scene, row, top, last, usual, guess)
                _weigh(planes, row, last, guess, columns, table, facts, boost, _GATE, _DECISIVE, False)
        if y >= top:
            for x in range(len(hits)):
                out[step, x] = doubt[y, x + MARGIN] > _FLAG
                hits[x] = _COLUMN_MEMORY * hits[x] + doubt[y, x + MARGIN]
            facts[IN_COLUMN] = _COLUMN_MEMORY * facts[IN_COLUMN] + doubt[y, 0] / len(hits)
