from typing import Annotated

import numpy as np

from streamfilt.node import REPAIRED, Array, Flags, Repairer, State, StreamInfo, Window, param, to_type
from streamfilt_nodes.kernels.lines.inpaint import COLUMNS, HISTORY, PLANES, inpaint
from streamfilt_nodes.windows.scan import LookAhead, _ScanNode, for_kernels, new_columns, scan


class Inpaint(_ScanNode, Repairer):
    """Fill flagged pixels from all the good ones around them, following edges.

    A gap is bridged by straight lines in its shorter direction. Each of its pixels is then moved, up to eight
    times, to what the 24 around it predict along the directions in which they change least. A gap of more
    than `max_gap` pixels both down and across stays as it is, flagged. With less look-ahead than that, its
    first rows are filled before it proves too long. Texture is not made up, so a tall gap comes out smooth.
    """

    max_gap: Annotated[int, param("Longest gap to fill, down or across.", unit="pixels", ge=0, le=1024)] = 16
    look_ahead: LookAhead = 16

    def start(self, info: StreamInfo) -> State:
        return {
            "planes": self._planes(info, PLANES, HISTORY),
            "columns": new_columns(COLUMNS, info),
            "holes": np.zeros(self.look_ahead + 1),
        }

    def repair(self, rows: Window, out: Array, flags: Flags) -> None:
        filled = for_kernels(out)
        scan(
            rows,
            inpaint,
            filled,
            flags,
            rows.state["columns"],
            rows.state["holes"],
            rows.info.width,
            self.max_gap,
        )
        if filled is not out:
            repaired = flags & REPAIRED > 0
            out[repaired] = to_type(filled[repaired], out.dtype)
