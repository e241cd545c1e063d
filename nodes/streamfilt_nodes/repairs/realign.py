from typing import Annotated

import numpy as np

from streamfilt.node import (
    LINE,
    MISSING,
    REPAIRED,
    Array,
    Flags,
    State,
    StreamInfo,
    Window,
    WindowNode,
    is_bad,
    param,
)
from streamfilt_nodes.kernels.lines.slips import FACTS, find_slips
from streamfilt_nodes.windows.scan import new_facts, work_type


class Realign(WindowNode):
    """Move a row that has slipped sideways back to its place, with no delay.

    A row that is suddenly unlike the one above is tried at every shift. It has slipped if one shift, and only
    one, makes it about as like as rows usually are, along most of its length. It is rolled back, and flagged
    `LINE` and `REPAIRED`. The rows after it follow while they match. Good at a missed line sync. It misses
    slips of under 3 pixels, in the first 6 rows, and in rows that are mostly blank or periodic.

    Each such row gives a `line` event, whose `damage` is `slipped`, with the `shift` to the right in pixels.
    """

    kinds = ("lines",)
    sets_flags = True
    by_band = False

    longest: Annotated[
        int, param("Longest slip to undo; after that the new place is taken as right.", unit="rows", ge=1)
    ] = 16

    def start(self, info: StreamInfo) -> State:
        return {
            "above": np.repeat([[np.nan], [0], [0]], info.width, axis=1).astype(work_type(info)),
            "facts": new_facts(FACTS),
        }

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        assert flags is not None
        state, bands, pixels = rows.state, rows.info.bands, rows.info.width // rows.info.bands
        if not rows.offset:
            state.update(self.start(rows.info))
        out[:] = rows.data
        values, shifts = rows.data.astype(state["above"].dtype), np.zeros(len(out), np.int64)
        if rows.bad is not None:
            values[rows.bad] = np.nan
        work = np.empty(3 * rows.info.width, values.dtype)
        find_slips(values, state["above"], state["facts"][0], bands, self.longest, work, shifts)
        for row in np.flatnonzero(shifts).tolist():
            shift = (shifts[row] + pixels // 2) % pixels - pixels // 2
            out[row], moved = np.roll(out[row], -shift * bands), np.roll(flags[row], -shift * bands)
            flags[row] = np.where(is_bad(moved), moved, moved | REPAIRED) | flags[row] & MISSING | LINE
            rows.emit(rows.start + row, "line", columns=[[0, pixels]], damage="slipped", shift=shift)
