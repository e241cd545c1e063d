"""Writes any stream as a plain table: commas, UTF-8, and a header if the columns have names."""

import re
from typing import Any

import numpy as np

from streamfilt.node import Block, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.text.export import Export, Values
from streamfilt_nodes.io.formats.tables.text.retype import FORMULA
from streamfilt_nodes.io.transports.compression import plain_name

_FORMULA = re.compile(rf"\s*(?:{FORMULA})")
_NEEDS_QUOTES = re.compile(r'[",\t\r\n]')


class PlainTable(Encoder):
    """The header waits for the first rows, since they show which extras there are."""

    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        super().__init__()
        self._info = info
        self._separator = "\t" if plain_name(options.path).lower().endswith(".tsv") else ","
        self._export = Export(info, options, own_time=False)

    def encode(self, block: Block) -> bytes:
        return b"".join(self.messages(block))

    def messages(self, block: Block) -> list[bytes]:
        block = self._export.ready(block, self.state)
        return self._lines(block) if block.rows else []

    def footer(self) -> bytes:
        return b"".join(self._lines(Block.empty(0, self._info)))

    def _lines(self, block: Block) -> list[bytes]:
        columns = self._export.columns(block, self.state)
        rows: list[Any] = list(zip(*map(_cells, columns.values()), strict=True))
        if not self.state.get("begun") and (self._info.channels or len(columns) > self._info.width):
            rows.insert(0, _cells(list(columns)))
        self.state["begun"] = True
        return [(self._separator.join(row) + "\n").encode(errors="replace") for row in rows]


def _cells(values: Values) -> list[str]:
    if isinstance(values, list):
        return [
            _text(value) if isinstance(value, str) else "" if value is None else str(value)
            for value in values
        ]
    cells: list[str] = (
        values.astype(str).tolist() if values.dtype == np.float32 else list(map(repr, values.tolist()))
    )
    return ["NaN" if cell == "nan" else cell for cell in cells]


def _text(text: str) -> str:
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text
