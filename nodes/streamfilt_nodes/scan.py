"""Feeds lines to kernels that build on their own results for earlier rows."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import DTypeLike

from streamfilt.node import Array, Kind, Reach, Window, WindowNode, param
from streamfilt_nodes.kernels.planes import HISTORY, MARGIN, load

LookAhead = Annotated[int, param("Later rows to wait for; fewer cost quality.", unit="rows", ge=0, le=1024)]
Sensitivity = Annotated[
    float, param("Above 1 finds fainter damage, and risks more good data; below 1 is safer.", ge=0.1, le=10)
]

_STRIP = 64  # rows at a time, so that the planes stay in the processor's cache


class _ScanNode(WindowNode):
    """A node for lines whose kernel meets each row once, as it arrives, and settles it `look_ahead` later."""

    kinds = ("lines",)

    look_ahead: LookAhead

    def reach(self, kind: Kind) -> Reach:
        return Reach(after=self.look_ahead)


def scan(rows: Window, kernel: Callable[..., None], planes: int, dtype: DTypeLike, *settings: Any) -> Array:
    """What `kernel` makes of `rows.centre`. `kernels.planes` describes how it is called."""
    ahead, width = rows.after, rows.info.width
    kept = HISTORY + ahead
    first = ahead if rows.offset else 0
    work = np.empty((planes, kept + min(_STRIP, len(rows.data) - first), width + 2 * MARGIN))
    work[:, :kept] = rows.state["planes"] if rows.offset else np.nan
    out = np.zeros((len(rows.data) - first, width), dtype)
    flags = rows.flags
    for start in range(first, len(rows.data), _STRIP):
        stop = min(start + _STRIP, len(rows.data))
        top, bottom = kept - start - rows.offset, kept - start + rows.real.stop
        load(rows.data[start:stop], flags[start:stop], bottom - kept, work[0, kept:])
        kernel(work, ahead, top, bottom, out[start - first : stop - first], *settings)
        work[:, :kept] = work[:, stop - start : stop - start + kept]
    rows.state["planes"] = work[:, :kept].copy()
    return out[ahead - first :]


def report_lines(rows: Window, found: Array) -> None:
    """Emit a `line` event for each row of `rows.centre` in which anything was `found`."""
    for row in np.flatnonzero(found.max(axis=1)).tolist():
        edges = np.flatnonzero(np.diff(found[row], prepend=0, append=0))
        rows.emit(rows.start + row, "line", columns=edges.reshape(-1, 2))
