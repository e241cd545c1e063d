import numpy as np

from streamfilt.node import SPIKE, Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels import impulse_odds
from streamfilt_nodes.scan import LookAhead, Sensitivity, _ScanNode, scan


class ImpulseDetector(_ScanNode, Detector):
    """Flag pixels that are likelier to be impulses than part of the scene, as `SPIKE`."""

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 4

    def start(self, info: StreamInfo) -> State:
        facts = np.zeros(impulse_odds.FACTS)
        facts[impulse_odds.RESOLUTION] = np.inf if info.dtype.kind == "f" else 1
        facts[impulse_odds.SEEN] = 64
        return {
            "columns": np.zeros((4, info.width)),
            "counts": np.zeros((2, impulse_odds.BINS)),
            "facts": facts,
        }

    def detect(self, rows: Window, flags: Flags) -> None:
        learnt = (rows.state[name] for name in ("columns", "counts", "facts"))
        found = scan(
            rows, impulse_odds.find_impulses, impulse_odds.PLANES, np.uint8, *learnt, self.sensitivity
        )
        flags |= found * np.uint8(SPIKE)
