import numpy as np

from streamfilt.node import SPIKE, Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels.impulse_odds import PLANES, find_impulses
from streamfilt_nodes.kernels.impulse_rates import SIZES, TABLES
from streamfilt_nodes.kernels.impulse_survey import COLUMNS, FACTS
from streamfilt_nodes.scan import LookAhead, Sensitivity, _ScanNode, first_resolution, named, new_facts, scan


class ImpulseDetector(_ScanNode, Detector):
    """Flag pixels that are likelier to be impulses than part of the scene, as `SPIKE`.

    A pixel is predicted from its neighbours, along edges. It is flagged if `rate(e) > density(e / spread)`
    for its error `e`, where the spread is local, and the rate of impulses of that sign and size is learnt
    from the calmest parts of the last hundred rows. So it is bold on a noisy link, and all but idle on a
    clean one. Doubted pixels are mended in a working copy, and their neighbours are judged again.

    Good at bit errors, random values and one-sided impulses, up to about 40% of pixels. It misses impulses
    that are no larger than the texture around them, and takes a star of one pixel for an impulse.
    """

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 4

    def start(self, info: StreamInfo) -> State:
        return {
            "columns": np.zeros((COLUMNS, info.width)),
            "table": np.zeros((TABLES, SIZES)),
            "facts": new_facts(FACTS, resolution=first_resolution(info), unit=np.inf),
        }

    def detect(self, rows: Window, flags: Flags) -> None:
        learnt = rows.state["columns"], rows.state["table"], named(rows.state["facts"], FACTS)
        for part, found in scan(rows, find_impulses, PLANES, np.uint8, *learnt, self.sensitivity):
            flags[part] |= found * np.uint8(SPIKE)
