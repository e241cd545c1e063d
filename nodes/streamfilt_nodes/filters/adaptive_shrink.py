from typing import Annotated

import numpy as np

from streamfilt.node import Array, Flags, State, StreamInfo, Window, param, to_type
from streamfilt_nodes.kernels.lines.blocks import LARGE, MEDIUM, Scratch
from streamfilt_nodes.kernels.lines.link_noise import FACTS, MEANS, SUMS, WHITE_START, Noise
from streamfilt_nodes.kernels.lines.smoothing import PLANES, ROWS, smooth_rows
from streamfilt_nodes.windows.scan import (
    _ScanNode,
    for_kernels,
    new_columns,
    new_facts,
    new_planes,
    scan,
    work_type,
)


class AdaptiveShrink(_ScanNode):
    """Reduce noise that changes from row to row or along the row, and that a receiver has coloured.

    The method is that of `dct_shrink`, but each block has its own noise level, and each frequency along the
    row its own share of it. Both are read from the highest frequencies down the columns, where a scene has
    little power and a link's noise has as much as anywhere. Where the signal keeps dropping out, pixels below
    the median of their 3 × 3 are first raised to it.

    Noise that neighbouring rows share, as after JPEG or enlarging, mostly stays, and so does a steady
    herringbone. Texture as fine as noise is smoothed with it. It spreads impulses out, so repair those first.
    """

    look_ahead: Annotated[
        int, param("Later rows to wait for; fewer cost quality.", unit="rows", ge=0, le=ROWS - 1)
    ] = ROWS - 1

    def start(self, info: StreamInfo) -> State:
        noise = Noise(
            facts=new_facts(FACTS),
            spectra=np.full(2 * MEDIUM, WHITE_START),
            colour=np.ones(LARGE),
            shares=np.full(MEDIUM, 1 / MEDIUM),
            means=new_columns(MEANS, info),
        )
        planes = new_planes(PLANES, ROWS, info.width, work_type(info))
        return {"planes": planes, "noise": noise._asdict(), "skews": new_columns(1, info)}

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        info, state = rows.info, rows.state
        if not rows.offset:  # Nothing that is known of one picture holds for the next.
            state.update(self.start(info))
        scratch = Scratch(
            rows=new_columns(LARGE, info),
            guide=new_columns(LARGE, info),
            parts=new_columns(LARGE * LARGE, info).reshape(LARGE, LARGE, -1),
            blocks=new_columns(3, info),
        )
        data, sums = for_kernels(rows.data[rows.centre]), new_columns(SUMS, info)
        smoothed = np.empty_like(data)
        scan(rows, smooth_rows, Noise(**state["noise"]), state["skews"], scratch, sums, data, smoothed)
        out[:] = to_type(smoothed, out.dtype)
