"""Tells stripes from the scene. A line is a row or a column, and a zone is a part of its length.

The scene differs from zone to zone, and a stripe does not. Every sum runs along a short last axis, so a
line's result does not depend on how many lines are worked on together.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamfilt.node import Array

BANDS = 3
"""Of stripe width. A line's bump is split among them, and each is trusted on its own evidence."""
MOMENTS = 7

_INNER_RADII = 1, 3  # lines on each side, for the trends that part the bands
_EDGE = 6.0  # usual steps; a larger one is an edge or a lone line
_STANDS_OUT = 2.0  # usual steps
_FLOOR = 0.15  # least variance of a bump, in squared usual steps
_FEWEST_ZONES = 3  # one more than a gain and an offset take
_FEW_LINES = 12  # so few share much of their scene, and must ripple twice as clearly
_LEAST_FREEDOM = 0.5  # with less, two zones take all the weight, and fit anything
_CHANCE = 0.6745  # median of |x|, for unit Gaussian noise
# Neighbouring zones share some of their scene, the more the wider the band. Variances are this much too low.
_SHARED = np.array([[1.0], [2.5], [4.0]])
_MISFIT = 4.0  # usual steps that a lone line may stray from its gain and offset
_FINEST = 0.01  # least usual step, as a share of that offset: a scene with no noise has none
_GAIN_ERRORS = 2.0  # standard errors that a lone line's gain must exceed
_NEAR_MEDIAN = 1.2  # usual steps that a trend may lie from the median of its lines
_CONTRAST = 200.0  # variance of a line's levels, over the scatter of its bumps, that can show a gain
_EVEN = 1.6  # usual steps that a true stripe strays from its gain and offset
_LEAST_GAIN = 0.25  # dividing by less would mostly raise noise

# These keep the scene's own patterns, if cautious.
_WHITE = np.array([[2 / 3], [1 / 3 - 1 / 7], [1 / 7 - 1 / 17]])  # power of independent stripes, by band
_REDDEST = 2.0  # times that share, which a wider band may have
_BANDED = 0.15  # or this share of the scene's variance along the line
_OUTLIER = 4.0  # standard deviations of the stripes, beyond which a line is more likely real
_SLIGHT, _SLIGHT_RIPPLE = 0.15, 0.1  # of the level: a dark line's offset, and the spread of blurred stripes
_SCENE = 1 / 3  # of a darker line's offset: the spread of the scene along it, which tells it from ink
_MOST_GAIN = 0.15  # spread of the gains of rippling lines
_BOLD = 0.2  # of the level; an edge of ink is larger
_BOLD_STEPS = 12.0  # and so many times the lower quartile of the steps, which bars do not raise
_LONE_STEPS, _SHOULDER = 4.0, 0.1  # an edge near a lone line: in usual steps, and as a share of the largest
_LARGER = 3.0  # times a line's bump; beside such an edge, the bump is its blur


class Bumps(NamedTuple):
    """How far lines lie off the trend of those around, by line and zone. NaN where that is unknown."""

    bands: Array
    """With a first axis of `BANDS`."""
    lone: Array
    """Off the median of five lines, which no edge moves."""
    step: Array
    """The usual one between lines nearby."""
    level: Array
    """Of the line itself."""


class Fit(NamedTuple):
    """`bump = offset + slope * (level - centre)` for each line."""

    terms: Array
    """The offsets, and then the slopes."""
    variances: Array
    """Of each of the terms."""
    centre: Array
    contrast: Array
    """The variance of the levels about it."""
    scatter: Array
    """The variance of the bumps about the fit."""


