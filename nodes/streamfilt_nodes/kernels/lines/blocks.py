"""Shrinks the cosine transform of a row of overlapping blocks, by noise that varies along the row.

The rows are transformed down the columns once, for all blocks. Each lane then takes one block's transform
along them. `colour` is a tuple of the noise's power at each frequency along the row, and its length is the
side of a block. Scratch rows have the margins of planes.
"""

from typing import NamedTuple

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel, reflect
from streamfilt_nodes.kernels.compile.lanes import LANES, Lanes, add, known, where
from streamfilt_nodes.kernels.compile.stencil import MARGIN, Planes, stencil
from streamfilt_nodes.kernels.lines.cosines import invert, transform
from streamfilt_nodes.kernels.lines.planes import slot_of

MEDIUM, LARGE = 8, 16
"""Sides. Medium blocks are thresholded, and those of any other side take Wiener gains."""

_THRESHOLD = 2.7  # in standard deviations
_WIENER = 0.8  # the pilot is smoother than the truth, so the noise is played down to match
_LEAST_NOISE = 1e-25  # keeps a block's weight finite in single precision


class Scratch(NamedTuple):
    rows: Array
    """`LARGE` rows of values, and then of their transform down the columns."""
    guide: Array
    """The same for the pilot."""
    parts: Array
    """`LARGE` × `LARGE` rows: for each of `rows`, what the blocks give to each of their columns."""
    blocks: Array
    """Three rows: of each block's noise, of its weight, and of the weight on each column."""


_NOISE, _WEIGHT, _COVER = range(3)


@lean_kernel
def _copy_row(row: Array, out: Array) -> None:
    """Copy, with the margins reflected."""
    width = len(row) - 2 * MARGIN
    for x in range(len(row)):
        out[x] = row[x]
    for x in range(MARGIN):
        out[MARGIN - 1 - x] = row[MARGIN + reflect(x, width)]
        out[MARGIN + width + x] = row[MARGIN + reflect(width + x, width)]


@stencil
def _down(planes: Planes, rows: Planes, colour: list[Lanes]) -> None:
    for v, term in enumerate(transform([rows[j].here for j in range(len(colour))])):
        rows[v].here = term


@lean_kernel
def transform_down(planes: Array, end: int, last: int, rows: Array, colour: tuple[float, ...]) -> None:
    """`rows` takes the transform of the first plane's rows up to `end`. They reflect at 0 and `last`."""
    for j in range(len(colour)):
        _copy_row(planes[0, slot_of(planes, reflect(end + 1 - len(colour) + j, last + 1))], rows[j])
    _down((0, 0, -LANES, planes.shape[2] - 2 * MARGIN + LANES), planes, rows, colour)


@inlined
def set_noise(scratch: Scratch, one: Array, other: Array) -> None:
    """To the mean of two rows of levels, each that of the medium block around its column."""
    mean = scratch.blocks[_WEIGHT]
    for x in range(len(mean)):
        mean[x] = (one[x] + other[x]) / 2
    _copy_row(mean, scratch.blocks[_NOISE])


@stencil
def _shrink(
    planes: Planes, row: Planes, guide: Planes, blocks: Planes, colour: list[Lanes], v: Lanes, parts: Planes
) -> None:
    side = len(colour)
    terms, edge = transform([row[0][0, j] for j in range(side)]), min(side, MEDIUM) // 2
    noise = (blocks[_NOISE][0, edge] + blocks[_NOISE][0, side - edge]) * 0.5
    if side == MEDIUM:
        gains = [where(t * t < _THRESHOLD**2 * c * noise, 0, 1) for t, c in zip(terms, colour, strict=True)]
    else:
        powers = [term * term for term in transform([guide[0][0, j] for j in range(side)])]
        gains = [known(p / (p + _WIENER * c * noise), 1) for p, c in zip(powers, colour, strict=True)]
    gains[0] = where(v > 0, gains[0], 1)
    # An unknown pixel makes the sum NaN.
    passed = where(v > 0, blocks[_WEIGHT].here, 0 * terms[0])
    blocks[_WEIGHT].here = passed + (noise + _LEAST_NOISE) * add(gain * gain for gain in gains)
    for j, value in enumerate(invert([gain * term for gain, term in zip(gains, terms, strict=True)])):
        parts[j].here = known(value, 0)


@stencil
def _weigh(planes: Planes, blocks: Planes, worth: Lanes) -> None:
    """A block that lets less noise through gets more weight."""
    blocks[_WEIGHT].here = known(worth / blocks[_WEIGHT].here, 0)


@stencil
def _overlap(planes: Planes, parts: Planes, blocks: Planes, colour: list[Lanes], row: Planes) -> None:
    row[0].here = add(parts[j][0, -j] * blocks[_WEIGHT][0, -j] for j in range(len(colour)))


@stencil
def _up(planes: Planes, rows: Planes, blocks: Planes, colour: list[Lanes]) -> None:
    blocks[_COVER].here = add(blocks[_WEIGHT][0, -j] for j in range(len(colour)))
    for j, value in enumerate(invert([rows[v].here for v in range(len(colour))])):
        rows[j].here = value


@stencil
def _add(totals: Planes, row: Planes, blocks: Planes) -> None:
    totals[0].here = totals[0].here + row[0].here
    totals[1].here = totals[1].here + blocks[_COVER].here


@inlined
def add_blocks(totals: Array, end: int, worth: int, scratch: Scratch, colour: tuple[float, ...]) -> None:
    """Add the blocks that end in row `end` to two planes: of weighted sums, and of weights.

    `scratch` holds their transforms down the columns, and their noise. Each stands for `worth` rows of them.
    """
    rows, guide, parts, blocks = scratch
    side, starts = len(colour), (0, 0, -LANES, totals.shape[2] - 2 * MARGIN)
    for v in range(side):
        _shrink(starts, totals, rows[v:], guide[v:], blocks, colour, v, parts[v])
    _weigh(starts, totals, blocks, worth)
    for v in range(side):
        _overlap((0, 0), totals, parts[v], blocks, colour, rows[v:])
    _up((0, 0), totals, rows, blocks, colour)
    for y in range(max(end + 1 - side, 0), end + 1):
        _add((y, y), totals, rows[y + side - 1 - end :], blocks)
