"""Seeded test streams. Any row can be computed from its index, so they can run without end."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from streamfilt.node import Array, Block, Reading, Source, StreamInfo, param, to_type
from streamfilt_nodes.channels.convert import TypeName
from streamfilt_nodes.kernels.lines.scene import scene
from streamfilt_nodes.kernels.values.draws import Draws

Rows = Annotated[Annotated[int, param("", ge=0)] | None, param("Length of the stream; null never ends.")]
Seed = Annotated[int, param("The same seed gives the same stream.", ge=0, lt=2**63)]
BlockRows = Annotated[int, param("Size of the blocks.", unit="rows", ge=1, le=1 << 20)]


class Synthetic(Source):
    waits = False

    seed: Seed = 0
    rows: Rows
    block: BlockRows

    @abstractmethod
    def probe(self) -> StreamInfo: ...

    @abstractmethod
    def compute(self, start: int, count: int) -> Array: ...

    def read(self, run: Reading) -> Iterator[StreamInfo | Block]:
        yield (info := self.probe())
        for start in itertools.count(run.first_row, self.block):
            count = self.block if self.rows is None else min(self.block, self.rows - start)
            if count <= 0 or run.stop.is_set():
                return
            yield Block(start, to_type(self.compute(start, count), info.dtype))


class Signal(Synthetic):
    """Clean synthetic samples, from `level - amplitude` to `level + amplitude`. Each channel differs."""

    rows: Rows = 10_000
    block: BlockRows = 1024
    shape: Annotated[
        Literal["sine", "steps", "ramps", "chirp", "mixed"], param("The waveform; mixed is a sine on steps.")
    ] = "mixed"
    channels: Annotated[int, param("Number of channels.", ge=1, le=100_000)] = 1
    period: Annotated[int, param("Length of a wave, a step or a ramp.", unit="rows", ge=2)] = 200
    amplitude: Annotated[float, param("Largest swing from the level.", ge=0)] = 1.0
    level: Annotated[float, param("The value in the middle.")] = 0.0
    dtype: Annotated[TypeName, param("Type of the values.")] = "float64"

    def probe(self) -> StreamInfo:
        names = tuple(f"channel_{number}" for number in range(self.channels))
        limits = (self.level - self.amplitude, self.level + self.amplitude)
        return StreamInfo(
            "samples", np.dtype(self.dtype), self.channels, channels=names, value_range=limits, rows=self.rows
        )

    def compute(self, start: int, count: int) -> Array:
        phase = Draws(self.seed, "phase").uniform(0, (1, self.channels))
        time = np.arange(start, start + count)[:, None] / self.period + phase
        first, period = start // self.period, np.floor(time).astype(int)
        knots = 2 * Draws(self.seed, "knots").uniform(first, (count // self.period + 4, self.channels)) - 1
        step, following = (np.take_along_axis(knots, period - first + ahead, axis=0) for ahead in (0, 1))
        match self.shape:
            case "sine":
                wave = np.sin(2 * np.pi * time)
            case "steps":
                wave = step
            case "ramps":
                wave = step + (following - step) * (time - period)
            case "chirp":  # The frequency rises for four periods, then starts again.
                wave = np.sin(2 * np.pi * (time % 4) ** 2)
            case "mixed":
                wave = 0.6 * np.sin(2 * np.pi * time / 3) + 0.4 * step
        return self.level + self.amplitude * wave


class Scene(Synthetic):
    """Clean synthetic lines: sea, coast, hills and cloud, as a weather satellite scans them.

    Values run from 0 to 255, or to 4095 in the wider integer types.
    """

    rows: Rows = 512
    block: BlockRows = 32
    width: Annotated[int, param("Length of a line.", unit="pixels", ge=1, le=1 << 20)] = 512
    dtype: Annotated[TypeName, param("Type of the values.")] = "uint8"

    @property
    def _top(self) -> float:
        return 4095.0 if self.dtype in ("uint16", "int16", "int32") else 255.0

    def probe(self) -> StreamInfo:
        return StreamInfo(
            "lines", np.dtype(self.dtype), self.width, value_range=(0.0, self._top), rows=self.rows
        )

    def compute(self, start: int, count: int) -> Array:
        return self._top * scene(Draws(self.seed, "scene").key, start, count, self.width)
