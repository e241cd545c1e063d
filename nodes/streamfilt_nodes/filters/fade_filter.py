from typing import Any

import numpy as np

from streamfilt.node import LINE, REPAIRED, Array, Flags, State, StreamInfo, Window, to_type
from streamfilt_nodes.kernels.fades import FACTS, NOISE, PLANES, smooth_fades
from streamfilt_nodes.scan import LookAhead, Sensitivity, _ScanNode, scan


class FadeFilter(_ScanNode):
    """Smooth the rows of a radio fade by their own noise level, and leave all others alone."""

    sets_flags = True

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 2

    def start(self, info: StreamInfo) -> State:
        return {"facts": np.zeros(FACTS)}

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        assert flags is not None
        out[:] = rows.data[rows.centre]
        for part, changes in scan(
            rows, smooth_fades, PLANES, np.float64, rows.state["facts"], self.sensitivity
        ):
            for row in np.flatnonzero((changes != 0).any(axis=1)).tolist():
                line, marks = out[part][row], flags[part][row]
                smoothed = to_type(line + changes[row], out.dtype)
                changed = (changes[row] != 0) & (smoothed != line)
                line[changed] = smoothed[changed]
                marks[changed] |= LINE | REPAIRED
                rows.emit(rows.start + part.start + row, "line", columns=[[0, len(line)]])

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        return {"noise_level": float(state["facts"][NOISE])}
