"""Finds pixels stuck at the lowest or highest value, where such pixels fall at random."""

import math

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.lanes import Lanes, add, equal, greater, lesser, rough_log2, where
from streamfilt_nodes.kernels.compile.stencil import Named, Planes, Row, Total, stencil
from streamfilt_nodes.kernels.lines.planes import SPIKE, VALUES, Facts, Strip, advance, extremes

PLANES = 1
HISTORY = 2
FACTS = {
    "level": math.nan,
    "sites": 0.0,  # recent pixels around which the scene is far from the level
    "hits": 0.0,  # those of them at the level
    "misses": 0.0,  # and near it, as the scene's own extremes would be as often
    "total": 0.0,  # recent pixels at the level
    "pixels": 0.0,
}
"""What is known about the lowest value, and likewise about the highest."""
HITS, SITES, COLUMNS = range(3)

_MEMORY = 0.97  # of the counts, from row to row
_FAR = 0.08  # share of the range between the two levels
_NEAR_MISS = 0.3  # share of the way from the level to the scene
_MISSES = 3.0  # hits that a near miss explains
_SPARSE = 0.05  # share of the sites
_LEAST = 0.002  # share of the sites that must be hit
_COLUMN_PRIOR = 20.0  # sites
_SATURATED = 0.9  # chance that a truly saturated pixel's neighbour is saturated too
_UNLIKE = 0.3  # share of the range, from which on a neighbour counts fully against saturation
_RARE = 1e-3  # least share of truly saturated pixels
_ODDS = 1.4  # bits in favour of damage


@stencil
def _count(planes: Planes, level: Lanes, other: Lanes, sparse: Lanes) -> tuple[Total, Total, Total, Total]:
    values = planes[VALUES]
    distance, scene = abs(values.here - level), abs(values[0, -1] - level)
    site = (lesser(scene, abs(values[0, 1] - level)) > _FAR * abs(other - level)) & ~equal(
        values[0, -1], other
    )
    site &= ~equal(values[-1, 0], level)
    # A slanting line of that value must not count. In dense damage, this would leave too few sites.
    site &= ~((sparse > 0) & (equal(values[-1, -1], level) | equal(values[-1, 1], level)))
    hit, miss = equal(distance, 0), (distance > 0) & (distance < _NEAR_MISS * scene)
    return planes.total(site), planes.total(site & hit), planes.total(site & miss), planes.total(hit)


@stencil
def _fraction(planes: Planes) -> Total:
    return planes.most(abs(planes[VALUES].here - planes[VALUES].here.call("rint")))


@stencil
def _count_by_column(planes: Planes, columns: Planes, level: Lanes, other: Lanes) -> None:
    site = abs(planes[VALUES][-1, 0] - level) > _FAR * abs(other - level)
    columns[SITES].here = _MEMORY * columns[SITES].here + site
    columns[HITS].here = _MEMORY * columns[HITS].here + (site & equal(planes[VALUES].here, level))


@stencil
def _mark(planes: Planes, columns: Planes, facts: Named, other: Named, enough: Lanes, flags: Row) -> None:
    """Mark the pixels at one level, but for those whose neighbours give `enough` bits for saturation."""
    values, level = planes[VALUES], facts["level"]
    planes.skip_unless(equal(values.here, level))
    hits, sites = (add(columns[count][0, dx] for dx in (-1, 0, 1)) for count in (HITS, SITES))
    rate = greater(hits / (sites + _COLUMN_PRIOR), facts["hits"] / facts["sites"])
    spared = greater(1 - rate - other["hits"] / (other["sites"] + 1), 0.05)
    alike, unlike = rough_log2(1 + _SATURATED * spared / rate), math.log2(1 - _SATURATED)
    per_unit = 1 / (_UNLIKE * abs(other["level"] - level))

    def evidence(value: Lanes) -> Lanes:
        bits = where(equal(value, level), alike, unlike * lesser(abs(value - level) * per_unit, 1))
        return where(abs(value - other["level"]) > 0, bits, 0)

    around = {(dy, dx): evidence(values[dy, dx]) for dy in range(-2, 3) for dx in range(-2, 3) if dy or dx}
    close = add(bits for (dy, dx), bits in around.items() if max(abs(dy), abs(dx)) == 1)
    flags.flag(equal(values.here, level) & (greater(add(around.values()), close) < enough), SPIKE)


@inlined
def _follow_level(facts: Facts, extreme: float, beyond: bool) -> None:
    """Start again from a new extreme, or from any while there is no sign of damage at the old one."""
    if beyond or (facts["hits"] < 0.5 and abs(extreme) < math.inf):
        facts["level"] = extreme
        facts["sites"] = facts["hits"] = facts["misses"] = facts["total"] = facts["pixels"] = 0


@lean_kernel
def find_salt_pepper(
    planes: Array,
    strip: Strip,
    flags: Array,
    columns: Array,
    pepper: Facts,
    salt: Facts,
    width: int,
    sensitivity: float,
    least_range: int,
) -> None:
    """A scan kernel that adds `SPIKE` to `flags`."""
    for step in range(len(strip.data)):
        y, new, last = advance(planes, strip, step)
        low, high = extremes((new, last), planes)
        _follow_level(pepper, low, low < pepper["level"])
        _follow_level(salt, high, high > salt["level"])
        if (
            0 <= salt["level"] - pepper["level"] < least_range
            and _fraction((min(new, last), last), planes) == 0
        ):
            continue
        for side in range(2):
            facts, other = (salt, pepper) if side else (pepper, salt)
            sparse = facts["hits"] < _SPARSE * facts["sites"]
            sites, hits, misses, total = _count((new, last), planes, facts["level"], other["level"], sparse)
            facts["sites"] = sites = _MEMORY * facts["sites"] + sites
            facts["hits"] = hits = _MEMORY * facts["hits"] + hits
            facts["misses"] = misses = _MEMORY * facts["misses"] + misses
            facts["total"] = _MEMORY * facts["total"] + total
            facts["pixels"] = _MEMORY * facts["pixels"] + width
            # Two standard deviations of the count are put down to chance.
            if y >= 0 and hits - 2 * math.sqrt(hits) - _MISSES * misses > _LEAST / sensitivity * sites:
                saturated = facts["total"] / facts["pixels"] - (hits + math.sqrt(hits)) / sites
                enough = _ODDS - math.log2(max(saturated, _RARE))
                _count_by_column((y, last), planes, columns[side], facts["level"], other["level"])
                _mark((y, last), planes, columns[side], facts, other, enough, flags[y - strip.settled])
