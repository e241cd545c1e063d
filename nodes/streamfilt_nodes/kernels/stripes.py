"""Tells stripes from the scene. A line is a row or a column, and a zone is a part of its length.

`steps[j, z]` is the typical change from line `j - 1` to line `j` in zone `z`, or NaN. The scene differs from
zone to zone, and a stripe does not.
"""

import math

import numpy as np

from streamfilt_nodes.kernels.jit import Array, kernel

BUMP, SCALE, LEVEL, MEASURES = range(4)
"""For a line in one zone: how far it lies off the trend, the usual step there, and the trend."""

_FEWEST_ZONES = 3  # one more than a gain and an offset take
_EDGE = 5.0  # usual steps; a larger change is an edge, or a stripe that stands out
_OUTLIER = 2.5  # typical residuals, at which a zone has a quarter of the weight
_AGREEING = 0.85  # share of the zones in which a stripe that stands out must show
_GAIN_ERRORS = 2.0  # standard errors that a gain must exceed
_LEAST_GAIN = 0.25  # dividing by less would mostly raise noise


@kernel
def _median(values: Array, count: int) -> float:
    """The median of the first `count` values, which it sorts."""
    for k in range(1, count):
        value = values[k]
        while k and values[k - 1] > value:
            values[k], k = values[k - 1], k - 1
        values[k] = value
    return float(0.5 * (values[(count - 1) // 2] + values[count // 2])) if count else math.nan


@kernel
def measure_bumps(steps: Array, means: Array, first: int, radius: int, out: Array) -> None:
    """`out[k, z]` takes the measures of line `first + k`. `means` is NaN where a line has no values.

    The trend is the mean of the lines within `radius`, less those across an edge.
    """
    profile, ordered, sizes = np.empty(2 * radius + 1), np.empty(2 * radius + 1), np.empty(2 * radius + 1)
    for k in range(len(out)):
        for zone in range(steps.shape[1]):
            height, own, lines, known = 0.0, math.nan, 0, 0
            for j in range(max(first + k - radius, 0), min(first + k + radius + 1, len(steps))):
                if lines and steps[j, zone] == steps[j, zone]:
                    height, sizes[known], known = height + steps[j, zone], abs(steps[j, zone]), known + 1
                if means[j, zone] == means[j, zone]:
                    profile[lines] = ordered[lines] = height
                    own, lines = height if j == first + k else own, lines + 1
            scale, total, count = _median(sizes, known), 0.0, 0
            _median(ordered, lines)
            for j in range(lines):
                if abs(profile[j] - ordered[lines // 2]) <= _EDGE * scale:
                    total, count = total + profile[j] - own, count + 1
            bump = -total / count
            out[k, zone, BUMP], out[k, zone, SCALE], out[k, zone, LEVEL] = (
                bump,
                scale,
                means[first + k, zone] - bump,
            )


@kernel
def _regress(zones: Array, weights: Array) -> tuple[float, float, float, float]:
    """Fit `bump = offset + slope * (level - centre)`. Return these three, and the variance of the offset."""
    total = squares = offset = centre = 0.0
    for z in range(len(weights)):
        total, squares = total + weights[z], squares + weights[z] ** 2
        offset, centre = offset + weights[z] * zones[z, BUMP], centre + weights[z] * zones[z, LEVEL]
    offset, centre, freedom = offset / total, centre / total, max(total * total / squares - 2, 0.5)
    levels = both = bumps = 0.0
    for z in range(len(weights)):
        level, bump = zones[z, LEVEL] - centre, zones[z, BUMP] - offset
        levels, both, bumps = (
            levels + weights[z] * level**2,
            both + weights[z] * level * bump,
            bumps + weights[z] * bump**2,
        )
    slope = both / levels if levels else 0.0
    variance = max(bumps - slope * both, 0.0) / freedom
    doubt = _GAIN_ERRORS**2 * variance / (slope * both) if slope else 1.0
    return offset, slope * max(1 - doubt, 0.0), centre, variance / total


@kernel
def _fit(zones: Array, striped: bool, may_stand_out: bool) -> tuple[float, float, float]:
    """The offset and slope of one line, and the level at which that offset holds."""
    count = len(zones)
    weights, sizes = np.empty(count), np.empty(count)
    for z in range(count):
        sizes[z] = zones[z, SCALE]
    scale = _median(sizes, count)
    for z in range(count):
        sizes[z] = zones[z, BUMP]
    offset, slope, centre, variance = _median(sizes, count), 0.0, 0.0, 0.0
    for _ in range(3):
        for z in range(count):
            sizes[z] = weights[z] = abs(zones[z, BUMP] - offset - slope * (zones[z, LEVEL] - centre))
        limit = _OUTLIER * _median(sizes, count)
        for z in range(count):
            calm = scale / (scale + zones[z, SCALE]) if scale else 1.0
            weights[z] = (calm / (1 + (weights[z] / limit) ** 2)) ** 2 if limit else 1.0 * (weights[z] == 0)
        offset, slope, centre, variance = _regress(zones, weights)
    agreeing = large = 0
    for z in range(count):
        expected = offset + slope * (zones[z, LEVEL] - centre)
        agreeing += zones[z, BUMP] / expected > 0.25 and abs(expected) > scale
        large += abs(expected) > _EDGE * scale
    is_stripe = striped if 2 * large < count else agreeing >= _AGREEING * count and (striped or may_stand_out)
    if not is_stripe:
        return 0.0, 0.0, 0.0
    return offset * max(1 - variance / offset**2, 0.0) if offset else 0.0, slope, centre


@kernel
def fit_stripes(measures: Array, striped: Array, may_stand_out: bool, out: Array) -> None:
    """`out[j]` takes the gain and offset that turn the scene into line `j`.

    A line that does not stand out is only given any where the picture is `striped`.
    """
    zones = np.empty((measures.shape[1], MEASURES))
    for j in range(len(out)):
        count = 0
        for z in range(len(zones)):
            for measure in range(MEASURES):
                zones[count, measure] = measures[j, z, measure]
            count += abs(measures[j, z, LEVEL]) < math.inf
        offset, slope, centre = (
            _fit(zones[:count], striped[j], may_stand_out) if count >= _FEWEST_ZONES else (0.0, 0.0, 0.0)
        )
        gain = max(1 + slope, _LEAST_GAIN)
        offset += (1 - gain) * centre
        out[j, 0], out[j, 1] = (gain, offset) if abs(offset) < math.inf else (1.0, 0.0)


@kernel
def find_ripple(steps: Array, out: Array) -> None:
    """`out[j]` takes the bend at line `j - 1` that all zones share, in standard errors, or NaN."""
    bends = np.empty(steps.shape[1])
    for j in range(len(out)):
        count = 0
        for z in range(len(bends) if j else 0):
            bends[count] = steps[j, z] - steps[j - 1, z]
            count += bends[count] == bends[count]
        total = squares = 0.0
        for z in range(count):
            total += bends[z]
        for z in range(count):
            squares += (bends[z] - total / count) ** 2
        error = math.sqrt(squares * count / (count - 1))
        out[j] = math.nan if count < _FEWEST_ZONES else abs(total) / error if total else 0.0
