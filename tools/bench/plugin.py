"""The nodes of the engine races, written as a user would write them."""

from pathlib import Path

import numpy as np

from bench import meter
from streamfilt.node import Block, RowNode, Sink, Source, StreamInfo, Writer

__all__ = ["Measure", "Multiply", "Ones", "Replay", "Stamps"]


def install(folder):
    """Make a folder that, on the path, gives this module the entry point by which workers find nodes."""
    info = folder / "site" / "bench-0.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text("Name: bench\nVersion: 0\n")
    (info / "entry_points.txt").write_text(f"[streamfilt.nodes]\nbench = {__name__}\n")
    return info.parent


class Ones(Source):
    """Blocks of ones."""

    waits = False
    size: int
    blocks: int

    def probe(self):
        return StreamInfo("samples", np.float32, 1)

    def read(self, run):
        yield self.probe()
        data = meter.ones(self.size)
        for start in range(0, self.blocks * self.size, self.size):
            yield Block(start, data)


class Replay(Source):
    """An image from an NPY file, again and again, at no cost."""

    waits = False
    file: str
    blocks: int

    def probe(self):
        data = np.load(self.file)
        return StreamInfo("lines", data.dtype, data.shape[1])

    def read(self, run):
        yield self.probe()
        data = np.load(self.file)
        for count in range(self.blocks):
            yield Block(count * len(data), data)


class Stamps(Source):
    """A live feed of single rows, each holding the time at which it was made."""

    rows: int

    def probe(self):
        return StreamInfo("samples", np.float64, 1)

    def read(self, run):
        yield self.probe()
        for start, data in enumerate(meter.stamps(self.rows)):
            yield Block(start, data)


class Multiply(RowNode):
    """Multiply by a constant."""

    factor: float = meter.FACTOR

    def transform(self, block, run):
        return block.with_data(block.data * self.factor)


class Measure(Sink):
    """Write what a `Meter` saw to a file."""

    waits = False
    file: str
    rows: int
    stamped: bool = False

    def open(self, info):
        return _Measuring(meter.Meter(self.rows, self.stamped), Path(self.file))


class _Measuring(Writer):
    def __init__(self, meter, file):
        self._meter, self._file = meter, file

    def write(self, block):
        if block.rows:
            self._meter.take(block.data)

    def close(self):
        self._file.write_text(self._meter.report())
