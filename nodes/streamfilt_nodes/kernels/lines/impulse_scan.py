"""Finds impulses, row by row.

A row is judged first against the ranks of its neighbours, which dense impulses cannot mislead, and then
against a prediction from the scene: the picture with each pixel mended as far as it is doubted.
"""

import math

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.lanes import add, is_known, where
from streamfilt_nodes.kernels.compile.stencil import Planes, Row, Total, stencil
from streamfilt_nodes.kernels.lines.impulse_guesses import admit, guess_by_direction, guess_by_rank
from streamfilt_nodes.kernels.lines.impulse_odds import COLUMN_PRIOR, count_calm, weigh
from streamfilt_nodes.kernels.lines.impulse_rates import memory_after, update_rates
from streamfilt_nodes.kernels.lines.impulse_survey import DOUBT, HITS, count_outliers, find_calm, find_peaks
from streamfilt_nodes.kernels.lines.planes import SPIKE, VALUES, Facts, Strip, advance, follow_resolution

_FLOOR = 1.1  # the least spread: this share of one count,
_SHARED = 0.28  # and this share of the row's usual spread
_PACE = 0.027  # at which the usual spread follows
_MEMORY = 0.774  # of the counts of peaks and errors, from row to row
_DEEP_MEMORY = 0.85  # of the counts of very large peaks and pits
_HIGH = 1.5  # deep pits that a high peak explains
_PAPER = 0.22  # peaks for each pit
_COLUMN_MEMORY = 0.969  # of each column's impulses, from row to row
_LINE_PACE = 0.02  # at which the share of pixels on lines follows
_FIT = 1.7  # spreads are scaled by this many times the mean error in spreads
_FIRST_FIT = 0.16  # power of that scale for the guess by rank, whose errors it was not measured on
_TRUST = 0.66  # share of the learnt rates that is believed
_RARE = 0.0025  # share of pixels at which that belief is halved: so few may be the scene's own
_ROW_PRIOR = 32.0  # impulses that a row needs beyond the usual to count as twice as crowded
_FLAG = 0.18  # doubt; low, since repairing a good pixel costs less than leaving a bad one
_DECISIVE = 11.0  # spreads from which an impulse is beyond doubt
_FIRST_DECISIVE = 18.0  # the same, for the guess by rank
_LEAN = 8.8  # shift of the guess, in pairs of ranks, if all pixels were impulses of one sign
_DENSE = 0.031  # share of impulses from which a row is judged at every turn
_GATE = 0.55  # spreads within which no pixel is judged, times the root of the rate
_WIDEST_GATE = 6.0  # spreads
_RISEN, _MOST_RISEN = 40.0, 0.5  # on a peppered link, bright impulses for each peak that no pit explains
_PITS = 1.2  # peaks that a pit explains
_LEARNT = 0.15  # rate at which that guess has given way to what was learnt
_MOSAIC = 0.75  # in a colour mosaic, pixels two apart differ by at most this share of what neighbours do
_SAME_COLOUR = 0.5  # share of its contrast within which a pixel is like another of its colour
_OPENING, _SKIMMED = 32, 16  # rows that are all judged, and after them one in so many, to keep learning
_CLEAN = 2e-4  # share of impulses below which rows are skimmed
_ZONES, _SAMPLES = 8, 7  # parts of a row, and pixels of each, that show how calm it is


@stencil
def _settle(planes: Planes, columns: Planes, flags: Row) -> Total:
    doubt = planes[DOUBT].here
    flags.flag(doubt > _FLAG, SPIKE)
    columns[HITS].here = _COLUMN_MEMORY * columns[HITS].here + doubt + 1e-9
    return planes.total(doubt)


@stencil
def _steps(planes: Planes) -> tuple[Total, Total]:
    """The differences from the pixels one to the left and above, and from those two away."""
    values = planes[VALUES]
    near, far = (abs(values.here - values[0, -k]) + abs(values.here - values[-k, 0]) for k in (1, 2))
    return planes.total(where(is_known(near + far), near, 0)), planes.total(
        where(is_known(near + far), far, 0)
    )


@stencil
def _spare_mosaic(planes: Planes) -> None:
    """Clear the doubt in a pixel that is like two others of its own colour."""
    values = planes[VALUES]
    limit = _SAME_COLOUR * abs(values.here - 0.5 * (values[0, -1] + values[0, 1]))
    alike = add(
        abs(values[dy, dx] - values.here) < limit for dy in (-2, 0, 2) for dx in (-2, 0, 2) if dy or dx
    )
    planes[DOUBT].here = where(alike >= 2, 0, planes[DOUBT].here)


@inlined
def _is_sound(planes: Array, y: int, last: int, columns: Array, facts: Facts, sensitivity: float) -> bool:
    if y < _OPENING or y % _SKIMMED == 0 or facts["rate"] + facts["sunk"] > _CLEAN:
        return False
    return bool(count_outliers((y, last), planes, columns, facts, sensitivity) == 0)


