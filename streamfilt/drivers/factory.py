"""Chooses the driver for a node and a stream."""

from collections.abc import Sequence

from streamfilt.drivers.bands import BandDriver
from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change
from streamfilt.drivers.rows import RowDriver
from streamfilt.drivers.series import SeriesDriver
from streamfilt.drivers.windows import WindowDriver
from streamfilt.errors import InputError
from streamfilt.node import Processor, RowNode, WindowNode
from streamfilt.stream import StreamInfo


def open_driver(node: Processor, info: StreamInfo, name: str, changes: Sequence[Change] = ()) -> "Driver":
    if info.kind not in node.kinds:
        raise InputError(f"{node.type_name()} works on {node.kinds[0]}, not on {info.kind}")
    if isinstance(node, RowNode):
        return RowDriver(node, info, name, changes)
    assert isinstance(node, WindowNode)
    if info.interleaved:
        return SeriesDriver(node, info, name)
    return (
        BandDriver(node, info, name, changes)
        if info.bands > 1 and node.by_band
        else WindowDriver(node, info, name, changes)
    )
