"""Turns the line network's odds for one row into what each pixel is found to be."""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.features import MEDIANS
from streamfilt_nodes.kernels.lines.planes import SHORTEST_RUN, VALUES, Facts, slot_of

DOUBTFUL, REPLACED, NOISY = 1, 2, 3
"""What a pixel is found to be; 0 is good."""

CELL = 16
"""Pixels that are surveyed together."""

FACTS = np.dtype(
    [
        ("base", np.float64),  # the network's σ for the calmest rows
        ("rows", np.float64),  # that it has been taken from
        ("noise", np.float64),  # the measured σ of the rows that were not noisy
        ("measured", np.float64),  # their number
        ("fading", np.float64),  # the share of the last few rows that was noisy
        ("faded", np.float64),  # recent rows that were plainly noisy
        ("struck", np.float64),  # and recent runs that were plainly lost
        ("streaked", np.float64),  # rows to come that count as near a plain streak
        ("step", np.float64),  # the logarithm of that from row to row, in the calm ones
    ],
    align=True,
)

# These limits are log odds.
_GO_ON = -1.7  # a run lasts while its pixels are above this
_START, _SHORT_START = 0.5, 2.0  # and needs one above this; more if it is too short to be a line
_END, _SHORT_END = -0.3, -0.7  # the ends of each are cut back to this,
_BELOW_LINE, _BELOW_SHORT = 6.0, 2.0  # unless that is less than so far below its highest
_AT_EDGE = 3.0  # along the picture's edge a run needs this: many pictures have a thin frame
_DOUBT = -0.3  # from here up to its start, a run is doubtful
_PLAINLY_LOST = 2.5  # on average, for a run that shows the link to be losing data
_WARY, _WARY_EXTENT = 1.0, 0.3  # added on such a link to start a line, and the share of it to go on
_PEPPERED, _WIDE = -1.2, 192  # from here impulses are dense, or from 0 in narrower rows than training had
_SHARED, _MOST_SHARED = 0.4, 4.0  # a band moves this far towards the surest band, or towards this limit
_NOISY, _PLAINLY_NOISY = 1.5, 3.5
_FADING_AGAIN = 2.2  # the same where the link has faded
_LASTING = 2.0  # added after noisy rows: a long fade looks like a noisy sensor
_UNDER = 2.5  # added on a black sky, to a bright pixel just under damage
_DROWNING = -3.2  # and where the scene is drowned
_HOPELESS = 1.2  # in a noisy row, a run is left to the filter unless it is this sure on average
_BESIDE_ZEROS = 2.5  # a run of zeros takes in no other value that is less sure

_BRIGHT = 0.2  # scales above the sky
_ZEROS = 0.25  # share of a run that makes it one of zeros
_ZONE = 5  # cells on each side over which noise is judged
_OVER_BASE = 2.0  # a noisy row has this many times the σ of calm ones,
_STILL = 1.4  # and this many times more for it to be taken as lasting,
_LOUD = 0.07  # or else this many scales of it
_SLIGHT = 4.0  # counts of σ that are never filtered
_KNOWN = 0.8  # share of a zone; with fewer, what looks like noise is dense impulses
_OPENING = 6  # rows at the top that have no calm ones to go by
_DROWNED = 0.05  # share of the instrument's range from which even steady noise is, if it begins there
_FADE_PACE = 0.3
_MEMORY = 0.98  # of plain damage, from row to row
_PROOF = 2.0  # recent cases of it that prove a link bad
_PLAIN_FADE = 5.0  # log odds
_RISE, _FALL = 1 / 256, 1 / 4  # the pace at which the base follows
_LEAST_SIGMA = 0.004  # scales; training adds this before it takes the logarithm
_FAINT, _NEAR = 32, 3  # counts of a faint line on a black sky, and rows after a plain one
_BAR, _ALIKE = (
    6,
    0.08,
)  # rows from which an even bar is real, and the share of its contrast that it may vary by
_STUCK = 4  # later rows in which a lost pixel must keep its value, for its column to count as stuck
_ALTERNATES = 0.4  # in a mosaic, pixels two apart differ by at most this share of what neighbours do
_PAPER = 0.2  # share of the recent rows
_GARBAGE, _ROUGH = 96, 0.985  # the pixels of a run, and the share of them, that must differ from the next


