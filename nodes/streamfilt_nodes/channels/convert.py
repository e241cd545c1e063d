from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from streamfilt.node import MISSING, Block, Context, RowNode, StreamInfo, param, to_type
from streamfilt_nodes.origin import Facts, retyped, scaled
from streamfilt_nodes.windows.ranges import value_range

TypeName = Literal["uint8", "uint16", "int16", "int32", "float32", "float64"]


class Convert(RowNode):
    """Change the type of the values, and scale them: `y = gain · x + offset`.

    Integers round to nearest and saturate; what is not finite becomes 0 in an integer type, and stays
    `MISSING`. Convert to a float type ahead of noise or a filter to keep their results unclipped.
    """

    dtype: Annotated[TypeName | None, param("The new type; null keeps the old one.")] = None
    gain: Annotated[float, param("Factor on each value.")] = 1.0
    offset: Annotated[float, param("Added after the gain.")] = 0.0

    def describe(self, info: StreamInfo) -> StreamInfo:
        limits = None
        if info.value_range or info.dtype.kind != "f":
            low, high = sorted(self.gain * limit + self.offset for limit in value_range(info))
            limits = (low, high)
        if (self.gain, self.offset) != (1, 0):
            info = scaled(info, self.gain, self.offset, self._scaled_nodata(info))
        return replace(retyped(info, self.dtype) if self.dtype else info, value_range=limits)

    def _scaled_nodata(self, info: StreamInfo) -> float | None:
        nodata, dtype = Facts.of(info).nodata, np.dtype(self.dtype or info.dtype)
        # Integers that are scaled down share their values, so good ones would pass for missing.
        if not isinstance(nodata, int | float) or (dtype.kind != "f" and abs(self.gain) < 1):
            return None
        moved = np.array([nodata * self.gain + self.offset])
        with np.errstate(all="ignore"):
            return float(to_type(moved, dtype)[0]) if dtype.kind == "f" or np.isfinite(moved[0]) else None

    def transform(self, block: Block, run: Context) -> Block:
        values, flags = block.data, block.flags
        dtype = np.dtype(self.dtype or values.dtype)
        with np.errstate(all="ignore"):
            if (self.gain, self.offset) != (1, 0):
                values = values.astype(np.float64) * self.gain + self.offset
            converted = to_type(
                np.where(np.isfinite(values), values, 0) if dtype.kind != "f" else values, dtype
            )
        if dtype.kind == "f" and not (finite := np.isfinite(converted)).all():
            flags = np.where(finite, block.all_flags(), np.uint8(MISSING))
        return replace(block, data=converted, flags=flags)
