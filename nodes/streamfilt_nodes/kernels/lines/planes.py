"""What scan kernels share.

A scan kernel is called as `kernel(planes, strip, ...)`. It meets each row of a picture once, and settles it
`strip.ahead` rows later. `planes` are rings of rows, as `kernels.stencil` lays them out. The first holds the
values, with NaN for bad ones; the others are the kernel's own.
"""

import math
from typing import Any, NamedTuple

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.compile.lanes import Lanes, where
from streamfilt_nodes.kernels.compile.stencil import Plane, Planes, Row, Total, stencil

Facts = Any
"""A record of named numbers, which a kernel reads and writes."""

VALUES = 0
SHORTEST_RUN = 6
SPIKE, REPAIRED = 1, 8
"""Flags. Any below `REPAIRED` mark a bad value."""

_COARSEST = 1 / 64  # the resolution, as a share of the largest value


class Strip(NamedTuple):
    """Rows that arrive together. Step `k` takes in row `k` of `data`."""

    data: Array
    flags: Array
    first: int
    """The place in the picture of the first row of `data`."""
    settled: int
    """And that of the first row to settle, with which the kernel's results begin."""
    ahead: int
    height: int
    """Rows in the picture, as far as is known. Those of `data` from there on mean nothing."""


@stencil
def _admit(planes: Planes, data: Row, flags: Row) -> None:
    planes[VALUES].here = where((flags.here > 0) & (flags.here < REPAIRED), math.nan, data.here)


@inlined
def advance(planes: Array, strip: Strip, step: int) -> tuple[int, int, int]:
    """Take in a row. Return the row to settle (negative at first), the new row, and the last real one."""
    new = strip.first + step
    if new < strip.height:
        _admit((new, new), planes, strip.data[step], strip.flags[step])
    return new - strip.ahead, new, new if new < strip.height else strip.height - 1


@inlined
def slot_of(planes: Array, y: int) -> int:
    """Where the rings keep row `y`."""
    return int(y % (planes.shape[1] - 1))


@inlined
def note_run(runs: Array, row: int, start: int, stop: int) -> None:
    """Add to a list of damaged runs, whose first entry holds their number."""
    runs[0, 0] = count = runs[0, 0] + 1
    runs[count, 0], runs[count, 1], runs[count, 2] = row, start, stop


def neighbours(plane: Plane) -> list[Lanes]:
    return [plane[dy, dx] for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]


@stencil
def extremes(planes: Planes) -> tuple[Total, Total]:
    """The lowest and highest known value; infinity and its negative if there is none."""
    return planes.least(planes[VALUES].here), planes.most(planes[VALUES].here)


@stencil
def _steps(planes: Planes) -> tuple[Total, Total, Total]:
    value = planes[VALUES].here
    step = abs(value - planes[VALUES][0, 1])
    fraction = abs(value - value.call("rint"))
    return planes.least(where(step > 0, step, math.nan)), planes.most(abs(value)), planes.most(fraction)


RESOLUTION_FACTS = {"resolution": math.inf, "finest": math.inf, "largest": 0.0, "fraction": 0.0}


@inlined
def follow_resolution(planes: Array, y: int, facts: Facts) -> None:
    """Take the smallest step between neighbours so far for one count.

    It is at most a small share of the values, or a lone spike on a flat scene would pass for one count.
    """
    step, size, fraction = _steps((y, y), planes)
    facts["finest"], facts["largest"] = min(facts["finest"], step), max(facts["largest"], size)
    facts["fraction"] = max(facts["fraction"], fraction)
    if facts["largest"] > 0:
        facts["resolution"] = max(
            min(facts["finest"], _COARSEST * facts["largest"]), 0.0 if facts["fraction"] else 1.0
        )
