"""Measures noise that is independent from row to row, whatever its colour along the row.

Such noise has as much power at high frequencies down the columns as at low ones, and a scene has far less.
So the high ones give the noise, and the ratio of the two, the flatness, tells how far to trust them. Where
trust is low, the level is that of the rest of the row, or of the rows above. Levels are variances.
"""

import math
from typing import NamedTuple

from numba.np.unsafe.ndarray import to_fixed_tuple

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.lanes import (
    Lanes,
    add,
    clip,
    greater,
    is_known,
    known,
    lesser,
    sort,
    where,
)
from streamfilt_nodes.kernels.compile.stencil import MARGIN, Planes, Total, stencil
from streamfilt_nodes.kernels.lines.blocks import LARGE, MEDIUM
from streamfilt_nodes.kernels.lines.cosines import transform
from streamfilt_nodes.kernels.lines.planes import VALUES

FACTS = {"trust": 0.0, "root": 0.0}
"""Fading sums over the last rows: of trust, and of trust times the root of σ, which outliers move little."""
WHITE_START = 40.0
"""The `spectra` before any row. Noise is taken for white until some hundred pixels have shown its colour."""

_HIGH, _LOW = (6, 7), (1, 2, 3)  # frequencies down a block
_REACH = 14  # columns on each side that a mean takes in
_PACE = 0.5  # at which those means follow the rows
_MEMORY = 1 - 1 / 64  # of the fading sums
_PRIOR = 0.03  # the trust that the rows above have, for each column
_SCENE = 0.25  # the most flatness that a scene is taken to have
_DOUBTED, _TRUSTED = 0.2, 1.3  # flatness; noise alone scatters about 1
_SHOWS, _PREVAILS = 0.15, 0.5  # flatness at which noise shows, and at which it has half of the low power
_SLACK = 1.2  # the factor by which chance moves a mean
_LOUD, _CLICK = 1.3, 2.0  # times the mean from which a block holds a click, and how much its excess counts
_SPARSE = 24.0  # the most high power for each squared median step; Gaussian noise has 10, and ink far more
_FLAT = 0.8  # flatness from which a frequency along the row is all noise
_STEEPEST = 0.3  # the log of the colour falls no faster than this times the squared frequency

_POWER, _ALL_HIGH, _ALL_LOW, _KNOWN, _STEP, _SPECTRA = range(6)
_WEIGHT = _SPECTRA + 2 * MEDIUM
SUMS, MEANS = _WEIGHT + 1, 3


class Noise(NamedTuple):
    facts: Array
    spectra: Array
    """Fading sums of the high and of the low power, at `MEDIUM` frequencies along the row."""
    colour: Array
    """The noise's power at `LARGE` frequencies along the row, as a multiple of its level."""
    shares: Array
    """The say that each of `MEDIUM` frequencies along the row has in the level."""
    means: Array
    """For each column, `MEANS` powers around it: by `shares`, of all high frequencies, and of all low."""


