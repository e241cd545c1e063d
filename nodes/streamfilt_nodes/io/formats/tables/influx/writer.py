"""Writes line protocol, which has no NaN: a value that is not a number is left out."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from streamfilt.node import Block, StreamInfo, Text
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.tables.influx.protocol import escape, parse_point
from streamfilt_nodes.io.formats.tables.text.export import Export, as_list
from streamfilt_nodes.io.formats.tables.text.retype import Retyper

if TYPE_CHECKING:
    from streamfilt_nodes.io.sinks.write import Write


class Reassembler(Retyper):
    """Writes each line that was read, as soon as the last of its numbers has come through."""

    keeps_order = False
    not_a_number = b"0" * 40
    """Stands in until the line is whole, and its field can be taken out."""

    def records(self, block: Block) -> Text:
        if not block.rows:
            return Text.of([])
        waiting: dict[int, dict[int, bytes]] = self.state.setdefault("waiting", {})
        places = np.asarray(block.extras["influx.place"]).tolist()
        if self._content == "data":
            unsigned = np.asarray(block.extras["influx.unsigned"])[:, None]
            block = replace(block, data=np.where(unsigned, np.maximum(block.data, 0), block.data))
        lines = []
        for part, (line, place, count) in zip(super().records(block), places, strict=True):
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


class Composer(Encoder):
    """Writes a line for each row of another format."""

    def __init__(self, info: StreamInfo, options: "Write") -> None:
        super().__init__()
        self._export = Export(info, options, own_time=True)
        self._measurement = escape(options.measurement, ", ")
        origin = info.origin
        # A field must keep its type, and in text only the filtered numbers show theirs.
        self._floats = (
            {origin["columns"][k] for k in origin.get("numbers", ())} if "preamble" in origin else set()
        )

    def encode(self, block: Block) -> bytes:
        return b"".join(self.messages(block))

    def messages(self, block: Block) -> list[bytes]:
        if not block.rows:
            return []
        columns = self._export.columns(block, self.state)
        keys = [(escape(name), name in self._floats) for name in columns]
        ends = ["\n"] * block.rows
        if "time" in block.extras:
            # Seconds since 1970 in a float64 hold no more than microseconds.
            ends = [
                f" {round(time * 1e6) * 1000}\n" for time in self._export.times(block, self.state).tolist()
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
