"""Weighs how much likelier a pixel's value is as an impulse than as part of the scene."""

import math
from functools import reduce

from streamfilt_nodes.kernels.compile.lanes import (
    Lanes,
    add,
    greater,
    is_known,
    known,
    lesser,
    sort,
    where,
)
from streamfilt_nodes.kernels.compile.stencil import Named, Plane, Planes, Row, Total, stencil
from streamfilt_nodes.kernels.lines.impulse_rates import CALM, FOUND, RATES, SIZES, size_of
from streamfilt_nodes.kernels.lines.impulse_survey import (
    CALMNESS,
    DOUBT,
    GUESS,
    HITS,
    SCENE,
    SPIKY,
    SPREAD,
    USUAL,
)
from streamfilt_nodes.kernels.lines.planes import VALUES, neighbours

COLUMN_PRIOR = 42.0
"""Impulses that every column is credited with, beside its own."""

_EXCESS = 1.4  # a column's own lone peaks are those beyond this many times the calm columns'
_LEEWAY = 0.56  # the spread that they add
_TAIL = 0.15  # one over the degrees of freedom, roughly
_BELL = 1.2  # one over the variance, in spreads
_LIGHT = 1.2  # share of errors that are Gaussian, over the floor's share of the spread
_KIN = 0.037  # pixels of a straight line differ by this share of its contrast
_THREAD = 0.00022  # least share of pixels that lie on slanting lines
_THREAD_KIN = 0.15  # and those of a slanting one
_EDGE = 0.1  # share of border pixels that belong to something cut off by the border
_SKIRT = 0.0099  # spread added by a rise towards the pixel: real peaks are blurred
_CHANCE = 15.0  # one over the rate of like impulses at which a line counts half
_LINES = 2.2  # pixels on slanting lines, for each that was clear enough to count
_STRAIGHT = 0.012  # share of pixels that lie on level or upright lines
_PRIOR = 5e-5  # share of pixels in each octave of size that are impulses, before any has been seen
_SUNK = 7.0  # dark impulses for each deep pit: these show even where no pixel is calm enough to learn from
_SUNK_SIZE = 6.0  # usual spreads, below which they thin out
_MOST_UNKNOWN = 3  # neighbours, for a pixel that is learnt from
_ALIKE = 0.25  # share of its error within which a pixel's neighbour continues a line


def _heavy_tailed(error: Lanes) -> Lanes:
    """The density of Student's t, with about 5 degrees of freedom."""
    return 0.38 * (1 / (1 + _TAIL * error * error)) ** 3


def _bell(error: Lanes) -> Lanes:
    """Nearly the Gaussian density, and cheaper."""
    return 0.38 * (1 / (1 + _BELL / 8 * error * error)) ** 8


def _through(values: Plane, shift: int) -> Lanes:
    """How nearly the pixel's value recurs in both the row above and the one below, `shift` columns aside."""
    above, below = (
        reduce(lesser, (known(abs(values[dy, dy * shift + dx] - values.here), math.inf) for dx in (-1, 0, 1)))
        for dy in (-1, 1)
    )
    return greater(above, below)


def _across(values: Plane) -> Lanes:
    """How nearly the pixel's value recurs in both the column to its left and the one to its right."""
    left, right = (
        reduce(lesser, (known(abs(values[dy, dx] - values.here), math.inf) for dy in (-1, 0, 1)))
        for dx in (-1, 1)
    )
    return greater(left, right)


def _likeness(values: Plane, dy: int, dx: int) -> list[Lanes]:
    """How far the four nearest pixels along one direction are from this one's value, in rising order."""
    return sort(lesser(abs(values[k * dy, k * dx] - values.here), math.inf) for k in (-2, -1, 1, 2))


def _as_scene(error: Lanes, spread: Lanes, floor: Lanes) -> Lanes:
    """The density of a real pixel's error. Its tails are light where the spread is mostly noise."""
    per_spread = 1 / spread
    noisy = lesser(_LIGHT * floor * per_spread, 0.99)
    return (noisy * _bell(error * per_spread) + (1 - noisy) * _heavy_tailed(error * per_spread)) * per_spread


