from typing import Annotated

import numpy as np

from streamfilt.node import SPIKE, Detector, Flags, Kind, Reach, Window, param


class SlewDetector(Detector):
    """Flag a sample that jumps away from both its neighbours faster than the sensor can."""

    kinds = ("samples",)

    limit: Annotated[float, param("Largest real change from one row to the next.", gt=0)] = 10.0

    def reach(self, kind: Kind) -> Reach:
        return Reach(before=1, after=1)

    def detect(self, rows: Window, flags: Flags) -> None:
        values = rows.data.astype(float)
        if rows.bad is not None:
            values[rows.bad] = np.nan  # Every comparison with it is false.
        rise, fall = values[1:-1] - values[:-2], values[1:-1] - values[2:]
        spikes = (np.minimum(rise, fall) > self.limit) | (np.maximum(rise, fall) < -self.limit)
        flags[spikes] |= SPIKE
        for row, column in np.argwhere(spikes):
            rows.emit(rows.start + row, "slew", channel=rows.info.channel(column))
