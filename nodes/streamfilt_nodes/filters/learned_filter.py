from typing import Annotated

from streamfilt.node import LINE, REPAIRED, Array, Flags, Window, param, to_type
from streamfilt_nodes.kernels.lines.findings import NOISY
from streamfilt_nodes.windows.learned import _LineNetwork


class LearnedFilter(_LineNetwork):
    """Flag what `learned_detector` flags, and filter the rows that it finds noisy, within the same 10 rows.

    More layers of the same network estimate each pixel of a noisy row from those around it, by the noise that
    they see there. Such pixels are flagged `LINE` and `REPAIRED`, and no others change. Replaced pixels are
    left for `inpaint`.

    A row is noisy if it looks like a fading link, and has twice the σ of the calm rows, or more than
    7% of the scene's range. The steady noise of a sensor is no damage. Good at the clicks of FM and at noise
    that the receiver has coloured. Fine, random texture that sets in across the row can pass for noise.
    """

    smooth: Annotated[bool, param("Filter a link's noise even where it is steady and slight.")] = False

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        assert flags is not None
        found, estimates = self._judge(rows, flags, LINE | REPAIRED, self.smooth)
        out[:] = rows.data[rows.centre]
        noisy = found == NOISY
        by_band = out.reshape(len(out), -1, rows.info.bands).swapaxes(1, 2)
        by_band[noisy] = to_type(estimates[noisy], out.dtype)