@inlined
def _mean(sums: Array, band: int, number: int, start: int, stop: int) -> float:
    count = sums[band, 0, stop] - sums[band, 0, start]
    return float((sums[band, number, stop] - sums[band, number, start]) / count if count else -math.inf)


@inlined
def follow_base(sigma: float, facts: Facts) -> None:
    facts["rows"] += 1
    pace = 1.0 if facts["rows"] == 1 else _FALL if sigma < facts["base"] else _RISE
    facts["base"] += pace * (sigma - facts["base"])


@inlined
def forget_damage(facts: Facts) -> None:
    """Call this for every row."""
    facts["faded"], facts["struck"] = _MEMORY * facts["faded"], _MEMORY * facts["struck"]
    facts["streaked"] -= 1


@inlined
def wariness(facts: Facts) -> float:
    """Damage comes in company, so what would pass on a clean link does not on one that loses data."""
    return float(_WARY * min(facts["struck"] / _PROOF, 1.0))


@inlined
def find_noise(
    sums: Array, band: int, gauge: Facts, facts: Facts, scale: float, bias: float, found: Array
) -> bool:
    """Mark the noisy parts of one band's row, and return whether there are any.

    `sums` run along each band's row: of known pixels, their odds of noise, their log σ, and their
    odds of dense impulses.
    """
    cells, count = sums.shape[2] - 1, 0
    if not sums[band, 0, cells]:
        return False
    follow_base(max(math.exp(_mean(sums, band, 2, 0, cells)) - _LEAST_SIGMA, 0.0) * scale, facts)
    over_base = math.log(_OVER_BASE * facts["base"] / scale + _LEAST_SIGMA)
    slight, drowned = math.log(_SLIGHT * gauge["count"] / scale), math.log(_DROWNED * gauge["range"] / scale)
    for cell in range(cells):
        start, stop = max(cell - _ZONE, 0), min(cell + 1 + _ZONE, cells)
        surest = own = _mean(sums, band, 1, start, stop)
        for other in range(len(sums)):
            surest = max(surest, _mean(sums, other, 1, start, stop))
        odds, level = own + _SHARED * (surest - own) + bias, _mean(sums, band, 2, start, stop)
        odds += _LASTING * facts["fading"] * (level > over_base + math.log(_STILL))
        if _mean(sums, band, 3, 0, cells) > odds:
            limit = _PLAINLY_NOISY
        elif level > drowned and (facts["rows"] <= _OPENING or facts["fading"] > 0.5):
            limit = _DROWNING
        elif facts["faded"] > _PROOF:
            limit = _FADING_AGAIN
        elif level > over_base:
            limit = _NOISY
        else:
            limit = _PLAINLY_NOISY if level > math.log(_LOUD) else math.inf
        is_known = sums[band, 0, stop] - sums[band, 0, start] >= _KNOWN * (
            min(CELL * stop, len(found)) - CELL * start
        )
        if odds > limit and level > slight and is_known:
            count += 1
            facts["faded"] += (odds > _PLAIN_FADE and level > over_base) / cells
            for x in range(CELL * cell, min(CELL * (cell + 1), len(found))):
                found[x] = NOISY
    facts["fading"] += _FADE_PACE * (count / cells - facts["fading"])
    return count > 0


@lean_kernel
def _difference(one: Array, other: Array, start: int, stop: int) -> float:
    """NaN if any pixel is unknown."""
    total = 0.0
    for x in range(start, stop):
        total += abs(one[x] - other[x])
    return total


