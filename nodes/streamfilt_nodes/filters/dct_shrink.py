from typing import Annotated

import numpy as np

from streamfilt.node import Array, Flags, State, StreamInfo, Window, param, to_type
from streamfilt_nodes.kernels.shrinkage import PLANES, smooth_all
from streamfilt_nodes.noise_level import Amount
from streamfilt_nodes.scan import LookAhead, _ScanNode, scan


class DctShrink(_ScanNode):
    """Reduce Gaussian noise, and keep edges and texture."""

    noise: Annotated[
        Amount,
        param("Standard deviation of the noise. Auto follows it over about 64 rows.", unit="data units"),
    ] = "auto"
    look_ahead: LookAhead = 32

    def start(self, info: StreamInfo) -> State:
        return {"track": np.zeros(2)}

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        noise = np.nan if self.noise == "auto" else float(self.noise)
        for part, smoothed in scan(rows, smooth_all, PLANES, np.float64, rows.state["track"], noise):
            out[part] = to_type(
                np.where(np.isnan(smoothed), rows.data[rows.centre][part], smoothed), out.dtype
            )
