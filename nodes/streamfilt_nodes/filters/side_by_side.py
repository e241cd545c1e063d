from dataclasses import replace
from typing import Annotated

import numpy as np

from streamfilt.node import (
    LINE,
    MISSING,
    SPIKE,
    SUSPECT,
    Array,
    Block,
    Context,
    RowNode,
    StreamInfo,
    is_bad,
    param,
    to_type,
)
from streamfilt_nodes.windows.ranges import value_range

_GUTTER = 8
_COLOURS = {SUSPECT: (90, 220, 150), SPIKE: (255, 200, 40), LINE: (60, 170, 255), MISSING: (200, 120, 255)}


class SideBySide(RowNode):
    """Make colour lines that show the input `before`, the flags, and the input `after`, left to right.

    In the middle panel spikes are yellow, damaged lines blue, missing values violet and suspect ones green.
    Damage that was left unrepaired is darker.
    """

    kinds = ("lines",)
    inputs = ("after", "before")

    range: Annotated[
        tuple[float, float] | None,
        param("The values shown as black and white. Null takes the stream's range, else its type's."),
    ] = None

    def describe(self, info: StreamInfo) -> StreamInfo:
        pixels = 3 * (info.width // info.bands) + 2 * _GUTTER
        return StreamInfo("lines", np.dtype(np.uint8), 3 * pixels, bands=3, rate=info.rate, rows=info.rows)

    def transform(self, block: Block, run: Context) -> Block:
        before, after = (self._shade(side.data, run.info) for side in (run.others["before"], block))
        flags = np.bitwise_or.reduce(block.all_flags().reshape(block.rows, -1, run.info.bands), axis=2)
        marked = after // 4
        for flag, colour in _COLOURS.items():
            marked[flags & flag > 0] = colour
        marked[is_bad(flags)] //= 2
        gutter = np.full((block.rows, _GUTTER, 3), 255, np.uint8)
        picture = np.concatenate([before, gutter, marked, gutter, after], axis=1)
        return replace(block, data=picture.reshape(block.rows, -1), flags=None)

    def _shade(self, data: Array, info: StreamInfo) -> Array:
        low, high = self.range or value_range(info)
        values = np.nan_to_num(data.astype(np.float64), nan=low, posinf=low, neginf=low)
        share = (values - low) / (high - low or 1)
        pixels = to_type(255 * share, np.dtype(np.uint8)).reshape(len(data), -1, info.bands)
        return pixels[..., :3] if info.bands >= 3 else pixels[..., :1].repeat(3, axis=2)
