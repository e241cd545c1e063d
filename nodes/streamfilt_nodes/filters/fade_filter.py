from typing import Annotated, Any

import numpy as np

from streamfilt.node import (
    LINE,
    REPAIRED,
    Array,
    Flags,
    Kind,
    Reach,
    State,
    StreamInfo,
    Window,
    param,
    to_type,
)
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.dct import basis, close_row, open_row, shrink_blocks
from streamfilt_nodes.kernels.lines.fades import FACTS, HISTORY, PLANES, find_fades
from streamfilt_nodes.windows.scan import Sensitivity, _ScanNode, new_facts, new_planes, scan

_SIDE = 8  # of a block
_MATRICES = basis(_SIDE)
_GAIN = 1.5  # the noise of a fade has heavy tails
_PEAK = 0.2  # weight of a block's noisiest row, beside the mean of all
_CAUTION = 2.0  # a row takes half its change where the fade's power is this many times the base's


class FadeFilter(_ScanNode):
    """Smooth the rows of a radio fade by their own noise level, and leave all others alone.

    A row is in a fade if even its calmest zones hold white noise of 2.5 times the usual level, and of more
    than 2.5% of the scene's range, unrelated to the row above. It is smoothed by shrinking the cosine
    transform of 8 × 8 blocks. The pixels that change are flagged `LINE` and `REPAIRED`, and the row gives a
    `line` event. Noise that is there from the first rows is no fade. Fine texture that sets in across the
    whole row can pass for one.

    The metric `noise_level` is the σ of the last 64 rows outside fades.
    """

    sets_flags = True

    sensitivity: Sensitivity = 1.0
    look_ahead: Annotated[
        int, param("Later rows to wait for; fewer cost quality.", unit="rows", ge=0, le=7)
    ] = 2

    def reach(self, kind: Kind) -> Reach:
        return Reach(_SIDE - 1, self.look_ahead)

    def start(self, info: StreamInfo) -> State:
        return {
            "planes": self._planes(info, PLANES, HISTORY),
            "facts": new_facts(FACTS),
            "blocks": new_planes(3, _SIDE, info.width, np.float64),
        }

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        assert flags is not None
        out[:] = rows.data[rows.centre]
        noise, base = self._measure(rows).T
        # A block is due if any of its rows that have yet to leave is in a fade.
        waiting = np.lib.stride_tricks.sliding_window_view(noise[rows.before :], rows.after + 1)
        for row in np.flatnonzero(waiting.any(axis=1)).tolist():
            at = rows.before + row
            self._add_blocks(rows, row, noise)
            if noise[at]:
                _mend(rows, row, 1 / (1 + _CAUTION * (base[at] / noise[at]) ** 2), out[row], flags[row])

    def _measure(self, rows: Window) -> Array:
        """The noise of the fade, and the base level, for each of `rows.data`."""
        state, span = rows.state, rows.before + rows.after
        levels = np.zeros((len(rows.data), 2))
        if rows.offset:
            levels[:span] = state["levels"]
        facts = state["facts"][0]
        scan(rows, find_fades, levels[rows.before :], facts, rows.info.width, self.sensitivity)
        state["levels"] = levels[-span:].copy()
        return levels

    def _add_blocks(self, rows: Window, row: int, noise: Array) -> None:
        """Shrink the blocks that end in the last row that `row` waits for."""
        blocks, end, new = (
            rows.state["blocks"],
            rows.before + row + rows.after,
            rows.offset + row + rows.after,
        )
        span = slice(end + 1 - _SIDE, end + 1)
        values = rows.data[span] if rows.bad is None else np.where(rows.bad[span], np.nan, rows.data[span])
        # Numbered from `_SIDE`, the rows that the engine has reflected above the picture count as real.
        blocks[0, np.arange(new + 1, new + 1 + _SIDE) % _SIDE, MARGIN:-MARGIN] = values
        for later in range(new if rows.offset + row else 0, new + 1):
            open_row(blocks[1:], later)
        mean, peak = np.sqrt(np.mean(noise[span] ** 2)), noise[end - rows.after : end + 1].max()
        level = _GAIN * (mean + _PEAK * (peak - mean))
        shrink_blocks(blocks[0], blocks[0, :0], blocks[1:], new + _SIDE, new + _SIDE, _MATRICES, level)

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        return {"noise_level": float(state["facts"][0]["noise"])}


def _mend(rows: Window, row: int, share: float, line: Array, flags: Flags) -> None:
    """Move a row by this `share` of the way to the mean of its blocks."""
    blocks, smoothed = rows.state["blocks"], np.empty(len(line))
    close_row(blocks[0], blocks[1:], rows.offset + row, smoothed)
    good = np.flatnonzero(np.isfinite(smoothed))
    values = to_type(line[good] + share * (smoothed[good] - line[good]), line.dtype)
    flags[good[values != line[good]]] |= LINE | REPAIRED
    line[good] = values
    rows.emit(rows.start + row, "line", columns=[[0, len(line)]])