@inlined
def _is_scene(planes: Array, y: int, last: int, start: int, stop: int) -> bool:
    """Whether a run is part of a colour mosaic, or of an even bar that is taller than streaks are."""
    row = planes[VALUES, slot_of(planes, y), MARGIN:]
    if _difference(row, row[2:], start, stop - 2) < _ALTERNATES * _difference(row, row[1:], start, stop - 2):
        return True
    above, below = _difference(row, planes[VALUES, slot_of(planes, y - 1), MARGIN:], start, stop), 0.0
    for lower in range(y + 1, min(y + _BAR, last + 1)):
        below = max(below, _difference(row, planes[VALUES, slot_of(planes, lower), MARGIN:], start, stop))
    begins_bar = y + _BAR <= last and below < _ALIKE * above and row[(start + stop) // 2] != 0
    return bool(y > 0 and (begins_bar or above < _ALIKE * below))


@inlined
def _judge_short(planes: Array, y: int, last: int, start: int, stop: int, peak: float, stuck: Array) -> int:
    """What a run is that is too short to be a line. Note the value of each column that keeps it."""
    if (start == 0 or stop == len(stuck)) and peak < _AT_EDGE:
        return 0
    column, here = planes[VALUES, :, MARGIN + (start + stop) // 2], slot_of(planes, y)
    above = column[slot_of(planes, y - 1)]
    goes_on = (y < last and column[here] == column[slot_of(planes, y + 1)]) or (y > 0 and above != above)
    if peak <= (_DOUBT if goes_on else _SHORT_START):
        return DOUBTFUL * (peak > _START)
    for x in range(start, stop if y + _STUCK <= last else 0):
        column, same = planes[VALUES, :, MARGIN + x], 0
        for lower in range(y + 1, y + _STUCK + 1):
            same += column[slot_of(planes, lower)] == column[here]
        stuck[x] = column[here] if same == _STUCK else stuck[x]
    return REPLACED


@inlined
def _judge_line(planes: Array, y: int, last: int, start: int, stop: int, peak: float, are_zeros: bool) -> int:
    above = planes[VALUES, slot_of(planes, y - 1), MARGIN + (start + stop) // 2]
    if peak <= _DOUBT or _is_scene(planes, y, last, start, stop):
        return 0
    least = _AT_EDGE if y in (0, last) else _START
    return REPLACED if peak > least or (are_zeros and y > 0 and above != above) else DOUBTFUL


@inlined
def find_runs(
    planes: Array,
    y: int,
    last: int,
    gauge: Facts,
    facts: Facts,
    stuck: Array,
    odds: Array,
    surest: Array,
    bias: float,
    wary: float,
    found: Array,
) -> None:
    """`surest` holds the highest `odds` of any band. `bias` is added to all, and `wary` to a line's highest.

    The pixels of the row above that were found damaged must be NaN in `planes`.
    """
    row, start, peak, total, zeros = planes[VALUES, slot_of(planes, y), MARGIN:], 0, -math.inf, 0.0, 0
    above, bright = planes[VALUES, slot_of(planes, y - 1), MARGIN:], _BRIGHT * gauge["scale"]
    bias, wary = bias + _WARY_EXTENT * wary, (1 - _WARY_EXTENT) * wary
    for x in range(len(found) + 1):
        if x < len(found) and row[x] != row[x]:
            found[x] = 0
        elif x < len(found):
            here = odds[x] + _SHARED * max(min(surest[x], _MOST_SHARED) - odds[x], 0.0) + bias
            if gauge["is_black"] and y > 0 and above[x] != above[x] and row[x] - gauge["level"] > bright:
                here += _UNDER
            if here > _GO_ON:
                peak, total, zeros = (
                    max(peak, here),
                    total + here,
                    zeros + (row[x] == 0 and not gauge["is_black"]),
                )
                continue
        if x > start:
            is_line, are_zeros = x - start >= SHORTEST_RUN, zeros >= max(SHORTEST_RUN, _ZEROS * (x - start))
            if is_line:
                kind = _judge_line(planes, y, last, start, x, peak + wary, are_zeros)
            else:
                kind = _judge_short(planes, y, last, start, x, peak, stuck)
            is_hopeless = is_line and kind == REPLACED and total > _HOPELESS * (x - start)
            # Whole rows and zeros are unlike any scene, so they are no reason to doubt what is like one.
            is_part = CELL <= x - start < len(found) - CELL and not are_zeros
            facts["struck"] += is_hopeless and is_part and total > _PLAINLY_LOST * (x - start)
            stop, least = (
                x,
                min(_END, peak - _BELOW_LINE) if is_line else min(_SHORT_END, peak - _BELOW_SHORT),
            )
            while start < stop and odds[start] + bias < least:
                start += 1
            while start < stop and odds[stop - 1] + bias < least:
                stop -= 1
            for at in range(start, stop):
                # The network blurs the ends of a run, but zeros show where they are.
                is_beside = are_zeros and abs(row[at]) > bright / 2 and odds[at] < _BESIDE_ZEROS
                if (found[at] != NOISY or is_hopeless) and not is_beside:
                    found[at] = kind
        start, peak, total, zeros = x + 1, -math.inf, 0.0, 0


@inlined
def doubt_peaks(values: Array, sums: Array, band: int, bias: float, found: Array) -> bool:
    """Among dense impulses, doubt each pixel brighter than those beside it. Return whether they are dense."""
    is_peppered = _mean(sums, band, 3, 0, sums.shape[2] - 1) + bias > _PEPPERED * (len(found) >= _WIDE)
    for x in range(1, len(found) - 1 if is_peppered else 0):
        if not found[x] and values[x - 1] < values[x] > values[x + 1]:
            found[x] = DOUBTFUL
    return is_peppered


@inlined
def follow_stuck(values: Array, stuck: Array, found: Array) -> bool:
    """A column that was found `stuck` is lost while it keeps its value, unless the scene has that too."""
    is_any = False
    for x in range(len(found)):
        if stuck[x] == stuck[x]:
            if values[x] != stuck[x]:
                stuck[x] = math.nan
            elif values[max(x - _STUCK, 0)] != stuck[x] or values[x + _STUCK] != stuck[x]:
                found[x], is_any = REPLACED, True
    return is_any


@inlined
def _spare_faint_lines(planes: Array, y: int, last: int, sky: float, facts: Facts, found: Array) -> None:
    """On a black sky a faint line could be a ring or a trail, unless plain damage lies close by."""
    row, lower = (
        planes[VALUES, slot_of(planes, y), MARGIN:],
        planes[VALUES, slot_of(planes, min(y + _NEAR, last)), MARGIN:],
    )
    medians, start, bright, thin, below = planes[MEDIANS, slot_of(planes, y), MARGIN:], 0, 0.0, 0.0, 0.0
    next_row = planes[VALUES, slot_of(planes, min(y + _NEAR - 1, last)), MARGIN:]
    for x in range(len(found) + 1):
        if x < len(found) and found[x] == REPLACED:
            bright, thin, below = (
                bright + (row[x] - sky),
                thin + abs(row[x] - medians[x]),
                below + (min(lower[x], next_row[x]) - row[x]),
            )
            continue
        if x > start and max(bright, thin) >= _FAINT * (x - start):
            facts["streaked"] = _NEAR
        elif facts["streaked"] <= 0 and not below > _FAINT / 2 * (x - start):
            for at in range(start, x):
                found[at] = DOUBTFUL
        start, bright, thin, below = x + 1, 0.0, 0.0, 0.0


@inlined
def _spare_ink(values: Array, found: Array) -> None:
    """On paper any line or speck could be drawn, so only long garbage counts."""
    start, rough = 0, 0
    for x in range(len(found) + 1):
        if x < len(found) and found[x] == REPLACED:
            rough += values[x] != values[x + 1]
            continue
        is_garbage = rough >= max(_GARBAGE, _ROUGH * (x - start))
        for at in range(x if is_garbage else start, min(x + 1, len(found))):
            found[at] = DOUBTFUL if found[at] else 0
        start, rough = x + 1, 0


@inlined
def spare_what_could_be_real(
    planes: Array, y: int, last: int, gauge: Facts, facts: Facts, stuck: Array, found: Array
) -> bool:
    """Leave as doubtful what looks just like damage but could be real. Return whether to filter noise."""
    if gauge["is_black"] and not gauge["fraction"]:
        _spare_faint_lines(planes, y, last, gauge["level"], facts, found)
    elif gauge["paper"] > _PAPER:
        _spare_ink(planes[VALUES, slot_of(planes, y), MARGIN:], found)
        for x in range(len(stuck)):
            stuck[x] = math.nan
        return False
    return True
