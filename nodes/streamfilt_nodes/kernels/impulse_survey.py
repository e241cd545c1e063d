"""What the impulse detector knows of a stream, and the part of it that comes from the raw values."""

import numpy as np

from streamfilt_nodes.kernels.jit import Array, kernel
from streamfilt_nodes.kernels.planes import Facts, greater, known, lesser, rough_mean

FACTS = (
    "resolution",
    "unit",  # of the sizes of impulses
    "floor",  # the least spread
    "rate",  # share of pixels that are impulses
    "lean",  # above 0 if most impulses go up
    "peaks",  # recent pixels far above all four neighbours
    "pits",  # and far below
    "errors",  # sum of recent errors, in spreads
    "judged",  # the pixels in that sum
    "hits",  # mean of the columns' HITS
)
USUAL, HITS, BUSY, SPIKY, CALMNESS, LEEWAY, COLUMNS = range(7)
"""What is known of each column: its usual spread, recent impulses, mean step, mean height of lone peaks and
pits nearby, weight in learning the rates, and the spread that those peaks add."""

_PEAK = 3.8
_SKEW_MEMORY = 0.92
_BUSY_PACE = 0.4
_SPIKY_PACE = 0.1
_UNKNOWN = 4.0
_CALM = 2.0
_SPIKY_WEIGHT = 1.5
_EXCESS = 2.0
_LEEWAY = 0.39


@kernel
def survey(values: Array, y: int, down: int, columns: Array, facts: Facts) -> None:
    """Find where the scene is calm, and where it has lone peaks of its own, as scattered cloud does."""
    usual, busy, spiky, calmness = columns[USUAL], columns[BUSY], columns[SPIKY], columns[CALMNESS]
    width, floor = len(usual), facts["floor"]
    heights = np.zeros(width + 8)
    peaks = pits = 0
    for x in range(width):
        n, w, e, s = values[y - 1, x + 2], values[y, x + 1], values[y, x + 3], values[down, x + 2]
        above = values[y, x + 2] - greater(greater(n, s), greater(w, e))
        below = lesser(lesser(n, s), lesser(w, e)) - values[y, x + 2]
        heights[x + 4] = greater(greater(above, below), 0.0)
        peaks += above > _PEAK * (usual[x] + floor)
        pits += below > _PEAK * (usual[x] + floor)
    facts["peaks"] = _SKEW_MEMORY * facts["peaks"] + peaks
    facts["pits"] = _SKEW_MEMORY * facts["pits"] + pits

    # A pixel's own value must have no say in its weight, or the rates would be biased.
    for x in range(width):
        left = lesser(abs(values[y, x] - values[y, x + 1]), abs(values[y, x + 1] - values[y - 1, x + 1]))
        right = lesser(abs(values[y, x + 4] - values[y, x + 3]), abs(values[y, x + 3] - values[y - 1, x + 3]))
        busy[x] += _BUSY_PACE * known(left + right - busy[x], _UNKNOWN * floor if floor < np.inf else 0.0)
    for x in range(width):
        left = heights[x] + heights[x + 1] + heights[x + 2] + heights[x + 3]
        right = heights[x + 5] + heights[x + 6] + heights[x + 7] + heights[x + 8]
        spiky[x] += _SPIKY_PACE * (0.125 * (left + right) - spiky[x])
    for x in range(width):
        calm = greater(known(floor / (busy[x] + _SPIKY_WEIGHT * spiky[x] + _CALM * floor), 1.0), 1e-6)
        calmness[x] = calm * calm * calm
        heights[x] = calmness[x] * spiky[x]
    scale = 1 / rough_mean(calmness)
    everywhere = _EXCESS * scale * rough_mean(heights[:width])
    for x in range(width):
        calmness[x] *= scale
        columns[LEEWAY, x] = _LEEWAY * greater(spiky[x] - everywhere, 0.0)
