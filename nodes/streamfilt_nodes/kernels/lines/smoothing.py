"""Smooths lines by their measured noise. Dips are lifted, and thresholds make a pilot for Wiener gains."""

from numba.np.unsafe.ndarray import to_fixed_tuple

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.lanes import LANES, add, clip, greater, known, lesser, sort
from streamfilt_nodes.kernels.compile.stencil import Planes, Row, stencil
from streamfilt_nodes.kernels.lines.blocks import (
    LARGE,
    MEDIUM,
    Scratch,
    add_blocks,
    set_noise,
    transform_down,
)
from streamfilt_nodes.kernels.lines.link_noise import Noise, measure, prevalence, ramp
from streamfilt_nodes.kernels.lines.planes import VALUES, Strip, advance, slot_of

_LEVEL, _LIFTED, _PILOT, _FIRST, _SECOND = 1, 2, 3, 4, 6  # each stage has two planes of totals
PLANES, ROWS = 8, LARGE + MEDIUM
_STRIDE = 4  # rows from one row of large blocks to the next

_SKEW_PACE = 1 / 24
_CHANCE, _DIPPING = 0.06, 0.18  # skew that even noise seldom has, and from which every dip is lifted


@stencil
def _off_median(planes: Planes, offs: Planes) -> None:
    values = planes[VALUES].mirrored()
    ranks = sort(known(values[dy, dx], values.here) for dy in (-1, 0, 1) for dx in (-1, 0, 1))
    above, below = values[-1, 0], values[1, 0]
    # A thin, upright line is off the median too, but goes on in the next rows.
    offs[0].here = known(values.here - clip(ranks[4], lesser(above, below), greater(above, below)), 0)


@stencil
def _lift_dips(planes: Planes, offs: Planes, means: Planes, skews: Planes) -> None:
    """A signal that keeps dropping out has a mean below the truth, and a median near it.

    Noise that is skewed upwards is left: the mean of photon counts and of speckle is the truth.
    """
    near, noisy = [offs[0][0, dx] for dx in range(-LANES, LANES + 1)], prevalence(means)
    skew = known(noisy * -add(near) / add(map(abs, near)), 0)
    skews[0].here = skews[0].here + _SKEW_PACE * (skew - skews[0].here)
    share = noisy * ramp(skews[0].here, _CHANCE, _DIPPING)
    planes[_LIFTED].here = planes[VALUES].here - share * lesser(offs[0].here, 0)


@stencil
def _clear_totals(planes: Planes) -> None:
    for total in range(_FIRST, PLANES):
        planes[total].here = 0


@stencil
def _settle_pilot(planes: Planes) -> None:
    planes[_PILOT].here = known(planes[_FIRST].here / planes[_FIRST + 1].here, planes[VALUES].here)


@stencil
def _settle(planes: Planes, data: Row, out: Row) -> None:
    out.here = known(known(planes[_SECOND].here / planes[_SECOND + 1].here, planes[_PILOT].here), data.here)


@inlined
def _level_slot(planes: Array, end: int, measured: tuple[int, int]) -> int:
    return slot_of(planes, min(max(end, measured[0]), measured[1]))


@lean_kernel
def _cover(
    planes: Array,
    y: int,
    ahead: int,
    last: int,
    measured: tuple[int, int],
    scratch: Scratch,
    colour: tuple[float, ...],
) -> None:
    """Add the last blocks that cover row `y` within `ahead` rows, and at the top those before them.

    `measured` are the first and the last row that have a level.
    """
    side = len(colour)
    newest, last = y + min(side - 1, ahead), min(y + ahead, last)
    stride = _STRIDE if side == LARGE and ahead >= MEDIUM else 1
    for end in range(newest if y else 0, newest + 1):
        if end % stride == 0:
            transform_down(planes[_LIFTED:], end, last, scratch.rows, colour)
            if side != MEDIUM:
                transform_down(planes[_PILOT:], end, last, scratch.guide, colour)
            # The medium blocks that end where these do, and those that begin where these do.
            one = _level_slot(planes, end, measured)
            other = _level_slot(planes, end + MEDIUM - side, measured)
            set_noise(scratch, planes[_LEVEL, one], planes[_LEVEL, other])
            add_blocks(planes[_FIRST if side == MEDIUM else _SECOND :], end, stride, scratch, colour)


@lean_kernel
def smooth_rows(
    planes: Array,
    strip: Strip,
    noise: Noise,
    skews: Array,
    scratch: Scratch,
    sums: Array,
    data: Array,
    out: Array,
) -> None:
    """A scan kernel: `out` takes the smoothed rows, or those of `data` where a value is unknown.

    The look-ahead goes to the pilot (7 rows), to the median (1) and to the second stage (15).
    """
    wait = 1 if strip.ahead > MEDIUM else 0
    lag = min(strip.ahead - wait, MEDIUM - 1)
    rest = strip.ahead - wait - lag
    for step in range(len(strip.data)):
        y, new, last = advance(planes, strip, step)
        new -= wait
        if new < 0:
            continue
        _off_median((new, max(last, new)), planes, sums)
        _lift_dips((new, new), planes, sums, noise.means, skews)
        _clear_totals((new, new), planes)
        if new < lag:
            continue
        last = min(new, last)
        transform_down(planes, last, last, scratch.rows, to_fixed_tuple(noise.colour, MEDIUM))
        measure(planes, last, planes[_LEVEL:], new, scratch.rows, sums, noise, new == lag)
        colour = to_fixed_tuple(noise.colour, LARGE)
        _cover(planes, new - lag, lag, last, (lag, new), scratch, colour[::2])
        _settle_pilot((new - lag, new - lag), planes)
        if y >= 0:
            _cover(planes, y, rest, last, (lag, new), scratch, colour[::4])
            _cover(planes, y, rest, last, (lag, new), scratch, colour)
            _settle((y, y), planes, data[y - strip.settled], out[y - strip.settled])
