"""What archives do to a picture after the link has damaged it."""

import io
from typing import Annotated

import numpy as np

from streamfilt.node import Array, Flags, Kind, Reach, Window, WindowNode, param, to_type
from streamfilt_nodes.windows.ranges import value_range

_BLOCK = 8  # rows of a JPEG block
_WIDEST = 65_496  # pixels in one JPEG picture, in whole blocks


class JpegNoise(WindowNode):
    """Pass each band through JPEG, in 8 bits of the stream's range. It puts ringing around a streak."""

    kinds = ("lines",)

    quality: Annotated[int, param("JPEG's own scale.", ge=1, le=100)] = 85

    def reach(self, kind: Kind) -> Reach:
        return Reach(step=_BLOCK)

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        from PIL import Image

        low, high = value_range(rows.info)
        good = np.ones(out.shape, bool) if rows.bad is None else ~rows.bad
        grey = to_type(
            (np.where(good, rows.data.astype(np.float64), low) - low) * (255 / (high - low)),
            np.dtype(np.uint8),
        )
        for top in range(0, len(grey), _WIDEST):
            for left in range(0, grey.shape[1], _WIDEST):
                part = grey[top : top + _WIDEST, left : left + _WIDEST]
                Image.fromarray(part).save(file := io.BytesIO(), "JPEG", quality=self.quality)
                part[:] = Image.open(file)
        out[:] = np.where(good, to_type(low + grey * ((high - low) / 255), out.dtype), rows.data)


class RescaleNoise(WindowNode):
    """Smear each row into the next, as rescaling by `factor` does, but keep the picture's size.

    Row `y` takes the share `y / factor mod 1` of the row above, so a streak becomes two of uneven strength.
    """

    kinds = ("lines",)

    factor: Annotated[float, param("The enlargement whose blur is wanted.", gt=0)] = 1.5

    def reach(self, kind: Kind) -> Reach:
        return Reach(before=1)

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        share = (rows.offset + np.arange(len(out)))[:, None] / self.factor % 1
        good = np.ones(rows.data.shape, bool) if rows.bad is None else ~rows.bad
        values = np.where(good, rows.data, 0).astype(np.float64)
        mixed = to_type((1 - share) * values[1:] + share * values[:-1], out.dtype)
        out[:] = np.where(good[1:] & good[:-1], mixed, rows.data[1:])
