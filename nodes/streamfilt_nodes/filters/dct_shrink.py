from typing import Annotated

import numpy as np

from streamfilt.node import Array, Flags, State, StreamInfo, Window, param, to_type
from streamfilt_nodes.kernels.lines.row_noise import NOISE_FACTS
from streamfilt_nodes.kernels.lines.shrinkage import HISTORY, PLANES, smooth_all
from streamfilt_nodes.windows.noise_level import Amount
from streamfilt_nodes.windows.scan import LookAhead, _ScanNode, new_facts, new_planes, scan


class DctShrink(_ScanNode):
    """Reduce Gaussian noise, and keep edges and texture.

    The cosine transform of every 8 × 8 block loses its coefficients below 2.7 σ, and the overlapping blocks
    are averaged. That pilot then sets the Wiener gain of each coefficient in blocks of 4 × 4 and 16 × 16. It
    needs steady, white noise; `adaptive_shrink` does not. It spreads impulses out, so repair those first.
    """

    noise: Annotated[
        Amount,
        param("Standard deviation of the noise. Auto follows it over about 64 rows.", unit="data units"),
    ] = "auto"
    look_ahead: LookAhead = 22

    def start(self, info: StreamInfo) -> State:
        planes = new_planes(PLANES, HISTORY + 1 + self.look_ahead, info.width, np.float64)
        return {"planes": planes, "facts": new_facts(NOISE_FACTS)}

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        noise = np.nan if self.noise == "auto" else float(self.noise)
        smoothed = np.empty(out.shape)
        scan(rows, smooth_all, smoothed, rows.state["facts"][0], rows.info.width, noise)
        out[:] = to_type(np.where(np.isnan(smoothed), rows.data[rows.centre], smoothed), out.dtype)
