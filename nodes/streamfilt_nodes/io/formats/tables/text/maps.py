"""Rows as maps with a `timestamp` in seconds and no NaN, which is what PlotJuggler takes."""

import json
import math
from typing import TYPE_CHECKING, Any

from streamfilt.node import Block, State, StreamInfo
from streamfilt_nodes.io.formats.tables.text.export import Export, as_list
from streamfilt_nodes.io.formats.tables.text.lines import to_str
from streamfilt_nodes.io.formats.tables.text.retype import Retyper, came_as

if TYPE_CHECKING:
    from streamfilt_nodes.io.sinks.write import Write


def _finite(text: str) -> float | None:
    return value if math.isfinite(value := float(text)) else None


_DECODER = json.JSONDecoder(parse_float=_finite, parse_constant=_finite, strict=False)


def load_record(line: bytes, encoding: str | None) -> Any:
    """One line of JSON. It may end in a comma, as the items of an array do."""
    return _DECODER.decode(to_str(line, encoding).rstrip().removesuffix(","))


def came_as_maps(info: StreamInfo) -> bool:
    return came_as("jsonl", info) or came_as("msgpack", info)


class Maps:
    def __init__(self, info: StreamInfo, options: "Write", stamp_all: bool) -> None:
        """Unless it must `stamp_all`, a row that came as a map keeps just the keys that it had."""
        self._info, self._stamp_all = info, stamp_all
        self._export = Export(info, options, own_time=True)
        self._retyper = Retyper(info, options) if came_as_maps(info) else None

    def of(self, block: Block, state: State) -> list[Any]:
        if not block.rows:
            return []
        times = self._export.times(block, state).tolist()
        if self._retyper:
            records = [
                load_record(line, self._info.origin["encoding"]) for line in self._retyper.lines(block)
            ]
            return list(map(self._stamped, records, times)) if self._stamp_all else records
        columns = self._export.columns(block, state)
        if not self._info.channels and self._info.width > 1:
            columns = {name: values for name, values in columns.items() if name not in self._export.channels}
            columns["values"] = block.data
        names = ["timestamp", *(name + "_" * (name == "timestamp") for name in columns)]
        return [
            dict(zip(names, row, strict=True))
            for row in zip(times, *map(as_list, columns.values()), strict=True)
        ]

    def _stamped(self, record: Any, time: float) -> Any:
        """A message that is passed on keeps what its sender wrote, for those who listen to that sender."""
        if self._info.origin["messages"]:
            return {"timestamp": time} | record if isinstance(record, dict) else record
        if not isinstance(record, dict):
            return {"timestamp": time, "values" if isinstance(record, list) else "value": record}
        return record | {"timestamp": time} if self._info.origin["time"] else {"timestamp": time} | record
