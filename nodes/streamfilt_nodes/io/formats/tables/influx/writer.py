"""Writes line protocol, which has no NaN: a value that is not a number is left out."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from streamfilt.node import Block, StreamInfo, Text
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.tables.influx.protocol import escape, parse_point
from streamfilt_nodes.io.formats.tables.options import TextWriteOptions
from streamfilt_nodes.io.formats.tables.text.export import Export, as_list
from streamfilt_nodes.io.formats.tables.text.records import Typed
from streamfilt_nodes.io.formats.tables.text.retype import Retyper
from streamfilt_nodes.io.formats.tables.text.stamps import nanoseconds
from streamfilt_nodes.origin import Facts


class Reassembler(Retyper):
    """Writes each line that was read, as soon as the last of its numbers has come through."""

    keeps_order = False
    not_a_number = b"0" * 40
    """Stands in until the line is whole, and its field can be taken out."""

    def __init__(self, info: StreamInfo, options: TextWriteOptions) -> None:
        super().__init__(info, options)
        # A field has one type, so every integer loses its mark, even one whose value has not changed.
        self._to_floats = self._all_digits and info.dtype.kind == "f"

    def records(self, block: Block) -> Text:
        if not block.rows:
            return Text.of([])
        waiting: dict[int, dict[int, bytes]] = self.state.setdefault("waiting", {})
        places = np.asarray(block.extras["influx.place"]).tolist()
        if self._content == "data" and not self._to_floats:
            unsigned = np.asarray(block.extras["influx.unsigned"])[:, None]
            block = replace(block, data=np.where(unsigned, np.maximum(block.data, 0), block.data))
        lines, typed = [], super().records(block)
        for part, (line, place, count) in zip(
            _as_floats(typed, block) if self._to_floats else typed, places, strict=True
        ):
            parts = waiting.setdefault(line, {})
            parts[place] = part
            whole = len(parts) == count and waiting.pop(line)
            lines.append(self._without_holes(b"".join(parts[k] for k in range(count))) if whole else b"")
        if block.ends:  # What still waits has lost a row to a full queue.
            waiting.clear()
        return Text.of(lines)

    def _without_holes(self, text: bytes) -> bytes:
        if self.not_a_number not in text:
            return text
        *lead, line = text.splitlines(keepends=True)
        fields = parse_point(line).fields
        kept = [
            line[slice(*field.text)]
            for field in fields
            if not field.number or line[slice(*field.number)] != self.not_a_number
        ]
        line = line[: fields[0].text[0]] + b",".join(kept) + line[fields[-1].text[1] :] if kept else b""
        return b"".join([*lead, line])


def _as_floats(parts: Text, block: Block) -> Iterator[bytes]:
    """Without the `i` or `u` after each number. Unless that is a line's last, it begins the next part."""
    typed = Typed.of(block)
    tails = (np.diff(typed.record.bounds) - typed.lead - typed.spans[:, 0, 1]).tolist()
    places = np.asarray(block.extras["influx.place"])[:, 1].tolist()
    for part, tail, place in zip(parts, tails, places, strict=True):
        end = len(part) - tail
        start = bool(place) and part.startswith((b"i", b"u"))
        yield part[start:end] + part[end + part.startswith((b"i", b"u"), end) :]


class Composer(Encoder):
    """Writes a line for each row of another format."""

    def __init__(self, info: StreamInfo, options: TextWriteOptions) -> None:
        super().__init__()
        self._export = Export(info, options, own_time=True)
        self._measurement = escape(options.measurement, ", ")
        table, typed = self._export.table, Facts.load(info).format != "parquet"
        # A field must keep its type, and in text only the filtered numbers show theirs.
        self._floats = {table.columns[k] for k in table.numbers if typed}

    def encode(self, block: Block) -> bytes:
        return b"".join(self.messages(block))

    def messages(self, block: Block) -> list[bytes]:
        if not (block := self._export.ready(block, self.state)).rows:
            return []
        columns = self._export.columns(block, self.state)
        keys = [(escape(name), name in self._floats) for name in columns]
        ends = ["\n"] * block.rows
        if "time" in block.extras:
            times = self._export.times(block).tolist()
            ends = [
                "\n" if nanos is None else f" {nanos}\n"
                for nanos in map(nanoseconds, times, self._export.stamps(block, self.state))
            ]
        lines = []
        for end, *row in zip(ends, *map(as_list, columns.values()), strict=True):
            fields = [
                f"{key}={_field(value, real)}"
                for (key, real), value in zip(keys, row, strict=True)
                if value is not None
            ]
            lines += (
                [f"{self._measurement} {','.join(fields)}{end}".encode(errors="replace")] if fields else []
            )
        return lines


def _field(value: Any, real: bool) -> str:
    if isinstance(value, str):
        return '"{}"'.format(re.sub(r'["\\]', r"\\\g<0>", value).replace("\n", "\\n").replace("\r", "\\r"))
    return f"{value}i" if type(value) is int and not real and abs(value) < 2**63 else repr(value)
