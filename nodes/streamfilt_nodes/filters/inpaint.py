from typing import Annotated

import numpy as np

from streamfilt.node import REPAIRED, Array, Flags, Repairer, Window, is_bad, param, to_type
from streamfilt_nodes.kernels.inpaint import PLANES, inpaint
from streamfilt_nodes.kernels.planes import MARGIN
from streamfilt_nodes.scan import LookAhead, _ScanNode, scan


class Inpaint(_ScanNode, Repairer):
    """Fill flagged pixels from all the good ones around them, following edges."""

    max_gap: Annotated[int, param("Longest gap to fill, down or across.", unit="pixels", ge=0, le=1024)] = 16
    look_ahead: LookAhead = 16

    def repair(self, rows: Window, out: Array, flags: Flags) -> None:
        if not rows.offset:
            rows.state["depths"] = np.zeros((2, rows.info.width + 2 * MARGIN), np.int64)
        for part, filled in scan(rows, inpaint, PLANES, np.float64, rows.state["depths"], self.max_gap):
            holes = np.flatnonzero(is_bad(flags[part]))
            holes = holes[np.isfinite(filled.ravel()[holes])]
            out[part].ravel()[holes] = to_type(filled.ravel()[holes], out.dtype)
            flags[part].ravel()[holes] |= REPAIRED
