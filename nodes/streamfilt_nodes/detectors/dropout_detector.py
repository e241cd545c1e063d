import numpy as np

from streamfilt.node import LINE, MISSING, Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels.dropouts import PLANES, find_dropouts
from streamfilt_nodes.scan import LookAhead, Sensitivity, _ScanNode, report_lines, scan


class DropoutDetector(_ScanNode, Detector):
    """Flag runs and blocks that a receiver filled with one value, as `LINE` and `MISSING`."""

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 8

    def start(self, info: StreamInfo) -> State:
        return {"limits": np.full(2, np.nan)}

    def detect(self, rows: Window, flags: Flags) -> None:
        for part, found in scan(
            rows, find_dropouts, PLANES, np.uint8, rows.state["limits"], self.sensitivity
        ):
            flags[part] |= found * np.uint8(LINE | MISSING)
            report_lines(rows, part, found)
