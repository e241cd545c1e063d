"""What the line network sees of each pixel: differences from its neighbours, in the stream's own scale."""

import math
from functools import reduce

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, lean_kernel
from streamfilt_nodes.kernels.compile.lanes import (
    Lanes,
    add,
    clip,
    equal,
    greater,
    is_known,
    known,
    lesser,
    sort,
    where,
)
from streamfilt_nodes.kernels.compile.stencil import MARGIN, Plane, Planes, stencil
from streamfilt_nodes.kernels.lines.network import ONE
from streamfilt_nodes.kernels.lines.planes import VALUES, Facts, slot_of
from streamfilt_nodes.kernels.values.insertion import insert

MEDIANS, PLANES = 1, 2
FEATURES = 12
REACH = 4
"""Rows above and below that a pixel's features depend on."""
MIXED = ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1))
"""The pixels that the filter mixes, as rows down and columns across."""

_SAMPLES, _TRIMMED = 24, 2  # pixels of each row that gauge it, and those left out at each end of their range
_RECENT = 12  # rows; damage of fewer cannot raise the scale
_SPAN, _STEPS, _COUNTS = 1.5, 12.0, 48.0  # the scale is at least this many ranges, usual steps, and counts
_LEVELS = 0.35  # and this share of the level, where 0 is black
_COARSEST = 1 / 64  # one count, as a share of the largest value
_FALL, _PACE = 1 / 256, 1 / 16  # at which the scale falls, and the level follows
_BLACK = 20  # counts that the level of a black sky stays below
_PAPER_PACE = 1 / 32
_KNEE = 0.25  # scales; larger differences are squashed
_UNKNOWN = -3.0  # the level of a pixel that has no value; real ones are clipped short of it
_LIMIT = 2.0  # scales

GAUGE = np.dtype(
    [
        *(
            (name, np.float64)
            for name in (
                "scale",
                "level",
                "finest",
                "largest",
                "fraction",
                "paper",
                "count",
                "range",
                "is_light",
                "is_black",
            )
        ),
        ("rows", np.int64),
        *((name, np.float64, _RECENT) for name in ("spans", "levels")),
        *((name, np.float64, _SAMPLES) for name in ("values", "steps")),
    ],
    align=True,
)
"""What is known of a band's range. All zeros is the start.

`paper` is the share of recent rows that are a third pure white, or nearly all of one value. Set
`is_light` for unsigned values, which count up from black, and `range` to that of the instrument, or infinity.
"""


