import numpy as np

from streamfilt.node import SPIKE, Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels.salt_pepper import FACTS, PLANES, find_salt_pepper
from streamfilt_nodes.scan import LookAhead, Sensitivity, _ScanNode, scan


class SaltPepperDetector(_ScanNode, Detector):
    """Flag pixels stuck at the lowest or highest value, however dense they are, as `SPIKE`."""

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 1

    def start(self, info: StreamInfo) -> State:
        return {"facts": np.zeros((2, FACTS))}

    def detect(self, rows: Window, flags: Flags) -> None:
        for part, found in scan(
            rows, find_salt_pepper, PLANES, np.uint8, rows.state["facts"], self.sensitivity
        ):
            flags[part] |= found * np.uint8(SPIKE)
