"""Nodes that damage lines as real links and sensors do. The line network is trained on the same faults."""

from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo, param
from streamfilt_nodes.noise.base import Noise, Probability, RangeNoise
from streamfilt_nodes.noise.fades import FADES
from streamfilt_nodes.noise.faults import FAULTS, Fault, Maker
from streamfilt_nodes.noise.lines import Span
from streamfilt_nodes.windows.ranges import value_range

_MOST_VALUES = 1 << 24  # in one fault, which is drawn whole
_FAINT = 0.01  # of the range; weaker noise is not counted in the true mask

Chance = Annotated[float, param("Chance that a fault starts in a row.", ge=0, le=1)]
Height = Annotated[Span, param("Lowest and tallest fault.", unit="rows")]


class _BandNoise(RangeNoise):
    """Faults that start by chance and last some rows. Each is drawn from the seed and its first row alone."""

    kinds = ("lines",)

    p: Chance
    height: Height

    @abstractmethod
    def _maker(self) -> Maker: ...

    def describe(self, info: StreamInfo) -> StreamInfo:
        if self.height[1] * info.width > _MOST_VALUES:
            raise InputError(f"in rows this wide, a fault's height is at most {_MOST_VALUES // info.width}")
        if (limits := self.range or value_range(info))[0] == limits[1]:
            raise InputError(f"range must have two different ends, not {list(limits)}")
        return info

    def damage(self, block: Block, info: StreamInfo) -> tuple[Array, Array]:
        (low, high), (least, most), draws = self.range or value_range(info), self.height, self.draws("fault")
        first = max(block.start - most + 1, 0)
        chance, size = draws.uniform(first, (block.stop - first, 2)).T
        values = (block.data.astype(np.float64).reshape(block.rows, -1, info.bands) - low) / (high - low)
        mask = np.zeros(values.shape, bool)
        for at in np.flatnonzero(chance < self.p).tolist():
            top, height = first + at - block.start, least + int(size[at] * (most - least + 1))
            rows = slice(max(top, 0), min(top + height, block.rows))
            own = slice(rows.start - top, rows.stop - top)
            for band in range(info.bands if rows.stop > rows.start else 0):
                fault = _draw(self._maker(), draws.key, first + at, height, values.shape[1])
                values[rows, :, band] = fault.apply(values[rows, :, band], own)
                mask[rows, :, band] |= fault.lost[own] if fault.sigma is None else fault.sigma[own] > _FAINT
        values = low + (high - low) * values.clip(0, 1)
        return values.reshape(block.data.shape), mask.reshape(block.data.shape)


@lru_cache(maxsize=16)  # A fault may reach over many blocks.
def _draw(maker: Maker, key: int, row: int, height: int, width: int) -> Fault:
    return maker(np.random.default_rng([key, row]), height, width)


class FaultNoise(_BandNoise):
    """Damage bands of rows as decoders, tapes and sensors do. Each fault has its own size and strength.

    - `streak`: a lost packet, filled with garbage, one level or an idle pattern
    - `level_jump`: a wrong offset or gain
    - `dashes`: a decoder that keeps losing its place
    - `delta_errors`: wrong bits in rows that were sent as differences
    - `blocks`: lost blocks of a codec
    - `bridged`: lost rows that an archive has bridged to a row of garbage
    - `wedge`: a slanting gap between the sweeps of a scanner
    - `error_burst`: clusters of wrong values
    - `pulses`: radar or ignition
    - `lost_track`: every few pixels lost, as with one track of a tape
    - `dead_element`: a column stuck at one value
    - `lost_sync`: rows that slip sideways
    """

    fault: Annotated[
        Literal[
            "streak", "level_jump", "dashes", "delta_errors", "blocks", "bridged", "wedge", "error_burst",
            "pulses", "lost_track", "dead_element", "lost_sync",
        ],
        param("What goes wrong."),
    ] = "streak"  # fmt: skip
    p: Chance = 0.02
    height: Height = (1, 4)

    def _maker(self) -> Maker:
        return FAULTS[self.fault]


class FadeNoise(_BandNoise):
    """Let a radio link fade for some rows. Each fade has its own depth, flutter and bandwidth.

    With `fm` the noise rises with frequency, turns to clicks, and at last drowns the signal (Rice, 1963).
    With `am` it is hiss and crackle. `interference` is the herringbone of another carrier.
    """

    link: Annotated[Literal["fm", "am", "interference"], param("What kind of noise comes through.")] = "fm"
    p: Chance = 0.01
    height: Height = (6, 40)

    def _maker(self) -> Maker:
        return FADES[self.link]


class BitErrorNoise(Noise):
    """Flip each bit of an integer value with probability `p`, as a link with no error correction does.

    Floats are taken for counts, and rounded where they are hit.
    """

    p: Probability = 0.001
    bits: Annotated[int, param("Bits that are sent of each value.", ge=1, le=32)] = 8

    def damage(self, block: Block, info: StreamInfo) -> tuple[Array, Array]:
        flips = self.draws("place").uniform(block.start, (*block.data.shape, self.bits)) < self.p
        pattern = flips @ (1 << np.arange(self.bits))
        counts = np.rint(np.nan_to_num(block.data).clip(-(2.0**53), 2.0**53)).astype(np.int64)
        if info.dtype.kind == "f":
            return counts ^ pattern, pattern > 0
        values = (counts ^ pattern).astype(info.dtype)  # The top bit of a signed type is its sign.
        return values, values != block.data
