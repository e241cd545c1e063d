"""Nodes that feed, collect and misbehave, for tests of the engine. The `plugin` fixture registers them."""

import os
import signal
import time
from pathlib import Path
from typing import Any

import numpy as np

from streamfilt.node import Block, RowNode, Sink, Source, StreamInfo, Writer
from streamfilt.stream import concatenate

__all__ = ["Fail", "Gate", "GatedRamp", "Pid", "Ramp", "Scale"]


class Ramp(Source):
    """Each row holds its own index."""

    waits = False
    rows: int | None = 100
    block: int = 10

    def probe(self):
        return StreamInfo("samples", float, 1)

    def read(self, run):
        yield self.probe()
        start = 0
        while start != self.rows and not run.stop.is_set():
            stop = start + self.block if self.rows is None else min(start + self.block, self.rows)
            yield Block(start, np.arange(start, stop, dtype=float)[:, None])
            start = stop


class GatedRamp(Ramp):
    """Gives only the rows that `let_through` has allowed, so it cannot end before a test is ready."""

    waits = True

    def read(self, run):
        gate = Path("gate")
        for item in super().read(run):
            while isinstance(item, Block) and item.stop > (gate.stat().st_size if gate.exists() else 0):
                if run.stop.wait(0.01):
                    return
            yield item


def let_through(rows):
    """Allow a `GatedRamp` in the working folder so many rows in all."""
    Path("gate").write_bytes(bytes(rows))


class Fail(RowNode):
    """Raises at a row, or kills its process."""

    row: int = 50
    kill: bool = False

    def transform(self, block, run):
        if block.stop > self.row:
            if self.kill:
                os.kill(os.getpid(), signal.SIGKILL)
            raise ZeroDivisionError("the cause")
        return block


class Pid(RowNode):
    """Once rows flow, leaves a file named for its process in a folder."""

    folder: str

    def transform(self, block, run):
        (Path(self.folder) / str(os.getpid())).touch()
        return block


class Gate(RowNode):
    """Leaves the file NAME.waiting, and passes nothing until the file NAME exists."""

    file: str

    def transform(self, block, run):
        while not Path(self.file).exists():
            Path(f"{self.file}.waiting").touch()
            time.sleep(0.01)
        return block


class Collect(Sink):
    """Keeps blocks in memory. It calls `before`, if given, ahead of each."""

    into: Any
    before: Any = None

    def open(self, info):
        return self.into.attach(self.before)


class Collected(Writer):
    def __init__(self):
        self.blocks, self.ending = [], None

    def attach(self, before):
        self._before = before
        return self

    def write(self, block):
        if self._before:
            self._before()
        self.blocks.append(block)

    def close(self):
        self.ending = "closed"

    def abort(self):
        self.ending = "aborted"

    @property
    def whole(self):
        return concatenate(self.blocks)


class Scale(RowNode):
    """As in the page on writing nodes."""

    factor: float = 2.0

    def transform(self, block, run):
        return block.with_data(block.data * self.factor)
