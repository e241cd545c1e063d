"""What the formats of tables have in common."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np

from streamfilt.node import MISSING, SUSPECT, Block, State, StreamInfo
from streamfilt_nodes.io.formats.base import Format, load_format
from streamfilt_nodes.io.formats.catalog import FormatName, format_of
from streamfilt_nodes.io.formats.tables.options import TextReadOptions, TextWriteOptions
from streamfilt_nodes.io.formats.tables.text.lines import Lines
from streamfilt_nodes.io.formats.tables.text.numbers import is_unreadable
from streamfilt_nodes.io.formats.tables.text.records import COMMENT
from streamfilt_nodes.io.transports.base import Inlet
from streamfilt_nodes.io.transports.skips import Skips

STAMP = "stamp"

_JSON_OBJECT = re.compile(rb'\s*\{\s*".*\}\s*,?\s*')
_JSON_NUMBERS = re.compile(rb"\s*(\[[-+.,\w\s]*\]|-?\d[-+.eE\d]*)\s*")
_INFLUX = re.compile(rb"[A-Za-z](?:[^\s,=\\]|\\.)*(,(?:[^\s\\]|\\.)+ [^\s=]+=.*|\ [^\s=]+=.* \d{10,})\s*")


class TableFormat(Format[TextReadOptions, TextWriteOptions]):
    """A format whose rows carry the columns that are not filtered. Its `Table` names them all."""

    kind = "samples"
    has_columns = marks_missing = True
    carrier: ClassVar[str] = "text.record"
    """The extra that carries them. A node that makes new rows drops it."""

    def others(self, info: StreamInfo, block: Block, wanted: list[int], state: State) -> list[list[Any]]:
        """The values of each `wanted` column: all numbers or all text, with `None` where there is none."""
        return []

    def with_stamps(self, block: Block, state: State) -> Block:
        """Where no column has the stamps: the rows that are ready, with theirs in the extra `STAMP`."""
        return block


class TextFormat(TableFormat):
    name: ClassVar[FormatName]

    def decode(self, inlet: Inlet, options: TextReadOptions) -> Iterator[StreamInfo | Block]:
        with Skips(inlet.name) as skips:
            lines = Lines(inlet, options.encoding, skips)
            named = options.format or (self.name != "csv" and format_of(options.path))
            found = self if named else cast(TextFormat, load_format(self._detect(lines, options)))
            yield from map(_mark_kept_cells, found.read(lines, options))

    @abstractmethod
    def read(self, lines: Lines, options: TextReadOptions) -> Iterator[StreamInfo | Block]: ...

    def _detect(self, lines: Lines, options: TextReadOptions) -> FormatName:
        """Where this format is only the default, the first two lines may show another."""
        seen = 0
        with lines.ahead(options.release_after) as each:
            for number, line in enumerate(each):
                if _JSON_OBJECT.fullmatch(line) or (not seen and line.strip() in (b"{", b"[")):
                    return "jsonl"
                if _JSON_NUMBERS.fullmatch(line) and not seen and (self.name == "jsonl" or b"," in line):
                    return "jsonl"
                if _INFLUX.fullmatch(line[:10_000]):
                    return "influx"
                seen += bool(line.strip()) and not COMMENT.match(line)
                if seen == 2 or (seen and not line) or number > 100:
                    return "csv"
        return "csv" if seen else self.name


def _mark_kept_cells(item: StreamInfo | Block) -> StreamInfo | Block:
    """Text such as `<0.05`, and a field that is absent, are never rewritten. `SUSPECT` tells repairs so."""
    if isinstance(item, StreamInfo) or (styles := item.extras.get("text.styles")) is None:
        return item
    kept = is_unreadable(np.asarray(styles))
    return replace(item, flags=item.all_flags() | kept * np.uint8(MISSING | SUSPECT)) if kept.any() else item
