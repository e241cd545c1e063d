"""Finds pixels stuck at the lowest or highest value, where such pixels fall at random."""

import numpy as np

from streamfilt_nodes.kernels.jit import Array, kernel
from streamfilt_nodes.kernels.planes import HISTORY, MARGIN, extremes

PLANES = 1
LEVEL, HITS, SITES, FACTS = range(4)
"""Columns in the array of what is known about the lowest value, and the highest."""

_MEMORY = 0.97
_LEAST = 0.02
_SURE = 2.0
_SATURATED = 0.8
_ODDS = 3.0
_NEAR = 0.3


@kernel
def _count(values: Array, y: int, low: float, high: float, level: float) -> tuple[int, int]:
    """Among pixels in calm surroundings far from `level`: how many hold it, and how many there are."""
    hits = sites = 0
    for x in range(values.shape[1] - 2 * MARGIN):
        left, right = values[y, x + 1], values[y, x + 3]
        site = (low < left) & (left < high) & (low < right) & (right < high) & (values[y - 1, x + 2] != level)
        site &= abs(left - level) > 4 * abs(left - right) + 0.2 * (high - low)
        sites += site
        hits += site & (values[y, x + 2] == level)
    return hits, sites


@kernel
def _mark(
    values: Array, y: int, last: int, level: float, other: float, rate: float, both: float, out: Array
) -> None:
    """Mark the pixels at `level`, but for those that have too many like them around to be chance."""
    same = np.log((_SATURATED * (1 - both) + rate) / rate)
    ordinary = np.log(1 - _SATURATED)
    for x in range(len(out)):
        if values[y, x + MARGIN] != level:
            continue
        wide = close = 0.0
        for row in range(y - 2, last + 1):
            for column in range(x, x + 5):
                value = values[row, column]
                if value == other or value != value or (row == y and column == x + MARGIN):
                    continue
                evidence = (
                    same
                    if value == level
                    else ordinary * min(abs((value - level) / (other - level)) / _NEAR, 1.0)
                )
                wide += evidence
                close += evidence if row >= y - 1 and abs(column - x - MARGIN) <= 1 else 0.0
        out[x] = max(wide, close) < _ODDS


@kernel
def find_salt_pepper(
    planes: Array, ahead: int, top: int, bottom: int, out: Array, facts: Array, sensitivity: float
) -> None:
    """A scan kernel: `out` is true at salt and pepper."""
    values = planes[0]
    rates = np.zeros(2)
    for step in range(len(out)):
        y = HISTORY + step
        found = extremes(values[y + ahead])
        for side in range(2):
            beyond = found[side] > facts[side, LEVEL] if side else found[side] < facts[side, LEVEL]
            if beyond or (facts[side, HITS] < 0.5 and abs(found[side]) < np.inf):
                facts[side, LEVEL], facts[side, HITS], facts[side, SITES] = found[side], 0, 0
        for side in range(2):
            hits, sites = _count(values, y + ahead, facts[0, LEVEL], facts[1, LEVEL], facts[side, LEVEL])
            facts[side, HITS] = _MEMORY * facts[side, HITS] + hits
            facts[side, SITES] = _MEMORY * facts[side, SITES] + sites
            rates[side] = facts[side, HITS] / (facts[side, SITES] + 1)
        for side in range(2):
            sure = (
                facts[side, HITS] - _SURE * np.sqrt(facts[side, HITS])
                > _LEAST / sensitivity * facts[side, SITES]
            )
            if sure and y >= top:
                level, other = facts[side, LEVEL], facts[1 - side, LEVEL]
                _mark(
                    values,
                    y,
                    y + min(ahead, 2),
                    level,
                    other,
                    rates[side],
                    min(rates[0] + rates[1], 0.95),
                    out[step],
                )
