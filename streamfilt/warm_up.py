"""Runs nodes on made-up rows, so that their kernels are compiled before real rows have to wait for them."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from streamfilt.drivers.factory import open_driver
from streamfilt.drivers.outputs import describe
from streamfilt.errors import InputError
from streamfilt.graph.plan import Step
from streamfilt.node import Processor, WindowNode
from streamfilt.node.rates import RateChanger
from streamfilt.stream import LINE, SPIKE, TIME, Array, Block, StreamInfo, to_type

_ROWS = 300
_RATE = 1e6
_MOST_PIXELS = 64  # kernels are compiled for any width


def warm_up(steps: Iterable[Step], infos: dict[str, StreamInfo]) -> None:
    """Compile the window and rate nodes that follow the streams in `infos`. `steps` are in running order."""
    infos = dict(infos)
    for step in steps:
        node = step.node
        if isinstance(node, Processor) and (info := infos.get(step.inputs[node.inputs[0]])):
            if not info.rate:  # The real feed may have one, and some nodes need it.
                info = replace(info, rate=_RATE)
            infos[step.name] = info
            with contextlib.suppress(InputError):  # It may name a channel that only the real feed has.
                infos[step.name] = describe(node, info)
                if isinstance(node, WindowNode):
                    width = min(info.width, _MOST_PIXELS)
                    _try_out(node, StreamInfo(info.kind, info.dtype, width, rate=info.rate))
                elif isinstance(node, RateChanger):
                    _try_out(node, info)


def _try_out(node: Processor, info: StreamInfo) -> None:
    damaged = damaged_stream(info, _ROWS)
    for flags in (None, damaged.flags):  # Rows with flags take another path.
        open_driver(node, {node.inputs[0]: info}, "warm-up").push(replace(damaged, flags=flags, ends=True))


def damaged_stream(info: StreamInfo, rows: int) -> Block:
    """Waves and a step under noise, with spikes and bad rows, some of them flagged already."""
    random = np.random.default_rng(0)
    row, column = np.ogrid[:rows, : info.width]
    values = (
        100
        + 30 * np.sin(row / 17 + column / 9)
        + 40 * (row > rows // 3)
        + random.normal(0, 2, (rows, info.width))
    )
    damage = (random.random(values.shape) < 0.03) * SPIKE
    damage[11::23] = LINE
    values[damage > 0] = random.uniform(0, 255, np.count_nonzero(damage))
    if info.dtype.kind == "c":
        values = values * np.exp(1j * row / 5)
    flags = (damage * (row // 30 % 3 == 1)).astype(np.uint8)
    extras: dict[str, Array] = {"index": np.arange(rows), "truth": damage > 0}
    if info.clock:
        extras[TIME] = (np.arange(rows) + random.uniform(0, 0.4, rows)) / (info.rate or 1)
    return Block(0, to_type(values, info.dtype), flags, extras)
