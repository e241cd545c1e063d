"""Chooses a node's driver, for the array interface and the runtime alike."""

from collections.abc import Mapping, Sequence

from streamfilt.drivers.bands import BandDriver
from streamfilt.drivers.base import Driver
from streamfilt.drivers.bundles import BundleDriver
from streamfilt.drivers.changes import Change
from streamfilt.drivers.joins import JoinDriver
from streamfilt.drivers.rates import RateDriver
from streamfilt.drivers.rows import RowDriver
from streamfilt.drivers.series import OrderedSeriesDriver, SeriesDriver
from streamfilt.drivers.time_joins import TimeJoinDriver
from streamfilt.drivers.windows import WindowDriver
from streamfilt.errors import InputError
from streamfilt.node import Node, RowNode, WindowNode
from streamfilt.node.base import require_type
from streamfilt.node.joins import TimeJoin
from streamfilt.node.rates import RateChanger
from streamfilt.node.sources import SourceOutput
from streamfilt.stream import StreamInfo


def open_driver(
    node: Node, infos: Mapping[str, StreamInfo], name: str, changes: Sequence[Change] = ()
) -> Driver:
    """`infos` holds the stream at each of the node's inputs."""
    if isinstance(node, SourceOutput):
        return BundleDriver(node, infos[node.inputs[0]], name)
    if not isinstance(node, RowNode | WindowNode | RateChanger):
        raise InputError(f"node '{name}' reads or writes, so its graph needs streamfilt.run")
    info = infos[node.inputs[0]]
    if info.kind not in node.kinds:
        raise InputError(f"{node.type_name()} works on {node.kinds[0]}, not on {info.kind}")
    for given in infos.values():
        require_type(node, given)
    if isinstance(node, RateChanger):
        return RateDriver(node, info, name)
    if isinstance(node, TimeJoin):
        return TimeJoinDriver(node, infos, name, changes)
    if isinstance(node, RowNode):
        return (
            JoinDriver(node, infos, name, changes) if len(infos) > 1 else RowDriver(node, info, name, changes)
        )
    if info.interleaved:
        return (OrderedSeriesDriver if info.in_order else SeriesDriver)(node, info, name)
    if info.bands > 1 and node.by_band:
        return BandDriver(node, info, name, changes)
    return WindowDriver(node, info, name, changes)
