"""Finds bands of scrambled rows: each smooth enough along itself, but unrelated to the next.

A decoder of differences leaves such rows when it has lost its place. They pass for neither garbage nor
streaks.
"""

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.compile.lanes import known
from streamfilt_nodes.kernels.compile.stencil import Named, Planes, Total, stencil
from streamfilt_nodes.kernels.lines.planes import VALUES, Facts
from streamfilt_nodes.kernels.lines.run_scores import SCENE, USUAL

_NARROWEST = 64  # pixels; one small object can fill a shorter row
_JUMP = 8.0  # usual changes
_MOST = 0.5  # share of a row that must jump to the next
_STILL = 0.25  # and once the band has begun
_ROWS = 3  # on end, that begin a band; they take as many rows of look-ahead
_STREAKY = 1.8  # the changes to the next row, over the steps along it
_UNRELATED = 0.6  # the changes to the next row but one differ by at most this share; on a slope they double


@stencil
def _jumps(planes: Planes, columns: Planes, facts: Named) -> Total:
    change = abs(planes[VALUES].here - planes[VALUES][1, 0])
    return planes.total(change > _JUMP * (columns[USUAL].here + facts["resolution"]))


@stencil
def _changes(planes: Planes) -> tuple[Total, Total, Total]:
    values = planes[VALUES]
    along, down, further = (
        planes.total(known(abs(values.here - values[to]), 0)) for to in ((0, 1), (1, 0), (2, 0))
    )
    return along, down, further


@stencil
def _departures(planes: Planes, columns: Planes, facts: Named) -> Total:
    change = abs(planes[VALUES].here - planes[SCENE][-1, 0])
    return planes.total(change > _JUMP * (columns[USUAL].here + facts["resolution"]))


@inlined
def is_scrambled(planes: Array, y: int, last: int, columns: Array, facts: Facts, width: int) -> bool:
    """`facts["scrambled"]` tells whether the row above was."""
    if width < _NARROWEST:
        return False
    if facts["scrambled"]:
        return bool(_jumps((y, last), planes, columns, facts) > _STILL * width)
    for row in range(y, y + _ROWS):
        if _jumps((row, last), planes, columns, facts) <= _MOST * width:
            return False
        along, down, further = _changes((row, last), planes)
        if down < _STREAKY * along or (row + 2 <= last and abs(further - down) > _UNRELATED * down):
            return False
    return bool(_departures((y, last), planes, columns, facts) > _STILL * width)
