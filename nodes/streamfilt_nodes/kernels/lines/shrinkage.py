"""Smooths every row in two stages: thresholding makes a pilot, which guides Wiener filtering."""

import math

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.dct import basis, close_row, open_row, shrink_blocks
from streamfilt_nodes.kernels.lines.planes import VALUES, Facts, Strip, advance, slot_of
from streamfilt_nodes.kernels.lines.row_noise import follow_noise, measure_row

PLANES = 6
HISTORY = 7
_PILOT = 3
_CHANCE = 1.25  # times the usual σ; texture and chance move a block's own by less
_GAIN = 1.3  # noise that swells is seldom white, or even along the row
_SMALL, _MEDIUM, _LARGE = basis(4), basis(8), basis(16)


@inlined
def _own_level(recent: Array, end: int, side: int, usual: float) -> float:
    """The σ of the `side` rows up to `end`, as far as it differs from the `usual` by more than chance."""
    if not len(recent):
        return usual
    power, count = 0.0, min(side, end + 1)
    for row in range(end + 1 - count, end + 1):
        power += (recent[row % len(recent)] or usual) ** 2 / count
    own = math.sqrt(power)
    return own * _GAIN if own > _CHANCE * usual else own if own * _CHANCE < usual else usual


@kernel
def smooth_all(
    planes: Array, strip: Strip, out: Array, facts: Facts, width: int, noise: float, recent: Array
) -> None:
    """A scan kernel: `out` takes the smoothed rows. A `noise` of NaN is measured.

    Unless it is empty, `recent` is a ring of each row's own σ, which its blocks then follow.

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
            if len(recent):
                recent[new % len(recent)] = min(along, across) if along < math.inf else 0.0
        level = noise if noise == noise else facts["noise"]
        if 0 <= middle <= last:
            if level > 0:
                end = min(middle + lag, last)
                shrink_blocks(
                    values, pilot[:0], first, middle + lag, end, medium, _own_level(recent, end, 8, level)
                )
            close_row(values, first, middle, pilot[slot_of(planes, middle), MARGIN:])
        for matrices in (small, large if rest >= 15 else medium):
            end = y + matrices.shape[1] - 1
            if y >= 0 and end <= middle and level > 0:
                shrink_blocks(
                    values,
                    pilot,
                    second,
                    end,
                    min(end, last),
                    matrices,
                    _own_level(recent, min(end, last), matrices.shape[1], level),
                )
        if y >= 0:
            close_row(pilot, second, y, out[y - strip.settled])
