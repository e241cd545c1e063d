"""Smooths every row in two stages: thresholding makes a pilot, which guides Wiener filtering."""

from streamfilt_nodes.kernels.compile.jit import Array, kernel
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.dct import basis, close_row, open_row, shrink_blocks
from streamfilt_nodes.kernels.lines.planes import VALUES, Facts, Strip, advance, slot_of
from streamfilt_nodes.kernels.lines.row_noise import follow_noise, measure_row

PLANES = 6
HISTORY = 7
_PILOT = 3
_SMALL, _MEDIUM, _LARGE = basis(4), basis(8), basis(16)


@kernel
def smooth_all(planes: Array, strip: Strip, out: Array, facts: Facts, width: int, noise: float) -> None:
    """A scan kernel: `out` takes the smoothed rows. A `noise` of NaN is measured.

    The first stage needs 7 rows of look-ahead, and the second 3 more for small blocks and 15 for large.
    """
    values, first, pilot, second = planes[VALUES], planes[1:_PILOT], planes[_PILOT], planes[_PILOT + 1 :]
    small, medium, large = _SMALL.copy(), _MEDIUM.copy(), _LARGE.copy()
    lag, rest = min(strip.ahead, 7), min(max(strip.ahead - 7, 0), 15)
    for step in range(len(strip.data)):
        y, new, last = advance(planes, strip, step)
        middle = y + rest
        open_row(first, new)
        open_row(second, new)
        if new == last and noise != noise:
            along, across, _, _ = measure_row(planes, new, width)
            follow_noise(min(along, across), facts)
        level = noise if noise == noise else facts["noise"]
        if 0 <= middle <= last:
            if level > 0:
                shrink_blocks(values, pilot[:0], first, middle + lag, min(middle + lag, last), medium, level)
            close_row(values, first, middle, pilot[slot_of(planes, middle), MARGIN:])
        for matrices in (small, large if rest >= 15 else medium):
            end = y + matrices.shape[1] - 1
            if y >= 0 and end <= middle and level > 0:
                shrink_blocks(values, pilot, second, end, min(end, last), matrices, level)
        if y >= 0:
            close_row(pilot, second, y, out[y - strip.settled])
