"""Judges each pixel by how much likelier its value is as an impulse than as part of the scene.

A row is judged first against the ranks of its neighbours, which dense impulses cannot mislead, and then
against a prediction from the scene: the picture with each pixel mended as far as it is doubted.
"""

import numpy as np

from streamfilt_nodes.kernels.impulse_guesses import guess_by_direction, guess_by_rank, neighbours
from streamfilt_nodes.kernels.impulse_rates import CALM, FOUND, RATES, size_of, update_rates
from streamfilt_nodes.kernels.impulse_survey import CALMNESS, HITS, LEEWAY, USUAL, survey
from streamfilt_nodes.kernels.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.planes import (
    HISTORY,
    MARGIN,
    Facts,
    finest_step,
    greater,
    known,
    lesser,
    mirror_margins,
    rough_mean,
    rows_around,
)

VALUES, SCENE, DOUBT, PLANES = range(4)
"""The first column of `DOUBT`, in its margin, holds the sum of the row."""

_FLOOR = 0.6
_SHARED = 0.32
_GUESSED = 0.15
_PACE = 0.1
_FIT = 1.6
_FIT_CAP = 3.0
_FIT_MEMORY = 0.92
_FIRST_FIT = 1.0

_TAIL = 0.2
_BELL = 0.6
_LIGHT = 0.2
_LINE = 0.014
_PAIR = 1e-6

_PRIOR = 5e-5
_TRUST = 4.2
_RARE = 0.011
_COLUMN_MEMORY = 0.95
_COLUMN_PRIOR = 42.0
_ROW_PRIOR = 44.0
_FIRST_BOOST = 1.5
_FLAG = 0.5

