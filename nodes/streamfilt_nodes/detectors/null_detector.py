import numpy as np

from streamfilt.node import Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels.lines.no_data import FACTS, find_nulls
from streamfilt_nodes.windows.scan import for_kernels, new_facts


class NullDetector(Detector):
    """Flag the null and fill values of a picture as `MISSING`, in areas of any size, with no delay.

    It knows runs of nines (−999.3, −9999, ...), the last 16 codes of 16-bit and 32-bit integers, and floats
    beyond 1e30. Such a value counts only far outside the scene. A positive one also needs a run of 6 pixels
    that the scene does not lead up to, so saturated cloud and stars pass. Zeros are for `dropout_detector`.
    Declare any other fill value where the stream is read.
    """

    kinds = ("lines",)

    def start(self, info: StreamInfo) -> State:
        return {"above": np.zeros(info.width, bool), "facts": new_facts(FACTS)}

    def detect(self, rows: Window, flags: Flags) -> None:
        if not rows.offset:
            rows.state.update(self.start(rows.info))
        if rows.data.itemsize > 1:  # Bytes have no code to spare.
            find_nulls(for_kernels(rows.data), flags, rows.state["above"], rows.state["facts"][0])
