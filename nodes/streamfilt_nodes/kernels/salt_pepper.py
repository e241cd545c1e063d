"""Finds pixels stuck at the lowest or highest value, where such pixels fall at random."""

import numpy as np

from streamfilt_nodes.kernels.jit import Array, kernel
from streamfilt_nodes.kernels.planes import HISTORY, MARGIN, extremes

PLANES = 1
LEVEL, HITS, NEAR_MISSES, SITES, TOTAL, PIXELS, FACTS = range(7)
"""Columns in the array of what is known about the lowest value, and the highest."""

_MEMORY = 0.97
_LEAST = 0.02
_SURE = 2.0
_SATURATED = 0.9
_ODDS = 1.0
_PRIOR = 1.0
_RARE = 1e-3
_NEAR = 0.3
_FAR = 0.08
_MISSES = 3.0


@kernel
def _count(values: Array, y: int, other: float, facts: Array) -> None:
    """Count the pixels at the level and near it, at sites where the scene around is far from it."""
    level = facts[LEVEL]
    span = abs(other - level)
    hits = misses = sites = total = 0
    for x in range(values.shape[1] - 2 * MARGIN):
        left, distance = values[y, x + 1], abs(values[y, x + 2] - level)
        site = (left != other) & (abs(left - level) > _FAR * span)
        site &= (values[y, x + 3] != level) & (values[y - 1, x + 2] != level)
        sites += site
        hits += site & (distance == 0)
        misses += site & (distance > 0) & (distance < 0.6 * abs(left - level))
        total += distance == 0
    for fact, count in enumerate((hits, misses, sites, total, values.shape[1] - 2 * MARGIN)):
        facts[HITS + fact] = _MEMORY * facts[HITS + fact] + count


@kernel
def _mark(values: Array, y: int, last: int, facts: Array, side: int, out: Array) -> None:
    """Mark the pixels at one level, but for those that have too many like them around to be chance."""
    level, other = facts[side, LEVEL], facts[1 - side, LEVEL]
    rate = facts[side, HITS] / facts[side, SITES]
    spared = max(1 - rate - facts[1 - side, HITS] / (facts[1 - side, SITES] + 1), 0.05)
    saturated = facts[side, TOTAL] / facts[side, PIXELS] - rate * (1 + 1 / np.sqrt(facts[side, HITS]))
    enough = _ODDS - _PRIOR * np.log(max(saturated, _RARE))
    same, unlike = np.log(1 + _SATURATED * spared / rate), np.log(1 - _SATURATED)
    per_unit = 1 / (_NEAR * abs(other - level))
    for x in range(len(out)):
        if values[y, x + MARGIN] != level:
            continue
        wide = close = -same
        for row in range(y - 2, last + 1):
            for column in range(5):
                value = values[row, x + column]
                evidence = same if value == level else unlike * min(abs(value - level) * per_unit, 1.0)
                evidence = evidence if abs(value - other) > 0 else 0.0
                wide += evidence
                close += evidence if row >= y - 1 and 1 <= column <= 3 else 0.0
        out[x] = max(wide, close) < enough


@kernel
def find_salt_pepper(
    planes: Array, ahead: int, top: int, bottom: int, out: Array, facts: Array, sensitivity: float
) -> None:
    """A scan kernel: `out` is true at salt and pepper."""
    values = planes[0]
    for step in range(len(out)):
        y = HISTORY + step
        found = extremes(values[y + ahead])
        for side in range(2):
            beyond = found[side] > facts[side, LEVEL] if side else found[side] < facts[side, LEVEL]
            if beyond or (facts[side, HITS] < 0.5 and abs(found[side]) < np.inf):
                for fact in range(FACTS):
                    facts[side, fact] = found[side] if fact == LEVEL else 0
        for side in range(2):
            _count(values, y + ahead, facts[1 - side, LEVEL], facts[side])
        for side in range(2):
            hits = facts[side, HITS]
            proven = hits - _SURE * np.sqrt(hits) - _MISSES * facts[side, NEAR_MISSES]
            if y >= top and proven > _LEAST / sensitivity * facts[side, SITES]:
                _mark(values, y, y + min(ahead, 2), facts, side, out[step])
