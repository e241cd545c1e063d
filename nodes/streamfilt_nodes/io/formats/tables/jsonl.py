"""JSON lines: one record a line. A value inside another is named by its path, such as `imu.acc.0`."""

import contextlib
import json
import re
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np

from streamfilt.node import Array, Block, InputError, State, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.catalog import FormatName
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.export import as_values
from streamfilt_nodes.io.formats.tables.text.format import TextFormat
from streamfilt_nodes.io.formats.tables.text.lines import Lines
from streamfilt_nodes.io.formats.tables.text.maps import Maps, came_as_maps, load_record
from streamfilt_nodes.io.formats.tables.text.named import Fields, NamedReader, cells_in
from streamfilt_nodes.io.formats.tables.text.numbers import as_array
from streamfilt_nodes.io.formats.tables.text.retype import Retyper
from streamfilt_nodes.kernels.text.json_lines import match_model

MAX_DEPTH = 64
_MANY_LINES = 32
_STRING = rb'"(?:[^"\\]++|\\.)*+"'
_TOKEN = re.compile(rb'(?:(%b)\s*:\s*)?(%b|[{}\[\]]|[^\s{}\[\],:"]+)' % (_STRING, _STRING), re.DOTALL)
_LONG_LIST = re.compile(rb"\[(?:[^\[\]{},]*+,){8}|\],\s*\[")
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


@lru_cache(maxsize=4096)
def _string(quoted: bytes, encoding: str | None) -> str:
    """JSON can spell half a surrogate pair, which no encoding can."""
    text: str = load_record(quoted, encoding)
    return text.encode(errors="replace").decode()


def json_fields(line: bytes, encoding: str | None) -> Fields | None:
    """Where each value lies in a line. A string's span leaves out its quotes."""
    if line.strip() in (b"[", b"]"):
        return None
    try:
        record = load_record(line, encoding)
    except (ValueError, RecursionError) as error:
        cause = (
            "a record must be on one line (jq -c)"
            if line.strip() == b"{"
            else getattr(error, "msg", "too large")
        )
        raise ValueError(f"is not JSON: {cause}") from None
    if isinstance(record, list) and any(isinstance(item, dict) for item in record):
        raise ValueError("is a list of records: put each on a line of its own (jq -c '.[]')")
    fields: Fields = {}
    paths: list[str] = []
    counts: list[int] = []
    for token in _TOKEN.finditer(line):
        key, value = token.groups()
        if value in b"}]":
            del paths[-1:], counts[-1:]
            continue
        if paths:
            name = paths[-1] + (str(counts[-1]) if key is None else _string(key, encoding))
            counts[-1] += 1
        else:
            name = "values" if value == b"[" else "value"
        if value in b"{[":
            paths.append(f"{name}." if paths or value == b"[" else "")
            counts.append(0)
            if len(paths) > MAX_DEPTH:
                raise ValueError(f"is nested deeper than the limit of {MAX_DEPTH}")
        else:
            quoted = value[:1] == b'"'
            fields[name] = token.start(2) + quoted, token.end(2) - quoted
    return fields


class _Reader(NamedReader):
    def _split_quickly(self, text: bytes, lines: Array, spans: Array) -> Array:
        """A feed's records mostly have one layout, so one is parsed, and a kernel compares the rest."""
        alike, fields = np.zeros(len(lines), np.bool_), None
        if len(lines) >= _MANY_LINES:
            model = text[slice(*lines[len(lines) // 2])]
            with contextlib.suppress(ValueError):
                fields = self._fields(model)
        if fields and not self._has_new_names(fields):
            names = sorted(fields, key=fields.__getitem__)
            found = np.empty((len(lines), len(names), 2), np.int32)
            places = np.array([fields[name] for name in names], np.int32)
            match_model(as_array(text), lines, as_array(model), places, found, alike)
            found -= lines[:, :1, None]
            order = {name: field for field, name in enumerate(names)}
            for column, name in enumerate(self._names):
                if name in order:
                    spans[alike, column] = found[alike, order[name]]
        return alike


class JsonLines(TextFormat):
    name: ClassVar[FormatName] = "jsonl"

    def read(self, lines: Lines, options: TextReadOptions) -> Iterator[StreamInfo | Block]:
        def parse(line: bytes) -> Fields | None:
            return json_fields(line, lines.encoding)

        _refuse_document(lines, options)
        return _Reader(lines, options, parse, self.name, TextTable()).stream()

    def others(self, info: StreamInfo, block: Block, wanted: list[int], state: State) -> list[list[Any]]:
        saved = TextTable.load(info)
        names = [saved.columns[k] for k in wanted]
        rows = cells_in(block, names, partial(json_fields, encoding=saved.encoding))
        return [list(map(_unescaped, column)) for column in as_values(info, wanted, rows)]

    def encoder(self, info: StreamInfo, options: WriteOptions) -> Encoder:
        return _AsTyped(info, options) if came_as_maps(info) else _Composed(info, options)


def _refuse_document(lines: Lines, options: TextReadOptions) -> None:
    """Its lists would pass for one row of many columns, or, if it is indented, for one long series."""
    if lines.messages:
        return
    with lines.ahead(options.release_after) as each:
        written = (line.strip() for line in each if not line.isspace())
        first = next(written, b"")
        indented = first == b"{" or (first == b"[" and next(written, b"") in (b"{", b"["))
        if indented or (_LONG_LIST.search(first) and next(written, None) is None):
            raise InputError(
                f"{lines.name} is one JSON document, and each record must be on one line of its own: "
                "jq -c '.[]' does that for a list, and jq -c '.NAME[]' for a list under a key"
            )


def _unescaped(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return None if value == "null" else _string(f'"{value}"'.encode(), "utf-8")


def _lines(maps: list[Any]) -> list[bytes]:
    return [_ENCODER.encode(row).encode() + b"\n" for row in maps]


class _Composed(Encoder):
    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        super().__init__()
        self._saved, self._sent = (Maps(info, options, stamp_all) for stamp_all in (False, True))

    def encode(self, block: Block) -> bytes:
        return b"".join(_lines(self._saved.of(block, self.state)))

    def messages(self, block: Block) -> list[bytes]:
        return _lines(self._sent.of(block, self.state))


class _AsTyped(Retyper):
    not_a_number = b"null"

    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        super().__init__(info, options)
        self._maps = Maps(info, options, stamp_all=True)

    def messages(self, block: Block) -> list[bytes]:
        return _lines(self._maps.of(block, self.state))


FORMAT = JsonLines()