_DECISIVE = 5.2
_FIRST_DECISIVE = 8.0
_LEAN = 6.4
_ONE_SIDED = 0.5
_DENSE = 0.031
_GATE = 1.5
_FIRST_GATE = 1.5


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
def _calibrate(planes: Array, y: int, guess: Array, facts: Facts) -> None:
    """Compare the errors of trusted pixels with their spreads: sharp scenes err more than soft ones."""
    errors, judged, floor = _FIT_MEMORY * facts["errors"], _FIT_MEMORY * facts["judged"], facts["floor"]
    for x in range(0, len(guess) // 2, max(len(guess) // 256, 4)):
        per_spread = 1 / (guess[2 * x + 1] + floor)
        error = abs(planes[VALUES, y, x + MARGIN] - guess[2 * x]) * per_spread
        if error == error:
            share = (1 - known(planes[DOUBT, y, x + MARGIN], 0.0)) * guess[2 * x + 1] * per_spread
            errors, judged = errors + share * min(error, _FIT_CAP), judged + share
    facts["errors"], facts["judged"] = errors, judged


@inlined
def _heavy_tailed(error: float) -> float:
    """Student's t with 5 degrees of freedom."""
    base = 1 + _TAIL * error * error
    return 0.38 / (base * base * base)


@inlined
def _bell(error: float) -> float:
    """Nearly the Gaussian density, and cheaper."""
    root = 1 + _BELL / 16 * error * error
    return 0.38 / (((root * root) ** 2) ** 2) ** 2


@inlined
def _as_scene(
    values: Array, y: int, down: int, x: int, error: float, spread: float, floor: float
) -> tuple[float, float]:
    """The density of a pixel's error if it is real, and that error in spreads.

    It may be as expected, with light tails where the spread is mostly noise. Or it may share its value with
    two neighbours, as in a thin line, or with one.
    """
    nearest = second = np.inf
    unknown = 0
    for other in neighbours(values, y - 1, y, down, x):
        distance = lesser(abs(other - values[y, x + MARGIN]), np.inf)
        nearest, second = lesser(nearest, distance), lesser(second, greater(nearest, distance))
        unknown += other != other
    per_spread = 1 / (spread * (1 + _GUESSED * max(unknown - 1, 0)))
    size, noisy = error * per_spread, min(2 * _LIGHT * floor / spread, 0.99)
    density = noisy * _bell(size) + (1 - noisy) * _heavy_tailed(size)
    density += _LINE * _heavy_tailed(second * per_spread) + _PAIR * _heavy_tailed(nearest * per_spread)
    return density * per_spread, size if unknown <= 3 else 0.0


@kernel
def _weigh(
    planes: Array,
    y: int,
    down: int,
    guess: Array,
    columns: Array,
    table: Array,
    facts: Facts,
    boost: float,
    first: bool,
) -> None:
    """Set the doubt in each pixel of row `y`, move the scene towards what was expected, and learn."""
    values, scene, doubt = planes[VALUES], planes[SCENE], planes[DOUBT]
    width, floor, per_unit, rate = len(guess) // 2, facts["floor"], 1 / facts["unit"], facts["rate"]
    decisive = _FIRST_DECISIVE if first else _DECISIVE
    crowding = max((doubt[y, 0] + _ROW_PRIOR) / (rate * width + _ROW_PRIOR), 1.0)
    trust = _TRUST * crowding * rate / (rate + _RARE) / (1 - min(rate, 0.6)) / (facts["hits"] + _COLUMN_PRIOR)
    fit = ((_FIT * facts["errors"] + 8) / (facts["judged"] + 8)) ** (_FIRST_FIT if first else 1.0)
    # The rarer impulses are, the further out a pixel must lie to be worth judging.
    gate = (_FIRST_GATE if first else _GATE) * max(0.2 / (boost * crowding * rate + 0.002), 1.0) ** 0.22
    spreads, suspects, count = np.empty(width), np.empty(width + 1, np.int64), 0
    for x in range(width):
        spreads[x] = fit * guess[2 * x + 1] + columns[LEEWAY, x] + floor
    for x in range(width):
        scene[y, x + MARGIN] = known(values[y, x + MARGIN], known(guess[2 * x], scene[y, x + MARGIN]))
        doubt[y, x + MARGIN] = 0
    for x in range(width):
        suspects[np.uint64(count)] = x
        count += abs(values[y, x + MARGIN] - guess[2 * x]) > gate * spreads[x]
    stride = max(width // 64, 4) | 1
    for x in range(0, width, stride):
        if values[y, x + MARGIN] == values[y, x + MARGIN]:
            table[CALM, size_of(decisive * spreads[x] * per_unit)] += (
                min(stride, width - x) * columns[CALMNESS, x]
            )
    total = 0.0
    for k in range(count):
        x = max(suspects[k], 0)
        change = guess[2 * x] - values[y, x + MARGIN]
        error, side = abs(change), int(change < 0)
        size = size_of(error * per_unit)
        real, distance = _as_scene(values, y, down, x, error, spreads[x], floor)
        false = boost * (_PRIOR + trust * (columns[HITS, x] + _COLUMN_PRIOR) * table[RATES + side, size])
        chance = known(false / (false + error * real), 1.0)
        doubt[y, x + MARGIN], total = chance, total + chance
        scene[y, x + MARGIN] = guess[2 * x] - (1 - chance) * change
        against = min(max(facts["lean"] * (1 - 2 * side), 0.0), 1.0)
        table[FOUND + side, size] += (
            (distance > decisive) * chance * columns[CALMNESS, x] * (1 - _ONE_SIDED * against)
        )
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
    facts: Facts,
    sensitivity: float,
) -> None:
    """A scan kernel: `out` is true at impulses."""
    values, scene, doubt = planes[VALUES], planes[SCENE], planes[DOUBT]
    width, boost = out.shape[1], sensitivity * sensitivity
    guess = np.empty(2 * width)
    for step in range(len(out)):
        y = HISTORY + step
        new, last = y + ahead, min(y + ahead, bottom - 1)
        if new < bottom:
            _admit(values, scene, new)
            doubt[new, 0] = 0
            facts["resolution"] = finest_step(values[new], facts["resolution"])
        for turn in range(max(ahead, 2)):
            row, first = max(new - 1 - turn, y), turn == 0
            if not top <= row <= last:
                continue
            rows, down = rows_around(row, top, last), row + 1 if row < last else row - 2
            if first:
                guess_by_rank(
                    scene, rows, facts["lean"], max(_PACE, 1 / (row - top + 1)), columns[USUAL], guess
                )
                facts["floor"] = _FLOOR * facts["resolution"] + _SHARED * rough_mean(columns[USUAL])
                facts["unit"] = facts["unit"] if facts["unit"] < np.inf else facts["floor"]
                survey(values, row, down, columns, facts)
            elif row == y or max(facts["rate"], doubt[row, 0] / width) > _DENSE:
                guess_by_direction(scene, rows, guess)
                _calibrate(planes, row, guess, facts)
            else:
                continue
            _weigh(
                planes,
                row,
                down,
                guess,
                columns,
                table,
                facts,
                boost * (_FIRST_BOOST if first else 1.0),
                first,
            )
            if first:
                facts["rate"] = update_rates(table)
                skew = (facts["peaks"] - facts["pits"]) / (facts["peaks"] + facts["pits"] + 4)
                facts["lean"] = _LEAN * skew * facts["rate"]
        if y >= top:
            for x in range(width):
                out[step, x] = doubt[y, x + MARGIN] > _FLAG
                columns[HITS, x] = _COLUMN_MEMORY * columns[HITS, x] + doubt[y, x + MARGIN]
            facts["hits"] = _COLUMN_MEMORY * facts["hits"] + doubt[y, 0] / width
