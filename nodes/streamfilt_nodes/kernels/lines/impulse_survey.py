"""What the impulse detector knows of a stream, and the part of it that comes from the raw values."""

import math
from functools import reduce

from streamfilt_nodes.kernels.compile.lanes import Lanes, add, clip, greater, known, lesser, sort, where
from streamfilt_nodes.kernels.compile.stencil import Named, Planes, Total, stencil
from streamfilt_nodes.kernels.lines.planes import RESOLUTION_FACTS, VALUES

SCENE, DOUBT, PLANES = 1, 2, 3
"""`DOUBT` holds the chance that each pixel is an impulse. In `SCENE` it is mended that far."""
HISTORY = 2
GUESS, SPREAD, USUAL, HITS, HEIGHT, SPIKY, BUSY, CALMNESS, COLUMNS = range(9)
"""For each column of the row in hand: the expected value, and how far off that may be. For the last few rows:
the spread of the neighbours' ranks, and the impulses. The height of a lone peak or pit in this row, and of
those nearby; the steps nearby; and the weight that these leave it in learning."""
FACTS = {
    "unit": math.inf,  # of the sizes of impulses
    "floor": 0.0,  # the least spread
    "rate": 0.0,  # share of pixels that are impulses
    "hits": 0.0,  # mean of the columns' HITS
    "calmness": 0.0,  # mean of their CALMNESS
    "spiky": 0.0,  # mean of SPIKY in the calm ones
    "peaks": 0.0,  # recent pixels far above all four neighbours
    "pits": 0.0,  # and far below
    "high": 0.0,  # very large peaks, over more rows
    "deep": 0.0,  # and very large pits
    "sunk": 0.0,  # share of pixels that are deep pits, beyond what the high peaks explain
    "lean": 0.0,  # above 0 if most impulses go up
    "errors": 0.0,  # sum of recent errors, in spreads
    "judged": 0.0,  # the pixels in that sum
    "lines": 0.0,  # share of pixels that lie on thin lines
    "doubts": 0.0,  # sum of the first doubt in the pixels that the rates were learnt from
    "pixels": 0.0,  # their number
    "change": 0.0,  # rows on end with far more doubt than those; below 0, with far less
    **RESOLUTION_FACTS,
}

_PEAK = 1.6  # usual spreads
_DEEP = 2.0  # times that
_HIGHEST = 64.0  # times that; a wild value must not blind its columns for long
_OUTLYING = 5.5  # usual spreads; noise hardly ever gets so far
_BUSY_PACE = 0.33  # at which BUSY follows, from row to row
_SPIKY_PACE = 0.048  # and SPIKY
_UNKNOWN = 3.4  # floors that an unknown pixel adds to BUSY
_CALM = 2.4  # floors of BUSY that leave an eighth of the weight
_SPIKY_WEIGHT = 1.2  # of SPIKY beside BUSY


@stencil
def find_peaks(planes: Planes, columns: Planes, facts: Named) -> tuple[Total, Total, Total, Total]:
    """Measure lone peaks and pits. Return how many of each are large, and how many are very large."""
    values = planes[VALUES]
    n, w, e, s = values[-1, 0], values[0, -1], values[0, 1], known(values[1, 0], values[-2, 0])
    above = values.here - greater(greater(n, s), greater(w, e))
    below = lesser(lesser(n, s), lesser(w, e)) - values.here
    large = _PEAK * (columns[USUAL].here + facts["floor"])
    columns[HEIGHT].here = clip(greater(above, below), 0, _HIGHEST * large)
    # A slanting line is no lone point.
    corners = [values[dy, dx] for dy in (-1, 1) for dx in (-1, 1)]
    high = lesser(values.here - reduce(greater, corners), above) > _DEEP * large
    deep = lesser(reduce(lesser, corners) - values.here, below) > _DEEP * large
    return planes.total(above > large), planes.total(below > large), planes.total(high), planes.total(deep)


@stencil
def count_outliers(planes: Planes, columns: Planes, facts: Named, sensitivity: Lanes) -> Total:
    """The pixels that lie far beyond three of their four neighbours."""
    scene = planes[SCENE].mirrored()
    ranks = sort(scene[dy, dx] for dy, dx in ((-1, 0), (0, -1), (0, 1), (1, 0)))
    beyond = greater(scene.here - ranks[2], ranks[1] - scene.here)
    return planes.total(sensitivity * beyond > _OUTLYING * (columns[USUAL].here + facts["floor"]))


@stencil
def find_calm(planes: Planes, columns: Planes, facts: Named) -> tuple[Total, Total]:
    """Find where the scene is calm, and where it has lone peaks of its own, as scattered cloud does.

    A pixel's own value has no say in its weight, or the rates would be biased. Return the sum of the weights,
    and the weighted sum of `SPIKY`.
    """
    values, busy, spiky, floor = planes[VALUES], columns[BUSY], columns[SPIKY], facts["floor"]
    steps = add(
        lesser(abs(values[0, 2 * dx] - values[0, dx]), abs(values[0, dx] - values[-1, dx])) for dx in (-1, 1)
    )
    busy.here += _BUSY_PACE * known(steps - busy.here, where(floor < math.inf, _UNKNOWN * floor, 0))
    heights = add(columns[HEIGHT][0, dx] for dx in range(-4, 5) if dx)
    spiky.here += _SPIKY_PACE * (heights / 8 - spiky.here)
    calm = greater(known(floor / (busy.here + _SPIKY_WEIGHT * spiky.here + _CALM * floor), 1), 1e-6) ** 3
    columns[CALMNESS].here = calm
    return planes.total(calm), planes.total(calm * spiky.here)
