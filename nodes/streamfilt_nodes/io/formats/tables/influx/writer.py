"""Writes line protocol, which has no NaN: a value that is not a number is left out."""

import re
from typing import Any

from streamfilt.node import Block, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.tables.influx.protocol import escape
from streamfilt_nodes.io.formats.tables.options import TextWriteOptions
from streamfilt_nodes.io.formats.tables.text.export import Export, as_list
from streamfilt_nodes.io.formats.tables.text.stamps import nanoseconds
from streamfilt_nodes.origin import Facts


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