def _as_line(values: Plane, error: Lanes, spread: Lanes, lines: Lanes) -> Lanes:
    """The density of a pixel's value if it lies on a thin line: straight down or across, or at any slant."""
    level, upright = _likeness(values, 0, 1), _likeness(values, 1, 0)
    per_straight, per_slant = 1 / (spread + _KIN * error), 1 / (spread + _THREAD_KIN * error)
    straight = _heavy_tailed(lesser(level[2], upright[2]) * per_straight) * per_straight
    slant = _heavy_tailed(lesser(_through(values, 0), _across(values)) * per_slant) * per_slant
    # Beside the unknown, as in the first row, it may be the edge of something wide.
    beside_unknown = lesser(
        where(is_known(values[-1, 0] + values[1, 0]), math.inf, level[2]),
        where(is_known(values[0, -1] + values[0, 1]), math.inf, upright[2]),
    )
    edge = _heavy_tailed(beside_unknown * per_straight) * per_straight
    return _EDGE * edge + _STRAIGHT * straight + (_THREAD + _LINES * greater(lines, 0)) * slant


def _spread(columns: Planes, facts: Named, fit: Lanes) -> Lanes:
    leeway = _LEEWAY * greater(columns[SPIKY].here - _EXCESS * facts["spiky"], 0)
    return fit * columns[SPREAD].here + leeway + facts["floor"]


@stencil
def count_calm(
    planes: Planes, columns: Planes, table: Row, facts: Named, fit: Lanes, decisive: Lanes, weight: Lanes
) -> None:
    """Count pixels by the least size of impulse that would be beyond doubt there."""
    size = size_of(decisive * _spread(columns, facts, fit) / facts["unit"])
    table.count(
        CALM + size, weight * columns[CALMNESS].here / facts["calmness"], is_known(planes[VALUES].here)
    )


@stencil
def weigh(
    planes: Planes,
    columns: Planes,
    table: Row,
    facts: Named,
    fit: Lanes,
    decisive: Lanes,
    gate: Lanes,
    boost: Lanes,
    trust: Lanes,
    risen: Lanes,
) -> tuple[Total, Total, Total]:
    """Set the doubt in each pixel, move the scene towards what was expected, and count the clear impulses.

    Return the sum of the doubt, the number of pixels on thin lines, and that of known ones.
    """
    values, guess, spread = planes[VALUES], columns[GUESS].here, _spread(columns, facts, fit)
    error, upwards = abs(values.here - guess), values.here > guess
    planes[SCENE].here = known(values.here, known(guess, planes[SCENE].here))
    planes[DOUBT].here = 0
    suspect, pixels = error > gate * spread, planes.total(is_known(values.here))
    planes.skip_unless(suspect)

    entry = size_of(error / facts["unit"]) + SIZES * upwards
    rate = table.look_up(RATES + entry)
    depth = lesser(error / (_SUNK_SIZE * (columns[USUAL].here + facts["floor"])), 1)
    sunk = where(upwards, risen * depth, _SUNK * facts["sunk"] * depth**6)
    as_impulse = boost * (_PRIOR + sunk + trust * (columns[HITS].here + COLUMN_PRIOR) * rate)
    scene = planes[SCENE].mirrored()
    skirt = add(scene[dy, dx] - scene[dy + dx, dx - dy] for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0)))
    spread += _SKIRT * greater(where(upwards, skirt, -skirt), 0)
    # Impulses that are common and alike form lines by chance.
    as_line = _as_line(values, error, spread, facts["lines"]) / (1 + (_CHANCE * rate) ** 3)
    as_scene = error * (_as_scene(error, spread, facts["floor"]) + as_line)
    doubt = where(suspect, known(as_impulse / (as_impulse + as_scene), 1), 0)
    planes[DOUBT].here = doubt
    planes[SCENE].here = where(suspect, values.here + doubt * (guess - values.here), planes[SCENE].here)

    total = planes.total(doubt)
    planes.skip_unless(error > decisive * spread)
    unknown = add(~is_known(value) for value in neighbours(values))
    # A first row unlike the second may be a border.
    is_border = ~is_known(values[-1, 0]) & (_likeness(values, 0, 1)[3] < 2 * _ALIKE * error)
    clear = (error > decisive * spread) & (unknown <= _MOST_UNKNOWN) & ~is_border
    table.count(FOUND + entry, doubt * columns[CALMNESS].here / facts["calmness"], clear)
    on_line, by_chance = (clear & (_through(values, shift) < _ALIKE * error) for shift in (0, 7))
    return total, planes.total(on_line - by_chance), pixels
