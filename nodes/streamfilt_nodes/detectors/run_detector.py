import numpy as np

from streamfilt.node import LINE, Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels import runs
from streamfilt_nodes.kernels.planes import MARGIN
from streamfilt_nodes.scan import LookAhead, Sensitivity, _ScanNode, report_lines, scan


class RunDetector(_ScanNode, Detector):
    """Flag rows and parts of rows that hold garbage or a streak, as `LINE`."""

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 1

    def start(self, info: StreamInfo) -> State:
        facts = np.full(runs.FACTS, np.nan)
        facts[runs.RESOLUTION] = np.inf if info.dtype.kind == "f" else 1
        facts[runs.RIDGE] = 0
        return {"usual": np.full(info.width + 2 * MARGIN, np.nan), "facts": facts}

    def detect(self, rows: Window, flags: Flags) -> None:
        learnt = rows.state["usual"], rows.state["facts"]
        for part, found in scan(rows, runs.find_runs, runs.PLANES, np.uint8, *learnt, self.sensitivity):
            flags[part] |= found * np.uint8(LINE)
            report_lines(rows, part, found)
