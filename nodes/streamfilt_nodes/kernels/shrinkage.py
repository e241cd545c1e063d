"""Smooths every row in two stages: thresholding makes a pilot, which guides Wiener filtering."""

from streamfilt_nodes.kernels.dct import basis, close_row, open_row, shrink_blocks
from streamfilt_nodes.kernels.jit import Array, kernel
from streamfilt_nodes.kernels.planes import HISTORY, MARGIN, known
from streamfilt_nodes.kernels.row_noise import follow_noise, measure_row

PLANES = 6
_SMALL, _MEDIUM, _LARGE = basis(4), basis(8), basis(16)
_GAIN = 1.0


@kernel
def smooth_all(
    planes: Array, ahead: int, top: int, bottom: int, out: Array, track: Array, noise: float
) -> None:
    """A scan kernel: `out` takes the smoothed rows. A `noise` of NaN is measured, and kept in `track`.

    The first stage needs 7 rows of look-ahead, and the second 3 more for small blocks and 15 for large.
    """
    values, first, pilot, second = planes[0], planes[1:3], planes[3], planes[4:6]
    small, medium, large = _SMALL.copy(), _MEDIUM.copy(), _LARGE.copy()
    lag, rest = min(ahead, 7), min(max(ahead - 7, 0), 15)
    for step in range(len(out)):
        y = HISTORY + step
        new, middle = y + ahead, y + rest
        open_row(first, new)
        open_row(second, new)
        if new < bottom and noise != noise:
            along, across, _, _ = measure_row(values, new)
            follow_noise(along, across, track)
        level = known(noise, _GAIN * track[0])
        if middle >= top and level > 0:
            end = middle + lag
            shrink_blocks(values, pilot[:0], first, end, top, min(end, bottom - 1), medium, level)
        close_row(values, first, middle, pilot[middle, MARGIN:-MARGIN])
        for matrices in (small, large if rest >= 15 else medium):
            end = y + matrices.shape[1] - 1
            if y >= top and end <= middle and level > 0:
                shrink_blocks(values, pilot, second, end, top, min(end, bottom - 1), matrices, level)
        close_row(pilot, second, y, out[step])