def median(values: Array) -> Array:
    """Of the known values along the last axis, or NaN."""
    ordered, size = np.sort(values), values.shape[-1]
    middle: Array = 0.5 * (ordered[..., (size - 1) // 2] + ordered[..., size // 2])
    short = np.isnan(ordered[..., -1])  # NaN sorts last. Few have any, and only those need counting.
    rest = ordered[short]
    count, each = np.count_nonzero(rest == rest, axis=-1), np.arange(len(rest))
    middle[short] = 0.5 * (rest[each, (count - 1) // 2] + rest[each, count // 2])
    return middle


def middle_mean(values: Array) -> Array:
    """The mean of the middle half of the known values along the last axis, or NaN."""
    count, rank = np.count_nonzero(values == values, axis=-1, keepdims=True), np.arange(values.shape[-1])
    middle = (rank >= count // 4) & (rank < count - count // 4)
    mean: Array = _total(np.where(middle, np.sort(values), 0)) / _total(middle)
    return mean


def _total(values: Array) -> Array:
    total: Array = np.ascontiguousarray(values).sum(axis=-1, dtype=np.float64)
    return total


def measure_bumps(steps: Array, levels: Array, radius: int, cautious: bool) -> Bumps:
    """`steps[j + radius - 1]` is the change in each zone from the line before `j` to line `j`."""
    around = sliding_window_view(steps, 2 * radius, axis=0)
    around = around - median(around)[..., None] if radius > 1 else around
    step, around = median(abs(around)), np.nan_to_num(around)

    def heights(steps: Array) -> Array:
        profile = np.cumsum(np.concatenate([np.zeros_like(steps[..., :1]), steps], axis=-1), axis=-1)
        profile -= profile[..., [steps.shape[-1] // 2]]
        return profile

    lone = -median(heights(around[..., max(radius - 2, 0) : radius + 2]))
    profile = heights(np.where(abs(around) <= _EDGE * step[..., None], around, 0))
    reaches = [min(reach, radius) for reach in (0, *_INNER_RADII, radius)]
    trends = [
        _total(profile[..., radius - reach : radius + reach + 1]) / (2 * reach + 1) for reach in reaches
    ]
    if cautious:  # A median of as many lines is not moved by an edge, however faint.
        for number, reach in enumerate(reaches[2:], 2):
            middle = median(profile[..., radius - reach : radius + reach + 1])
            trends[number] = np.clip(
                trends[number], middle - _NEAR_MEDIAN * step, middle + _NEAR_MEDIAN * step
            )
    # A constant zone is saturated, and shows no stripe.
    bands = np.where((step > 0) & (levels == levels), -np.diff(trends, axis=0), np.nan)
    bumps = Bumps(bands, np.where(levels == levels, lone, np.nan), step, levels)
    return _without_patterns(bumps, abs(around)) if cautious else bumps


def _without_patterns(bumps: Bumps, sizes: Array) -> Bumps:
    """Discount the zones where print, bars, a fence or a blurred line would pass for stripes.

    `sizes` are those of the steps around each line. A ripple is not sought beside a bold edge. A lone line
    has two edges, not four, and is not the blur beside a larger one.
    """
    radius, ordered = sizes.shape[-1] // 2, np.sort(sizes)

    def largest(reach: int) -> Array:
        return np.asarray(
            reduce(np.maximum, np.moveaxis(sizes, -1, 0)[max(radius - reach, 0) : radius + reach])
        )

    bold = np.maximum(_BOLD_STEPS * ordered[..., radius // 2], _BOLD * abs(bumps.level))
    for band, reach in zip(bumps.bands, (*_INNER_RADII, radius), strict=True):
        band[largest(reach + 1) > bold] = np.nan
    if radius > 1:
        edge = np.maximum(_LONE_STEPS * ordered[..., radius], _SHOULDER * ordered[..., -1]).clip(max=bold)
        bumps.lone[(ordered[..., -4] > edge) | (largest(2) > _LARGER * abs(bumps.lone))] *= 0
    return bumps


def _moments(weight: Array, bump: Array, level: Array) -> Array:
    terms = 1, weight, bump, level, bump * bump, level * level, bump * level
    products = np.stack([weight * term for term in terms])
    return _total(np.where(np.isfinite(products), products, 0))


def ripple_moments(bumps: Bumps, misfit: Array) -> Array:
    """Sums over the zones, for `fit`. A zone weighs less the more its scene makes the bumps miss."""
    weight = 1 / (misfit + _FLOOR * bumps.step**2)
    return _moments(
        np.where(bumps.bands == bumps.bands, weight, np.nan), bumps.bands, bumps.level - sum(bumps.bands)
    )


def lone_moments(bumps: Bumps) -> Array:
    """Sums for `fit` over the zones in which a line stands out; then their usual steps, and all zones."""
    stands_out = 1.0 * (abs(bumps.lone) > _STANDS_OUT * bumps.step)
    others = _total(np.nan_to_num(stands_out * bumps.step)), _total(bumps.lone == bumps.lone)
    return np.concatenate([_moments(stands_out, bumps.lone, bumps.level - bumps.lone), others])


def fit(moments: Array) -> Fit:
    """Weighted least squares."""
    squares, bump, level, bumps, levels, both = moments[1:MOMENTS] / moments[0]
    freedom = moments[0] / squares - 2
    levels, both = levels - level * level, both - bump * level
    slope = np.where(levels > 1e-12 * level * level, both / levels, 0)  # Below that it is rounding error.
    scatter = np.maximum(bumps - bump * bump - slope * both, 0)
    variances = np.stack([scatter, np.where(slope != 0, scatter / levels, np.inf)]) / freedom
    variances = np.where(freedom > _LEAST_FREEDOM, variances, np.inf)
    return Fit(np.stack([bump, slope]), variances, level, levels, scatter)


def without_false_gains(found: Fit) -> Fit:
    """Where the scene is level along a line, noise would pass for gain, and wreck whatever comes next."""
    has_gain = found.contrast > _CONTRAST * found.scatter
    terms, variances = found.terms.copy(), found.variances.copy()
    terms[1][~has_gain], variances[1][~has_gain] = 0, np.inf
    return found._replace(terms=terms, variances=variances)


def stripe_power(terms: Array, variances: Array, limit: float) -> Array:
    """The variance of the stripes among the lines along the last axis.

    It is 0 unless most lines lie more than `limit` standard errors off the trend. The arguments are those
    of a `Fit` of bands, with one more axis.
    """
    ripple = median(abs(terms) / np.sqrt(variances))
    striped = ripple > limit * np.sqrt(_SHARED) * (1 + _FEW_LINES / _total(terms == terms))
    power = (median(abs(terms)) / _CHANCE) ** 2 * (1 - (_CHANCE / ripple) ** 2)
    # Gain is only looked for where the offsets ripple.
    return np.where(striped & striped[0], power, 0)


def plausible_power(found: Fit, power: Array) -> Array:
    """The `stripe_power` for each line, less what is more like the scene's own pattern.

    A lens blurs a wall or a grain, and no lens blurs stripes. So where the wider bands have more power than
    the finest explains, the pattern must be slight. And a line far beyond the others is real.
    """
    most = np.broadcast_to(_REDDEST * _WHITE / _WHITE[0] * power[:, :1], found.terms.shape).copy()
    is_sharp = power[0, 1] <= most[0, 1]
    is_slight = sum(power[0]) < (_SLIGHT_RIPPLE * found.centre[0]) ** 2
    most[0] = np.fmax(most[0], _BANDED * found.contrast)
    power = np.minimum(power, most)
    is_usual = ~(found.terms**2 > _OUTLIER**2 * (power + _SHARED * found.variances))
    is_usual[1] &= power[1, 0] < _MOST_GAIN**2
    return np.where((is_sharp | is_slight) & is_usual & is_usual[0], power, 0)


def ripple(found: Fit, power: Array) -> Array:
    """The slope and the offset at level 0 of each line, from the Wiener estimate of each band."""
    offset, slope = np.nan_to_num(found.terms * power / (power + _SHARED * found.variances))
    return np.stack([sum(slope), sum(np.nan_to_num(offset - slope * found.centre))])


def lone_share(moments: Array) -> Array:
    """The share of its zones in which each line stands out."""
    return np.where(moments[-1] >= _FEWEST_ZONES, moments[0] / moments[-1], 0)


def is_stripe(moments: Array) -> Array:
    """Whether a lone line keeps to its gain and offset; a mast varies.

    On a level scene a dark one must also be slight, for there nothing else tells it from a line of ink.
    """
    found = fit(moments)
    usual = np.maximum(moments[-2] / moments[0], _FINEST * abs(found.terms[0]))
    offset = found.terms[0]
    is_slight = offset >= -_SLIGHT * abs(found.centre)
    has_scene = found.contrast > np.maximum(_MISFIT * usual, _SCENE * abs(offset)) ** 2
    return np.asarray((np.sqrt(found.scatter) <= _EVEN * usual) & (is_slight | has_scene))


def gains_and_offsets(rippling: Array, moments: Array, is_lone: Array) -> Array:
    """What turns the scene into each line. NaN for a lone line that no gain and offset explain."""
    found = fit(moments)
    offset, slope = found.terms
    usual = np.maximum(moments[-2] / moments[0], _FINEST * abs(offset))
    # On a level scene, noise would pass for gain.
    has_gain = (slope**2 > _GAIN_ERRORS**2 * found.variances[1]) & (found.contrast > (_MISFIT * usual) ** 2)
    slope = np.where(has_gain, slope, 0)
    slope, offset = np.where(is_lone, [slope, offset - slope * found.centre], rippling)
    broken = is_lone & ((np.sqrt(found.scatter) > _MISFIT * usual) | (1 + slope < _LEAST_GAIN))
    return np.where(broken, np.nan, [np.maximum(1 + slope, _LEAST_GAIN), offset])
