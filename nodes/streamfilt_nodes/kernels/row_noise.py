"""Measures the white noise in one row, in the zones of it where the scene is calmest."""

import numpy as np

from streamfilt_nodes.kernels.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.networks import gather, sort
from streamfilt_nodes.kernels.planes import MARGIN, known, lesser, rough_log2

_ZONES = 8
_MOST = 48  # pixels measured in a zone
_MEAN_OF_NOISE = 0.7979  # of |x|, for unit Gaussian noise


@inlined
def _calm(zones: Array, measure: int) -> float:
    return float(sort(gather(zones, measure * _ZONES, 1, _ZONES))[1])


@kernel
def measure_row(values: Array, y: int) -> tuple[float, float, float, float]:
    """Four measures that all equal the standard deviation of white noise on a flat scene.

    They come from: second differences along the row; the change in those from the row above; differences
    four pixels apart; and second differences again, but in the average zone. The first is NaN if too
    little of the row is known, and the second infinite if too little of the one above.
    """
    width = values.shape[1] - 2 * MARGIN
    length = min(max(width // _ZONES, 8), _MOST, width)
    zones, total, bits = np.full(3 * _ZONES, np.inf), 0.0, 0.0
    used = bent = 0
    # The second lowest of eight means falls short by 0.85 of their scatter.
    gain = 1 / (_MEAN_OF_NOISE * (1 - 0.85 / np.sqrt(length)))
    for zone in range(_ZONES):
        start = (width - length) * (2 * zone + 1) // (2 * _ZONES)
        here, above = values[y, start:], values[y - 1, start:]
        along = across = wide = 0.0
        count = both = 0
        for x in range(length):
            bend = (here[x + 1] - here[x + 2]) + (here[x + 3] - here[x + 2])
            change = bend - ((above[x + 1] - above[x + 2]) + (above[x + 3] - above[x + 2]))
            along, count = along + known(abs(bend), 0.0), count + (bend == bend)
            across, both = across + known(abs(change), 0.0), both + (change == change)
            bits, bent = bits + (rough_log2(abs(bend)) if abs(bend) > 0 else 0.0), bent + (abs(bend) > 0)
            wide += known(abs(here[x] - here[x + 4]), 0.0)
        if along > 0 and 2 * count >= length:  # A constant zone is no-data or saturation.
            zones[zone], zones[2 * _ZONES + zone] = along / count / 6**0.5, wide / count / 2**0.5
            zones[_ZONES + zone] = across / both / 12**0.5 if both else np.inf
            total, used = total + along, used + 1
    along = gain * _calm(zones, 0) if used > 1 else np.nan
    return along, gain * _calm(zones, 1), gain * _calm(zones, 2), 2 ** (bits / bent) * bent / total


@kernel
def follow_noise(along: float, across: float, track: Array) -> None:
    """Add a row's measures to `track`: the mean level over about 64 rows, and the rows in that mean."""
    level = lesser(across, along)
    if level < np.inf:
        track[1] = min(track[1] + 1, 64)
        limit = 2 * track[0] if track[0] else np.inf  # so that no single row can pull it far
        track[0] += (min(level, limit) - track[0]) / track[1]
