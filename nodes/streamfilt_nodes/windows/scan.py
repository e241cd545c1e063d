"""Feeds lines to kernels that build on their own results for earlier rows."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any

import numpy as np
from numpy.typing import DTypeLike

from streamfilt.node import (
    DAMAGED,
    REPAIRED,
    Array,
    Flags,
    Kind,
    Reach,
    State,
    StreamInfo,
    Window,
    WindowNode,
    param,
)
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.planes import SHORTEST_RUN, Strip
from streamfilt_nodes.windows.records import with_field_names

LookAhead = Annotated[int, param("Later rows to wait for; fewer cost quality.", unit="rows", ge=0, le=1024)]
Sensitivity = Annotated[
    float, param("Above 1 finds fainter damage, and risks more good data; below 1 is safer.", ge=0.1, le=10)
]

_CACHE_LINE = 64  # bytes


class _ScanNode(WindowNode):
    """A node for lines whose kernel meets each row once, as it arrives, and settles it `look_ahead` later."""

    kinds = ("lines",)
    state_version = 2

    look_ahead: LookAhead

    def reach(self, kind: Kind) -> Reach:
        return Reach(after=self.look_ahead)

    def migrate(self, state: State, version: int, info: StreamInfo) -> State:
        return with_field_names(state, self.start(info))

    def _planes(self, info: StreamInfo, count: int, history: int) -> Array:
        """Planes for a kernel that reads up to `history` rows above the one that it settles."""
        return new_planes(count, history + 1 + self.look_ahead, info.width, work_type(info))


def work_type(info: StreamInfo) -> type[np.floating[Any]]:
    """Single precision is twice as fast, and holds every value of the unsigned types."""
    return np.float32 if info.dtype.kind == "u" else np.float64


def for_kernels(values: Array) -> Array:
    """Each type costs a compilation, so the rarer ones become float64."""
    return values if values.dtype.kind == "u" else values.astype(np.float64, copy=False)


def aligned(shape: tuple[int, ...], value: float, dtype: DTypeLike) -> Array:
    size = math.prod(shape)
    values = np.full(size + _CACHE_LINE, value, dtype)
    return values[-values.ctypes.data % _CACHE_LINE // values.itemsize :][:size].reshape(shape)


def new_planes(count: int, rows: int, width: int, dtype: DTypeLike) -> Array:
    return aligned((count, rows + 1, width + 2 * MARGIN), np.nan, dtype)


def new_columns(count: int, info: StreamInfo) -> Array:
    """`count` zeros for each column, as stencils take them."""
    return aligned((count, info.width + 2 * MARGIN), 0, work_type(info))


def new_facts(facts: Mapping[str, float]) -> Array:
    """One record of named numbers, which a kernel reads and writes."""
    return np.array([tuple(facts.values())], _record_type(*facts))


@cache
def _record_type(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names], align=True)


def scan(rows: Window, kernel: Callable[..., None], *arguments: Any) -> None:
    """Call a kernel with the state's `planes` and the rows that it has not met. See `kernels.planes`."""
    met = rows.after if rows.offset else 0
    new, height = slice(rows.before + met, None), rows.offset + rows.real.stop - rows.before
    flags = rows.flags[new] & np.uint8(DAMAGED | REPAIRED)
    strip = Strip(for_kernels(rows.data[new]), flags, rows.offset + met, rows.offset, rows.after, height)
    kernel(rows.state["planes"], strip, *arguments)


def flag_runs(rows: Window, flags: Flags, flag: int, kernel: Callable[..., None], *arguments: Any) -> None:
    """Scan with a kernel that lists runs, flag them, and emit a `line` event for each row that has any."""
    runs = np.empty((2 * flags.size // SHORTEST_RUN + 1, 3), np.int32)
    runs[0] = 0
    scan(rows, kernel, runs, *arguments)
    for row, found in groupby(sorted(runs[1 : 1 + runs[0, 0]].tolist()), itemgetter(0)):
        columns = [run[1:] for run in found]
        for start, stop in columns:
            flags[row, start:stop] |= flag
        rows.emit(rows.start + row, "line", columns=columns)


def emit_lines(rows: Window, numbers: Array, damaged: Array, **values: Any) -> None:
    """Emit `line` events for the rows with these `numbers`, from a mask by row, band and pixel."""
    edges = np.argwhere(np.diff(damaged, prepend=False, append=False)).reshape(-1, 2, 3)
    runs = np.c_[edges[:, 0], edges[:, 1, 2]].tolist()
    for (row, band), found in groupby(runs, itemgetter(0, 1)):
        which = {"band": band} if rows.info.bands > 1 else {}
        rows.emit(rows.start + numbers[row], "line", columns=[run[2:] for run in found], **values, **which)
