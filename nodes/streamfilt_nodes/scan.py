"""Feeds lines to kernels that build on their own results for earlier rows."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import DTypeLike

from streamfilt.node import Array, Kind, Reach, StreamInfo, Window, WindowNode, param
from streamfilt_nodes.kernels.planes import HISTORY, MARGIN, Facts, load

LookAhead = Annotated[int, param("Later rows to wait for; fewer cost quality.", unit="rows", ge=0, le=1024)]
Sensitivity = Annotated[
    float, param("Above 1 finds fainter damage, and risks more good data; below 1 is safer.", ge=0.1, le=10)
]

_STRIP = 1 << 17  # pixels at a time, so that the planes stay in the processor's cache


class _ScanNode(WindowNode):
    """A node for lines whose kernel meets each row once, as it arrives, and settles it `look_ahead` later."""

    kinds = ("lines",)

    look_ahead: LookAhead

    def reach(self, kind: Kind) -> Reach:
        return Reach(after=self.look_ahead)


def new_facts(names: tuple[str, ...], **values: float) -> Array:
    """Numbers for a node's state: these values, and 0 for the other names."""
    return np.array([values.get(name, 0.0) for name in names], np.float64)


def named(facts: Array, names: tuple[str, ...]) -> Facts:
    """A record through which a kernel reads and writes `facts` by name."""
    return facts.view(_record_type(names))[0]


@cache
def _record_type(names: tuple[str, ...]) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names], align=True)


def first_resolution(info: StreamInfo) -> float:
    """One count, as far as the type tells: that of floats is still to be found."""
    return np.inf if info.dtype.kind == "f" else 1.0


def scan(
    rows: Window, kernel: Callable[..., None], planes: int, dtype: DTypeLike, *settings: Any
) -> Iterator[tuple[slice, Array]]:
    """Yield parts of `rows.centre`, and what `kernel` makes of each. `kernels.planes` has the details."""
    ahead, width, flags = rows.after, rows.info.width, rows.flags
    kept, first = HISTORY + ahead, ahead if rows.offset else 0
    height = min(max(_STRIP // width, kept), len(rows.data) - first)
    work = np.empty((planes, kept + height, width + 2 * MARGIN))
    work[:, :kept] = rows.state["planes"] if rows.offset else np.nan
    for start in range(first, len(rows.data), height):
        stop = min(start + height, len(rows.data))
        top, bottom = kept - start - rows.offset, kept - start + rows.real.stop
        out = np.zeros((stop - start, width), dtype)
        load(rows.data[start:stop], flags[start:stop], bottom - kept, work[0, kept:])
        kernel(work, ahead, top, bottom, out, *settings)
        work[:, :kept] = work[:, stop - start : stop - start + kept]
        if stop > ahead:
            yield slice(max(start - ahead, 0), stop - ahead), out[max(ahead - start, 0) :]
    rows.state["planes"] = work[:, :kept].copy()


def report_lines(rows: Window, part: slice, found: Array) -> None:
    """Emit a `line` event for each row of a part in which anything was `found`."""
    for row in np.flatnonzero(found.max(axis=1)).tolist():
        padded = np.zeros(found.shape[1] + 2, np.bool_)
        padded[1:-1] = found[row]
        edges = np.flatnonzero(padded[1:] != padded[:-1])
        rows.emit(rows.start + part.start + row, "line", columns=edges.reshape(-1, 2))
