from streamfilt.node import Array, Flags, Window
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

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        assert flags is not None
        out[:] = rows.data[rows.centre]
        self._judge(rows, flags, out)
