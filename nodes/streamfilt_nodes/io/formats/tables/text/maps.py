"""Rows as maps with a `timestamp` in seconds and no NaN, which is what PlotJuggler takes."""

import json
import math
from typing import Any

from streamfilt.node import Block, State, StreamInfo
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.export import Export, as_list
from streamfilt_nodes.io.formats.tables.text.lines import to_str
from streamfilt_nodes.io.formats.tables.text.records import Typed
from streamfilt_nodes.io.formats.tables.text.retype import Retyper
from streamfilt_nodes.origin import Facts

_FORMATS = ("jsonl", "msgpack")


def _finite(text: str) -> float | None:
    return value if math.isfinite(value := float(text)) else None


_DECODER = json.JSONDecoder(parse_float=_finite, parse_constant=_finite, strict=False)


def load_record(line: bytes, encoding: str | None) -> Any:
    """One line of JSON. It may end in a comma, as the items of an array do."""
    return _DECODER.decode(to_str(line, encoding).rstrip().removesuffix(","))


def came_as_maps(info: StreamInfo) -> bool:
    return TextTable.fits(info, *_FORMATS)


class Maps:
    def __init__(self, info: StreamInfo, options: WriteOptions, stamp_all: bool) -> None:
        """Unless it must `stamp_all`, a row that came as a map keeps just the keys that it had."""
        self._info, self._stamp_all = info, stamp_all
        self._saved = TextTable.load(info)
        self._export = Export(info, options, own_time=True)
        self._retyper = Retyper(info, options) if came_as_maps(info) else None

    def of(self, block: Block, state: State) -> list[Any]:
        if not block.rows:
            return []
        times = as_list(self._export.times(block))
        if self._retyper:
            records = [load_record(line, self._saved.encoding) for line in self._retyper.lines(block)]
            return list(map(self._stamped, records, times)) if self._stamp_all else records
        if self.keeps_records(block):
            records = self._with_new_channels(block)
            return list(map(self._stamped, records, times)) if self._stamp_all else records
        columns = self._export.columns(block, state)
        if not self._info.channels and self._info.width > 1:
            columns = {name: values for name, values in columns.items() if name not in self._export.channels}
            columns["values"] = block.data
        key = "timestamp"
        if self._export.has_new_dates and not self._stamp_all:
            key, times = "time", self._export.iso(self._export.times(block))
        names = [key, *(name + "_" * (name == key) for name in columns)]
        return [
            dict(zip(names, row, strict=True))
            for row in zip(times, *map(as_list, columns.values()), strict=True)
        ]

    def keeps_records(self, block: Block) -> bool:
        return Facts.load(self._info).format in _FORMATS and "text.record" in block.extras

    def _with_new_channels(self, block: Block) -> list[Any]:
        """Each record as it came, with the stream's channels in place of the values that were filtered."""
        filtered = {self._saved.columns[k] for k in self._saved.filtered}
        records = []
        for line, row in zip(Typed.of(block).lines(), as_list(block.data), strict=True):
            record = load_record(line, self._saved.encoding)
            rest = _without(filtered, record, "") if isinstance(record, dict) else {}
            names = self._export.beside_channels(list(rest))
            pairs = [*zip(names, rest.values(), strict=True), *zip(self._export.channels, row, strict=True)]
            records.append(dict(pairs))
        return records

    def _stamped(self, record: Any, time: float | None) -> Any:
        """A message that is passed on keeps what its sender wrote, for those who listen to that sender."""
        if self._saved.messages:
            return {"timestamp": time} | record if isinstance(record, dict) else record
        if not isinstance(record, dict):
            return {"timestamp": time, "values" if isinstance(record, list) else "value": record}
        return record | {"timestamp": time} if self._saved.time else {"timestamp": time} | record


def _without(names: set[str], value: dict[str, Any] | list[Any], path: str) -> Any:
    """A map or a list without the values of these names. In a list, null keeps the places of the rest."""
    kept = {}
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if item and isinstance(item, dict | list):
            if inner := _without(names, item, f"{path}{key}."):
                kept[key] = inner
        elif f"{path}{key}" not in names:
            kept[key] = item
    return kept if isinstance(value, dict) or not kept else [kept.get(k) for k in range(len(value))]