@inlined
def _survey(
    planes: Array, y: int, last: int, columns: Array, facts: Facts, width: int, weight: float
) -> None:
    """Guess a row by rank, and learn what its raw values tell."""
    usual = guess_by_rank((y, last), planes, columns, facts, max(weight * _PACE, 1 / (y + 1)))
    facts["floor"] = _FLOOR * facts["resolution"] + _SHARED * usual / width
    if facts["unit"] == math.inf:
        facts["unit"] = facts["floor"]
    peaks, pits, high, deep = find_peaks((y, last), planes, columns, facts)
    facts["peaks"], facts["pits"] = _MEMORY * facts["peaks"] + peaks, _MEMORY * facts["pits"] + pits
    facts["high"] = high = _DEEP_MEMORY * facts["high"] + high
    facts["deep"] = deep = _DEEP_MEMORY * facts["deep"] + deep
    # Scenes have lone bright points, but seldom more dark ones, unless they are white paper, which has no
    # peaks at all. Three standard deviations may be chance.
    excess = max(deep - _HIGH * high - 3 * math.sqrt(deep + high), 0.0) * (1 - _DEEP_MEMORY) / width
    facts["sunk"] = excess if facts["peaks"] > _PAPER * facts["pits"] else 0.0
    calmness, spiky = find_calm((y, last), planes, columns, facts)
    facts["calmness"], facts["spiky"] = calmness / width, spiky / calmness


@inlined
def _judge(
    planes: Array,
    y: int,
    last: int,
    columns: Array,
    table: Array,
    facts: Facts,
    width: int,
    doubted: float,
    boost: float,
    first: bool,
    weight: float,
    is_peppered: bool,
) -> float:
    """Weigh a row in which `doubted` pixels were doubted so far, and return how many are now."""
    rate = facts["rate"]
    crowding = max((doubted + _ROW_PRIOR) / (rate * width + _ROW_PRIOR), 1.0)
    trust = _TRUST * crowding * rate / (rate + _RARE) / (1 - min(rate, 0.6)) / (facts["hits"] + COLUMN_PRIOR)
    fit = ((_FIT * facts["errors"] + 8) / (facts["judged"] + 8)) ** (_FIRST_FIT if first else 1.0)
    decisive = _FIRST_DECISIVE if first else _DECISIVE
    excess = max(facts["peaks"] - _PITS * facts["pits"], 0.0) * (1 - _MEMORY) / width
    risen = min(_RISEN * excess, _MOST_RISEN) * max(1 - rate / _LEARNT, 0.0) if is_peppered else 0.0
    # The rarer impulses are, the further out a pixel must lie to be worth judging.
    gate = min(_GATE / math.sqrt(boost * (crowding * rate + facts["sunk"] + risen)), _WIDEST_GATE)
    zone = width / _ZONES
    for k in range(_ZONES):
        start, stop = int(k * zone), int((k + 1) * zone)
        length = min(stop - start, _SAMPLES)
        start += _SAMPLES * y % (stop - start - length + 1)
        count_calm(
            (y, last, start, start + length),
            planes,
            columns,
            table,
            facts,
            fit,
            decisive,
            weight * max(zone / length, 1.0),
        )
    doubt, lines, known = weigh(
        (y, last), planes, columns, table, facts, fit, decisive, gate, boost, trust, risen
    )
    if first:
        facts["lines"] += max(_LINE_PACE, 1 / (y + 4)) * (lines / width - facts["lines"])
        facts["rate"] = update_rates(table, memory_after(doubt, known, facts))
        skew = (facts["peaks"] - facts["pits"]) / (facts["peaks"] + facts["pits"] + 4)
        facts["lean"] = _LEAN * skew * facts["rate"]
    return float(doubt)


@lean_kernel
def find_impulses(
    planes: Array,
    strip: Strip,
    flags: Array,
    columns: Array,
    table: Array,
    doubted: Array,
    facts: Facts,
    weights: Array,
    peppered: Array,
    width: int,
    sensitivity: float,
    mosaics: bool,
    skims: bool,
) -> None:
    """A scan kernel that adds `SPIKE` to `flags`. `doubted` is a ring of the sum of each row's doubt.

    `weights` is a ring of how many rows each stands for, which is 0 for one that is skimmed. After the ring
    comes the number skimmed since the last that was judged. `peppered` tells for each row of the strip
    whether impulses are known to be dense there.
    """
    for step in range(len(strip.data)):
        y, new, last = advance(planes, strip, step)
        if new == last:
            admit((new, last), planes)
            doubted[new % len(doubted)] = 0
            if not weights[-1]:
                follow_resolution(planes, new, facts)
        for turn in range(max(strip.ahead, 2)):
            row, first = max(new - 1 - turn, y), turn == 0
            if not 0 <= row <= last:
                continue
            slot = row % len(doubted)
            if first and skims:
                is_sound = _is_sound(planes, row, last, columns, facts, sensitivity)
                weights[slot], weights[-1] = (0.0, weights[-1] + 1) if is_sound else (weights[-1] + 1, 0.0)
            weight = weights[slot] if skims else 1.0
            if not weight:
                continue
            if first:
                _survey(planes, row, last, columns, facts, width, weight)
            elif row == y or max(facts["rate"], doubted[slot] / width) > _DENSE:
                errors, judged = guess_by_direction((row, last), planes, columns, facts)
                facts["errors"], facts["judged"] = (
                    _MEMORY * facts["errors"] + errors,
                    _MEMORY * facts["judged"] + judged,
                )
            else:
                continue
            doubted[slot] = _judge(
                planes,
                row,
                last,
                columns,
                table,
                facts,
                width,
                doubted[slot],
                sensitivity**2,
                first,
                weight,
                peppered[step],
            )
        if y >= 0 and mosaics and doubted[y % len(doubted)] > _FLAG:
            near, far = _steps((y, last), planes)
            if far < _MOSAIC * near:
                _spare_mosaic((y, last), planes)
        if y >= 0 and (weights[y % len(doubted)] or not skims):
            facts["hits"] = (
                _COLUMN_MEMORY * facts["hits"]
                + _settle((y, last), planes, columns, flags[y - strip.settled]) / width
            )
