"""Bits of evidence that each pixel of a row belongs to a damaged run."""

from functools import reduce

from streamfilt_nodes.kernels.compile.lanes import (
    Lanes,
    add,
    equal,
    greater,
    known,
    lesser,
    rough_log2,
    where,
)
from streamfilt_nodes.kernels.compile.stencil import Named, Planes, Total, stencil
from streamfilt_nodes.kernels.lines.planes import VALUES

SCENE, PLANES = 1, 2
"""`SCENE` holds the settled rows, with the values from above in place of damaged runs."""
HISTORY = 4
USUAL, CHANGE, SCORE, COLUMNS = range(4)
"""For each column: its usual change from row to row, the latest one, and the evidence."""

_STRAY = 0.02  # share of good pixels that are unrelated to their neighbours
_THICKEST = 3  # rows
_RIDGE = 1.6  # a level line may have this many times the contrast of the upright ones
_STREAK = 2.0  # a streak stands this many times the usual change clear of the rows around
_STREAK_BITS = 1.5  # the most that one pixel can add
_PACE = 0.2  # at which `USUAL` follows
_CLIP = 4.0  # the largest change that it follows, in usual changes


@stencil
def score_garbage(planes: Planes, columns: Planes, facts: Named) -> None:
    """Evidence that a pixel is drawn evenly from the range, and unrelated to its neighbours."""
    values, span = planes[VALUES], facts["high"] - facts["low"]
    spread = known(columns[USUAL].here, span / 32) + facts["resolution"]
    others = planes[SCENE][-1, 0], values[1, 0], known(values[0, -1], values[0, 1])
    up, down, side = ((spread / (spread + abs(values.here - other))) ** 3 for other in others)
    near = known(up, known(down, side)) + known(down, known(up, side)) + known(side, known(up, down))
    columns[SCORE].here = -rough_log2(known(near * span / (3 * spread) + _STRAY, 1))


@stencil
def score_streaks(planes: Planes, columns: Planes, facts: Named, ridge: Lanes, common: Lanes) -> Total:
    """Evidence that a pixel stands well clear of both the pixel above and the one below. Count those that do.

    A scene with thin upright lines may have level ones too, so a streak must have more contrast than the
    `ridge`, unless it is constant and the scene is not. Where streaks are `common` they may also lie on top
    of each other, so the scene is looked for further down.
    """
    values, scene = planes[VALUES], planes[SCENE]
    up, down = scene[-1, 0], values[1, 0]
    for dy in range(2, _THICKEST + 1):
        down = where((common > 0) & (abs(values[dy, 0] - up) < abs(down - up)), values[dy, 0], down)
    step = 0.5 * abs(up - down)
    clear = abs(values.here - 0.5 * (up + down)) - step
    limit = _STREAK * (step + 0.5 * columns[USUAL].here + facts["resolution"])
    stuck = equal(values[0, -1], values.here) & equal(values[0, 1], values.here)
    stuck &= ~(equal(scene[-1, -1], up) & equal(scene[-1, 1], up))
    excess = clear / where(stuck, limit, greater(limit, _RIDGE * ridge)) - 1
    columns[SCORE].here = _STREAK_BITS * lesser(known(excess, -0.2), 1)
    return planes.total(clear > limit)


@stencil
def best_eight(planes: Planes, columns: Planes) -> Total:
    """The highest sum of eight scores on end."""
    return planes.most(add(columns[SCORE][0, dx] for dx in range(8)))


@stencil
def settle(planes: Planes, columns: Planes, facts: Named) -> None:
    value, above, usual = planes[VALUES].here, planes[SCENE][-1, 0], columns[USUAL].here
    planes[SCENE].here = known(value, above)
    change = lesser(_CLIP * (usual + facts["resolution"]), abs(value - above))
    columns[CHANGE].here = known(change, usual)


@stencil
def follow_changes(planes: Planes, columns: Planes) -> None:
    changes, usual = columns[CHANGE].mirrored(), columns[USUAL].here
    change = 0.2 * add(changes[0, dx] for dx in range(-2, 3))
    columns[USUAL].here = known(usual + _PACE * (change - usual), known(change, usual))


@stencil
def start_changes(planes: Planes, columns: Planes, usual: Lanes) -> None:
    columns[USUAL].here = usual


@stencil
def upright_ridge(planes: Planes) -> Total:
    """The contrast of the strongest thin line that runs down through the last rows."""
    values = planes[VALUES]
    steps = [known(values[dy, 0] - values[dy, dx], 0) for dy in range(-HISTORY, 1) for dx in (-2, 2)]
    return planes.most(greater(reduce(lesser, steps), -reduce(greater, steps)))
