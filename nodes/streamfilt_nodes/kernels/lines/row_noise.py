"""Measures the white noise in one row, in the zones of it where the scene is calmest."""

import math

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.compile.lanes import is_known, known, rough_log2, where
from streamfilt_nodes.kernels.compile.stencil import Planes, Total, stencil
from streamfilt_nodes.kernels.lines.planes import VALUES, Facts

NOISE_FACTS = {"noise": 0.0, "measured": 0.0}
"""The mean level of the last rows, and how many they are."""

_ZONES = 8
_MOST = 64  # pixels measured in a zone
_ROWS = 64  # in the mean level
_MEAN_OF_NOISE = 0.7979  # of |x|, for unit Gaussian noise
_MOST_UNLIKE = 1.2  # for one zone; also that of a zone with nothing known
_UNIFORM = 0.6  # a row counts as less white if its calmest zone is below this share of the next
_ROUNDING = 1e-3  # share of the slope; counts scaled to floats leave such bends in a straight line
_SECOND_LOWEST = 0.85  # the second lowest of eight means falls short by this much of their scatter


@stencil
def _sums(planes: Planes) -> tuple[Total, Total, Total, Total, Total, Total, Total]:
    values = planes[VALUES]
    bend, above = ((values[dy, -1] - values[dy, 0]) + (values[dy, 1] - values[dy, 0]) for dy in (0, -1))
    is_bent = abs(bend) > _ROUNDING * abs(values[0, 1] - values.here)
    return (
        planes.total(known(abs(bend), 0)),
        planes.total(is_known(bend)),
        planes.total(known(abs(bend - above), 0)),
        planes.total(is_known(bend - above)),
        planes.total(known(abs(values[0, -2] - values[0, 2]), 0)),
        planes.total(where(is_bent, rough_log2(abs(bend)), 0)),
        planes.total(is_bent),
    )


@stencil
def _unlike(planes: Planes) -> tuple[Total, Total, Total, Total, Total, Total]:
    """For three directions, the steps along the row less those of the row above, and plus them."""
    values = planes[VALUES]
    step, above = values[0, 1] - values.here, [values[-1, dx + 1] - values[-1, dx] for dx in (-1, 0, 1)]
    a, b, c, d, e, f = (
        planes.total(known(abs(step + sign * other), 0)) for other in above for sign in (-1, 1)
    )
    return a, b, c, d, e, f


@inlined
def _zone(number: int, width: int) -> tuple[int, int]:
    length = min(max(width // _ZONES, 8), _MOST, width)
    start = (width - length) * (2 * number + 1) // (2 * _ZONES)
    return start, start + length


@inlined
def independence(planes: Array, y: int, width: int) -> float:
    """Near 1 if the row's fine detail is unrelated to that of the row above, as noise is; else less."""
    falling = upright = rising = 0.0
    for zone in range(_ZONES):
        start, stop = _zone(zone, width)
        a, b, c, d, e, f = _unlike((y, y, start, stop), planes)
        falling, upright, rising = (
            falling + min(_MOST_UNLIKE, a / b),
            upright + min(_MOST_UNLIKE, c / d),
            rising + min(_MOST_UNLIKE, e / f),
        )
    return min(falling, upright, rising) / _ZONES


@inlined
def _two_lowest(lowest: tuple[float, float], value: float) -> tuple[float, float]:
    return min(lowest[0], value), min(lowest[1], max(lowest[0], value))


@inlined
def measure_row(planes: Array, y: int, width: int) -> tuple[float, float, float, float]:
    """Two measures of σ, and two of how like white noise the row is.

    σ comes from second differences along the row, and from the change in those since the row above. Each is
    infinite if too little is known. Whiteness is σ over that from pixels four apart, in the average zone.
    Evenness is the geometric mean of the second differences over their mean: 0.66 for Gaussian noise.
    """
    along = across = math.inf, math.inf
    zones = whiteness = total = all_bits = all_bent = 0.0
    for zone in range(_ZONES):
        start, stop = _zone(zone, width)
        length = stop - start
        bends, count, changes, both, steps, bits, bent = _sums((y, y, start, stop), planes)
        if bends > 0 and 2 * count >= length:  # A constant zone is no-data or saturation.
            level, change = bends / count / math.sqrt(6), changes / both / math.sqrt(12) if both else math.inf
            along, across = _two_lowest(along, level), _two_lowest(across, change)
            whiteness += min(min(level, math.sqrt(2) * change) / (steps / count / math.sqrt(2)), 1.0)
            zones, total, all_bits, all_bent = zones + 1, total + bends, all_bits + bits, all_bent + bent
    gain = 1 / (_MEAN_OF_NOISE * (1 - _SECOND_LOWEST / math.sqrt(length)))
    return (
        gain * along[1],
        gain * across[1],
        whiteness / zones * min(along[0] / along[1] / _UNIFORM, 1.0),
        2.0 ** (all_bits / all_bent) * all_bent / total,
    )


@inlined
def follow_noise(level: float, facts: Facts) -> None:
    if level < math.inf:
        facts["measured"] = min(facts["measured"] + 1, _ROWS)
        limit = 2 * facts["noise"] if facts["noise"] else math.inf  # so that no single row can pull it far
        facts["noise"] += (min(level, limit) - facts["noise"]) / facts["measured"]
