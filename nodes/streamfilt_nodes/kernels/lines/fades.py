"""Follows the noise from row to row, and finds the rows in which a fade has raised it."""

import math

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.lines.planes import (
    RESOLUTION_FACTS,
    Facts,
    Strip,
    advance,
    extremes,
    follow_resolution,
)
from streamfilt_nodes.kernels.lines.row_noise import NOISE_FACTS, follow_noise, independence, measure_row

PLANES = 1
HISTORY = 1
FACTS = {
    "base": 0.0,  # the level that the scene and the usual noise give a row
    "span": 0.0,  # the range of the scene
    "fading": 0.0,
    "rows": 0.0,
    **NOISE_FACTS,
    **RESOLUTION_FACTS,
}

_NARROWEST = 64  # pixels; a shorter row cannot tell a fade from texture
_SETTLING = 4  # rows that set the first base
_RISE = 2.5  # times the base
_LEAST_RISE = 1.3  # times the base, however high the sensitivity
_VISIBLE = 0.025  # least noise in a fade, as a share of the range
_COUNTS = 2.5  # and in counts
_WHITE = 0.62  # least whiteness: texture is smoother from pixel to pixel than noise
_WHITE_STAY = 0.88  # the most that this limit is eased
_NOISE = 0.57  # least whiteness times independence; texture often has one of the two
_EVEN = 0.55  # least evenness: lines and edges leave most pixels calm
_STAY = 0.8  # eases these limits once a fade has begun
_PACE = 0.1  # at which the base follows
_FALL = 0.03  # and falls: texture that the scene had a while ago may come back
_CREEP = 0.002  # its largest rise in a row of white noise: noise that creeps up is a fade too
_CLIMB = 0.03  # and in a row of texture


@inlined
def _fade_in(planes: Array, y: int, facts: Facts, width: int, sensitivity: float) -> float:
    """The noise that a fade adds to row `y`, or 0."""
    along, across, whiteness, evenness = measure_row(planes, y, width)
    if along == math.inf:
        return 0.0
    ease = (_STAY if facts["fading"] else 1.0) / math.sqrt(sensitivity)
    facts["rows"] += 1
    base = facts["base"] if facts["rows"] > _SETTLING else max(facts["base"], along)
    white = whiteness > _WHITE * min(max(ease, _WHITE_STAY), 1.0) and evenness > min(ease, 1.0) * _EVEN
    limit = max(max(ease * _RISE, _LEAST_RISE) * base, ease * _VISIBLE * facts["span"])
    facts["fading"] = white and along > limit and width >= _NARROWEST
    if facts["fading"]:
        follow_resolution(planes, y, facts)
        is_noise = whiteness * independence(planes, y, width) > _NOISE * min(ease, 1.0)
        facts["fading"] = is_noise and along > ease * _COUNTS * facts["resolution"]
    facts["base"] = min(
        base + (_PACE if along > base else _FALL) * (along - base), base * (1 + (_CREEP if white else _CLIMB))
    )
    if facts["fading"]:
        return along * math.sqrt(1 - (base / along) ** 2)
    low, high = extremes((y, y), planes)
    facts["span"] = min(
        2 * facts["span"] if facts["span"] else math.inf, max(high - low, 0.99 * facts["span"])
    )
    follow_noise(min(along, across), facts)
    return 0.0


@lean_kernel
def find_fades(
    planes: Array, strip: Strip, levels: Array, facts: Facts, width: int, sensitivity: float
) -> None:
    """A scan kernel. `levels` takes the fade's noise and the base for each new row."""
    for step in range(len(strip.data)):
        _, new, last = advance(planes, strip, step)
        if new == last:
            levels[new - strip.settled, 0] = _fade_in(planes, new, facts, width, sensitivity)
            levels[new - strip.settled, 1] = facts["base"]
