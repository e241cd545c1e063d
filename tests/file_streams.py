"""Reads, writes and copies streams, for the tests of file formats."""

from itertools import cycle

import numpy as np

import streamfilt
from streamfilt.node import Reading
from streamfilt.stream import concatenate
from streamfilt_nodes import Read, Write


def copy(source, target, *between, reading=None, **writing):
    """Run a graph from `source` to `target`."""
    graph, last = streamfilt.Graph(), None
    nodes = [Read(path=source, **reading or {}), *between, Write(path=target, **writing)]
    for number, node in enumerate(nodes):
        graph.add(f"n{number}", node, last)
        last = f"n{number}"
    streamfilt.run(graph)
    return target


def read(path, **options):
    """The info, all rows as one block, and the rows that a break follows."""
    info, *blocks = Read(path=path, **options).read(Reading())
    return info, concatenate(blocks), sorted({block.stop for block in blocks if block.ends})


def write(sink, info, blocks, sizes=None):
    """Give blocks to a sink, cut again into pieces of `sizes` rows."""
    writer, sizes = sink.open(info), cycle(sizes or [1 << 40])
    for block in blocks:
        while (size := next(sizes)) < block.rows:
            piece, block = block.split(size)
            writer.write(piece)
        writer.write(block)
    writer.close()


def noise(shape, dtype, seed=0):
    """Values over the whole range of a type, as far as it can be filtered exactly."""
    random, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind in "fb":
        return (random.normal(size=shape) > 0 if dtype.kind == "b" else random.normal(size=shape)).astype(
            dtype
        )
    limits = np.iinfo(dtype)
    return random.integers(max(limits.min, -(2**53)), min(limits.max, 2**53), shape, endpoint=True).astype(
        dtype
    )
