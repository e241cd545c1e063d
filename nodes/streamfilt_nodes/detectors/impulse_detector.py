import numpy as np

from streamfilt.node import SPIKE, Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels import impulse_odds
from streamfilt_nodes.kernels.impulse_rates import SIZES, TABLES
from streamfilt_nodes.scan import LookAhead, Sensitivity, _ScanNode, scan


class ImpulseDetector(_ScanNode, Detector):
    """Flag pixels that are likelier to be impulses than part of the scene, as `SPIKE`."""

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 4

    def start(self, info: StreamInfo) -> State:
        facts = np.zeros(impulse_odds.FACTS)
        facts[impulse_odds.RESOLUTION] = np.inf if info.dtype.kind == "f" else 1
        facts[impulse_odds.UNIT] = np.inf
        return {"columns": np.zeros((6, info.width)), "table": np.zeros((TABLES, SIZES)), "facts": facts}

    def detect(self, rows: Window, flags: Flags) -> None:
        learnt = (rows.state[name] for name in ("columns", "table", "facts"))
        for part, found in scan(
            rows, impulse_odds.find_impulses, impulse_odds.PLANES, np.uint8, *learnt, self.sensitivity
        ):
            flags[part] |= found * np.uint8(SPIKE)