@lean_kernel
def gauge_row(planes: Array, y: int, width: int, gauge: Facts) -> None:
    """Follow the `scale` and `level` of the scene, from a few pixels of row `y`."""
    row, count = planes[VALUES, slot_of(planes, y), MARGIN:], 0
    values, steps = gauge["values"], gauge["steps"]
    for k in range(_SAMPLES):
        x = (k * width + 7 * y % width) // _SAMPLES
        value = np.float64(row[x])
        if abs(value) < math.inf:
            step = abs(value - row[x + 1]) if abs(row[x + 1]) < math.inf else 0.0
            insert(values, count, value)
            insert(steps, count, step)
            count += 1
            gauge["fraction"] = max(gauge["fraction"], abs(value - np.rint(value)))
            if step > 0 and not 0 < gauge["finest"] < step:
                gauge["finest"] = step
    if count <= 2 * _TRIMMED:
        return
    slot, level = gauge["rows"] % _RECENT, values[count // 2]
    gauge["rows"] += 1
    span = values[count - 1 - _TRIMMED] - values[_TRIMMED]
    gauge["spans"][slot], gauge["levels"][slot] = max(_SPAN * span, _STEPS * steps[count // 2]), level
    span, low, high = math.inf, math.inf, -math.inf
    for k in range(min(gauge["rows"], _RECENT)):
        span = min(span, gauge["spans"][k])
        low, high = min(low, gauge["levels"][k]), max(high, gauge["levels"][k])
    gauge["level"] = min(max(gauge["level"] + _PACE * (level - gauge["level"]), low), high)
    gauge["largest"] = max(gauge["largest"], abs(values[0]), abs(values[count - 1]))
    one = max(min(gauge["finest"], _COARSEST * gauge["largest"]), 0.0 if gauge["fraction"] else 1.0)
    gauge["count"] = one
    gauge["is_black"] = abs(gauge["level"]) <= _BLACK * one
    is_paper = values[2 * count // 3] == gauge["largest"] or values[_TRIMMED] == values[count - 1 - _TRIMMED]
    gauge["paper"] += max(_PAPER_PACE, 1 / gauge["rows"]) * (
        (is_paper and level > _BLACK * one) - gauge["paper"]
    )
    span = max(span, _COUNTS * one, _LEVELS * gauge["is_light"] * gauge["level"], 1e-30)
    holds = gauge["rows"] > _RECENT and span < gauge["scale"]
    gauge["scale"] = gauge["scale"] * (span / gauge["scale"]) ** _FALL if holds else span


def _around(values: Plane, dy: int, dx: int) -> Lanes:
    """A neighbour; if it is unknown, the opposite one, or else the pixel itself."""
    return known(values[dy, dx], known(values[-dy, -dx], values.here))


@stencil
def _describe(planes: Planes, out: Planes, scale: Lanes, level: Lanes) -> None:
    values = planes[VALUES]
    here, column = values.here, [_around(values, dy, 0) for dy in range(-REACH, REACH + 1)]
    ring = sort(_around(values, dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx)
    planes[MEDIANS].here = median = clip(here, ring[3], ring[4])
    windows = [column[top : top + REACH + 1] for top in range(REACH + 1)]
    opened = reduce(greater, (reduce(lesser, window) for window in windows))
    closed = reduce(lesser, (reduce(greater, window) for window in windows))
    sides, corners = (
        [_around(values, dy, dx) + _around(values, -dy, -dx) - 2 * here for dy, dx in directions]
        for directions in (((0, 1), (1, 0)), ((1, 1), (1, -1)))
    )
    across = sort(_around(values, 0, dx) for dx in range(-2, 3))[2]
    alike = add(equal(value, here) for value in column) * (1 / len(column))
    differences = [
        here - column[REACH - 1],
        here - _around(values, 0, -1),
        here - sort(column[REACH - 2 : REACH + 3])[2],
        here - median,
        (here - opened) + (here - closed),
        here - ring[1],
        here - ring[6],
        0.25 * add(corners) - 0.5 * add(sides),  # 0 on any level or upright line
        0.5 * reduce(lesser, map(abs, sides + corners)),  # near 0 on a line of any slant
        (here - across) * alike**4,  # large in a column that is stuck
    ]
    for number, difference in enumerate(differences):
        # The root keeps one count apart from none, which tells a stuck value from a calm scene.
        size = known(abs(difference) / (abs(difference) + _KNEE * scale), 0).call("sqrt")
        out[number].here = (ONE * where(difference < 0, -size, size)).call("rint")
    per_scale = 1 / scale
    out[10].here = (ONE * clip(known(2 * (here - median) * per_scale, 0), -_LIMIT, _LIMIT)).call("rint")
    out[11].here = (
        ONE * where(is_known(here), clip((here - level) * per_scale, -_LIMIT, _LIMIT), _UNKNOWN)
    ).call("rint")


@lean_kernel
def describe_row(planes: Array, y: int, last: int, gauge: Facts, work: Array, out: Array) -> None:
    """Fill `out` with the `FEATURES` of each pixel of row `y` in turn, and note its 3 × 3 `MEDIANS`."""
    _describe((y, last), planes, work, gauge["scale"], gauge["level"])
    for x in range(work.shape[1] - 2 * MARGIN):
        for number in range(FEATURES):
            out[np.uint64(FEATURES * x + number)] = np.int32(work[number, np.uint64(MARGIN + x)])
