"""Reads and writes tables in memory, for tests of their formats."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from streamfilt.node import Block, StreamInfo
from streamfilt_nodes import Read, Write
from streamfilt_nodes.io.formats.base import load_format
from streamfilt_nodes.io.transports.base import Inlet

CUTS = st.lists(st.integers(1, 40), min_size=1, max_size=6)


class Chunks(Inlet):
    name = "input"

    def __init__(self, chunks, live=False, messages=False, midstream=False):
        self._chunks, self.live, self.messages, self.midstream = chunks, live, messages, midstream

    def chunks(self):
        return iter(self._chunks)


def cut(text, sizes):
    """Chunks whose sizes go round `sizes`."""
    bounds = itertools.takewhile(len(text).__gt__, itertools.accumulate(itertools.cycle(sizes), initial=0))
    return [text[start:stop] for start, stop in itertools.pairwise([*bounds, len(text)])]


def decode(inlet, format="csv", detect=False, **options):
    return load_format(format).decode(inlet, Read(path="-", format=None if detect else format, **options))


def read(source, format="csv", **options):
    """`source` is the text or the bytes of a file, or `Chunks`."""
    source = source.encode() if isinstance(source, str) else source
    info, *blocks = decode(Chunks([source]) if isinstance(source, bytes) else source, format, **options)
    return Table(info, blocks)


@dataclass
class Table:
    info: StreamInfo
    blocks: list[Block]

    @property
    def data(self):
        return np.concatenate([np.empty((0, self.info.width)), *(block.data for block in self.blocks)])

    @property
    def times(self):
        return np.concatenate([block.extras["time"] for block in self.blocks if block.rows]).tolist()

    @property
    def breaks(self):
        return [block.stop for block in self.blocks if block.ends]

    @property
    def events(self):
        return [event for block in self.blocks for event in block.events]

    def holding(self, data):
        return replace(self, blocks=[replace(b, data=data[b.start : b.stop]) for b in self.blocks])

    def changed(self, changes):
        """With the value at each (row, column) of `changes` replaced."""
        data = self.data
        for place, value in changes.items():
            data[place] = value
        return self.holding(data)

    def encoder(self, format=None, path="-", **options):
        return load_format(format or self.info.origin["format"]).encoder(
            self.info, Write(path=path, **options)
        )

    def written(self, format=None, **options):
        encoder = self.encoder(format, **options)
        return b"".join([encoder.header(), *map(encoder.encode, self.blocks), encoder.footer()])

    def messages(self, format=None):
        encoder = self.encoder(format)
        return [message for block in self.blocks for message in encoder.messages(block)]

    def save(self, path, **options):
        writer = Write(path=path, **options).open(self.info)
        for block in self.blocks:
            writer.write(block)
        writer.close()
        return path


def assert_same(table, other):
    assert table.info.channels == other.info.channels
    np.testing.assert_array_equal(table.data, other.data)
    assert table.breaks == other.breaks


def calm(rows, spike=None):
    """Values near 20 with two decimals, and 90 in the row `spike`."""
    values = np.round(20 + np.random.default_rng(1).uniform(-0.1, 0.1, rows), 2)
    values[[] if spike is None else spike] = 90
    return values.tolist()
