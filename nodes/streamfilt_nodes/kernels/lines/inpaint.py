"""Fills unknown pixels: by straight lines across each gap at first, then by relaxing along edges."""

import math

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.lanes import Lanes, equal, is_known, known, where
from streamfilt_nodes.kernels.compile.stencil import MARGIN, Planes, Row, Total, stencil
from streamfilt_nodes.kernels.lines.directions import predict
from streamfilt_nodes.kernels.lines.planes import REPAIRED, VALUES, Strip, advance, slot_of

SPANS, PLANES = 1, 2
"""`SPANS` holds the shortest gap that a pixel is known to lie in: 0 if it is good, infinity while no end is
in sight, and -1 once the gap has proved too long."""
HISTORY = 2
DEPTH, CLOSED, BELOW, COLUMNS = range(4)
"""For each column: the rows in its open gap, those in the gap that the new row closes, and the new value."""

_SWEEPS, _DENSE_SWEEPS = 2, 8
_DENSE = 0.1  # share of a row
_STEP = 0.9  # of the way to the prediction; neighbours that move together would overshoot with a whole one


def _is_long(span: Lanes) -> Lanes:
    return (span < 0) | equal(span, math.inf)


@stencil
def _note_holes(planes: Planes) -> Total:
    hole = ~is_known(planes[VALUES].here)
    planes[SPANS].here = where(hole, math.inf, 0)
    return planes.total(hole)


@stencil
def _follow_gaps(planes: Planes, columns: Planes, fresh: Lanes) -> Total:
    """Return the depth of the deepest gap that a new row closes."""
    value = planes[VALUES].here
    hole, depth = ~is_known(value), where(fresh > 0, 0, columns[DEPTH].here)
    columns[DEPTH].here, columns[CLOSED].here, columns[BELOW].here = hole * (depth + 1), ~hole * depth, value
    return planes.most(~hole * depth)


@stencil
def _bridge_lone(planes: Planes, max_gap: Lanes) -> tuple[Total, Total]:
    """Bridge holes one pixel wide, which most are. Return the first and last column of the others."""
    values, spans = planes[VALUES], planes[SPANS]
    lone = (spans.here > 0) & equal(spans[0, -1] + spans[0, 1], 0) & (max_gap > 0)
    column = where((spans.here > 0) & ~lone, planes.column, math.nan)
    values.here = where(lone, 0.5 * (values[0, -1] + values[0, 1]), known(values.here, values[-1, 0]))
    spans.here = where(lone, 1, spans.here)
    return planes.least(column), planes.most(column)


@inlined
def _bridge_across(values: Array, spans: Array, x: int, last: int, width: int, max_gap: int) -> None:
    """Draw straight lines across the short gaps of one row, between columns `x` and `last`."""
    while x <= last:
        start = x
        while spans[x] == math.inf:
            x += 1
        if 0 < x - start <= max_gap and x - start < width:
            left = values[start - 1] if start else values[x]
            slope = (values[x] - left) / (x - start + 1) if x < width else 0.0
            for at in range(start, x):
                values[at], spans[at] = left + slope * (at - start + 1), x - start
        x += 1


@stencil
def _bridge_down(planes: Planes, columns: Planes, distance: Lanes, max_gap: Lanes) -> None:
    """Continue straight lines down the gaps that have just closed, `distance` rows below this one."""
    values, spans = planes[VALUES], planes[SPANS]
    depth, below = columns[CLOSED].here, columns[BELOW].here
    chosen = (depth >= distance) & (depth <= spans.here)
    above = known(values[-1, 0], below)
    values.here = where(chosen, above + (below - above) / (distance + 1), values.here)
    spans.here = where(chosen, where(depth <= max_gap, depth, -1), spans.here)


@stencil
def _find_crossings(planes: Planes) -> None:
    """Where two thin gaps cross, both are long, but the pixel has all its diagonal neighbours."""
    spans = planes[SPANS]
    crossing = _is_long(spans.here)
    planes.skip_unless(crossing)
    for dy, dx in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        crossing &= ~_is_long(spans[dy, dx])
    spans.here = where(crossing, 1, spans.here)


@stencil
def _relax(planes: Planes, final: Lanes) -> None:
    """Move each hole towards its prediction. One with good pixels on all four sides needs only one turn."""
    values, spans = planes[VALUES].mirrored(), planes[SPANS]
    crowded = spans[-1, 0] + spans[0, -1] + spans[0, 1] + spans[1, 0] > 0
    moving = (spans.here > 0) & (crowded | (final > 0))
    planes.skip_unless(moving)
    step = where(spans[0, -1] + spans[0, 1] > 0, _STEP, 1) * (predict(values)[0] - values.here)
    values.here = where(moving, values.here + known(step, 0), values.here)


@stencil
def _settle(planes: Planes, columns: Planes, max_gap: Lanes, out: Row, flags: Row) -> None:
    span, value = planes[SPANS].here, planes[VALUES].here
    planes.skip_unless(span > 0)
    too_long = equal(span, math.inf) & (columns[DEPTH].here > max_gap)
    filled = (span > 0) & ~too_long & (abs(value) < math.inf) & (max_gap > 0)
    out.here = where(filled, value, out.here)
    flags.flag(filled, REPAIRED)


@lean_kernel
def inpaint(
    planes: Array,
    strip: Strip,
    out: Array,
    flags: Array,
    columns: Array,
    holes: Array,
    width: int,
    max_gap: int,
) -> None:
    """A scan kernel that fills the bad pixels of `out`, and adds `REPAIRED` to their `flags`.

    `holes` is a ring of the number in each row.
    """
    for step in range(len(strip.data)):
        y, new, last = advance(planes, strip, step)
        were_holes = new == 0 or holes[(new - 1) % len(holes)] > 0
        if new == last:
            holes[new % len(holes)] = _note_holes((new, last), planes)
        if new == last and (were_holes or holes[new % len(holes)]):
            deepest = _follow_gaps((new, last), planes, columns, new == 0)
            start, end = _bridge_lone((new, last), planes, max_gap)
            if start <= end:
                values, spans = (
                    planes[VALUES, slot_of(planes, new), MARGIN:],
                    planes[SPANS, slot_of(planes, new), MARGIN:],
                )
                _bridge_across(values, spans, int(start), int(end), width, max_gap)
            for row in range(max(new - int(deepest), y), new):
                _bridge_down((row, last), planes, columns, new - row, max_gap)
        if y >= 0 and holes[y % len(holes)] > max_gap:
            _find_crossings((y, last), planes)
        for lag in range(_DENSE_SWEEPS - 1, -1, -1):
            row = min(y + lag, new)
            if 0 <= row <= last and holes[row % len(holes)] > (_DENSE * width if lag >= _SWEEPS else 0):
                _relax((row, last), planes, lag == 0)
        if y >= 0 and holes[y % len(holes)]:
            _settle((y, last), planes, columns, max_gap, out[y - strip.settled], flags[y - strip.settled])
