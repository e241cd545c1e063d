from dataclasses import replace
from typing import Annotated

import numpy as np

from streamfilt.node import Block, Context, InputError, RowNode, StreamInfo, param


class Crop(RowNode):
    """Keep a range of pixels from each line, with all their bands and flags.

    Use it to cut off sync words and borders. An alpha channel and geographic tags are not kept.
    """

    kinds = ("lines",)
    positional = ("left", "width")

    left: Annotated[int, param("The first pixel to keep, counted from 0.", unit="pixels", ge=0)] = 0
    width: Annotated[
        Annotated[int, param("", ge=1)] | None, param("How many to keep. Null keeps the rest.", unit="pixels")
    ] = None

    def _columns(self, info: StreamInfo) -> slice:
        pixels = info.width // info.bands
        if (needed := self.left + (self.width or 1)) > pixels:
            raise InputError(f"the crop needs lines of at least {needed} pixels, but these have {pixels}")
        return slice(self.left * info.bands, (needed if self.width else pixels) * info.bands)

    def describe(self, info: StreamInfo) -> StreamInfo:
        columns = self._columns(info)
        return replace(info, width=columns.stop - columns.start)

    def transform(self, block: Block, run: Context) -> Block:
        columns, extras = self._columns(run.info), block.extras
        if (truth := extras.get("truth")) is not None:
            extras = {**extras, "truth": np.asarray(truth)[:, columns].copy()}
        flags = None if block.flags is None else block.flags[:, columns].copy()
        return replace(block, data=block.data[:, columns].copy(), flags=flags, extras=extras)