@stencil
def _powers(planes: Planes, rows: Planes, shares: list[Lanes], sums: Planes) -> None:
    def power(frequencies: tuple[int, ...]) -> list[Lanes]:
        terms = [transform([rows[v][0, j - MEDIUM // 2] for j in range(MEDIUM)]) for v in frequencies]
        return [add(term * term for term in alike) * (1 / len(terms)) for alike in zip(*terms, strict=True)]

    high, low = power(_HIGH), power(_LOW)
    level = add(share * part for share, part in zip(shares, high, strict=True))
    steps = (planes[VALUES][-j, 0] - planes[VALUES][-j - 1, 0] for j in range(MEDIUM - 1))
    step = sort(known(abs(step), math.inf) for step in steps)[MEDIUM // 2 - 1].call("sqrt")
    for number, value in enumerate([level, add(high), add(low), is_known(level), step, *high, *low]):
        sums[number].here = known(value, 0)


def ramp(value: Lanes, start: float, end: float) -> Lanes:
    """From 0 at `start` to 1 at `end`. NaN gives 0."""
    return clip((value - start) * (1 / (end - start)), 0, 1)


def _flatness(means: Planes) -> Lanes:
    return means[_ALL_HIGH].here / means[_ALL_LOW].here


def prevalence(means: Planes) -> Lanes:
    """0 where the scene hides the noise, and 1 where noise hides the scene's detail."""
    return ramp(_flatness(means), _SHOWS, _PREVAILS)


@stencil
def _average(planes: Planes, sums: Planes, means: Planes, pace: Lanes) -> tuple[Total, Total]:
    def near(number: int) -> Lanes:
        return add(sums[number][0, dx] for dx in range(-_REACH, _REACH + 1, 2))

    # A thin, nearly level line is as flat as noise, but leaves most rows of a block alone.
    count = near(_KNOWN)
    dense = lesser(_SPARSE * (near(_STEP) / count) ** 4 * count / near(_ALL_HIGH), 1)
    for number, share in ((_POWER, dense), (_ALL_HIGH, dense), (_ALL_LOW, 1)):
        new, old = share * near(number) / count, means[number].here
        means[number].here = where(new > 0, known(old + pace * (new - old), new), 0)
    trust = ramp(_flatness(means), _DOUBTED, _TRUSTED) ** 3
    sums[_WEIGHT].here = trust / means[_ALL_HIGH].here
    return planes.total(trust), planes.total(known(trust * means[_POWER].here.call("sqrt").call("sqrt"), 0))


@stencil
def _weighted(planes: Planes, values: Planes, weights: Planes) -> Total:
    return planes.total(known(values[0].here * weights[0].here, 0))


@stencil
def _settle_level(level: Planes, sums: Planes, means: Planes, usual: Lanes) -> None:
    """The `usual` level, within the bounds that the blocks around set, and more for a block with a click."""
    most = means[_POWER].here
    least = most * (1 - _SCENE / _flatness(means)) * (1 / (1 - _SCENE))
    own = greater(sums[_ALL_HIGH].here / means[_ALL_HIGH].here - _LOUD, 0)
    level[0].here = lesser(greater(least / _SLACK, usual), most * _SLACK) * (
        1 + _CLICK * prevalence(means) * own
    )


@inlined
def _follow_colour(noise: Noise) -> None:
    """The scene is strongest at low frequencies. There the colour rises only as far as it is flat."""
    high, low, colour, shares = noise.spectra[:MEDIUM], noise.spectra[MEDIUM:], noise.colour, noise.shares
    total = level = 0.0
    for u in range(MEDIUM - 1, -1, -1):
        flat = min(1.0, high[u] / (_FLAT * low[u]))
        shares[u] = flat * flat * u
        total, level, colour[2 * u] = total + shares[u], level + shares[u] * high[u], high[u]
        if u < MEDIUM - 1 and high[u] > colour[2 * u + 2] > 0:
            rise = flat * flat * flat * math.log(high[u] / colour[2 * u + 2])
            colour[2 * u] = colour[2 * u + 2] * math.exp(min(rise, _STEEPEST * (2 * u + 1)))
    for u in range(MEDIUM):
        shares[u] = shares[u] / total if level > 0 else 1 / MEDIUM
        colour[2 * u] = colour[2 * u] * total / level if level > 0 else 1.0
    for u in range(1, LARGE, 2):
        colour[u] = (colour[u - 1] + colour[min(u + 1, LARGE - 2)]) / 2


@lean_kernel
def measure(
    planes: Array, end: int, level: Array, y: int, rows: Array, sums: Array, noise: Noise, is_first: bool
) -> None:
    """Row `y` of the plane `level` takes the level of the medium blocks that end in row `end`.

    `rows` holds their transform down the columns. `sums` is scratch, with margins of 0.
    """
    facts, prior = noise.facts[0], _PRIOR * (level.shape[2] - 2 * MARGIN)
    _powers((end, end), planes, rows, to_fixed_tuple(noise.shares, MEDIUM), sums)
    trust, root = _average((0, 0), level, sums, noise.means, 1.0 if is_first else _PACE)
    if trust > 0:
        facts["trust"], facts["root"] = _MEMORY * facts["trust"] + trust, _MEMORY * facts["root"] + root
        for u in range(2 * MEDIUM):
            power = _weighted((0, 0), level, sums[_SPECTRA + u :], sums[_WEIGHT:])
            noise.spectra[u] = _MEMORY * noise.spectra[u] + power
        _follow_colour(noise)
    usual = (root + prior * facts["root"] / facts["trust"]) / (trust + prior) if facts["trust"] else 0.0
    _settle_level((y, y), level, sums, noise.means, usual * usual * usual * usual)
