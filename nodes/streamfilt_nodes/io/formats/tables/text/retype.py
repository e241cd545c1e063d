"""Writes rows that carry their own text: the same bytes, but for the cells whose value has changed."""

import math
import re
from dataclasses import replace
from typing import ClassVar

import numpy as np

from streamfilt.node import REPAIRED, SUSPECT, Array, Block, Event, StreamInfo, Text
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable, has_new_values
from streamfilt_nodes.io.formats.tables.text.lines import to_saved
from streamfilt_nodes.io.formats.tables.text.numbers import (
    as_array,
    is_unreadable,
    spans_of,
    type_number,
    without_float_error,
)
from streamfilt_nodes.io.formats.tables.text.records import Typed, text_of
from streamfilt_nodes.kernels.text.cells import splice
from streamfilt_nodes.kernels.text.numerals import MARK
from streamfilt_nodes.origin import Facts

NOT_JUDGED = {"flags": 0, "qartod": 2}
FORMULA = r"=|[-+@][\d.+*/-]{0,20}[A-Za-z]\w{0,30}(?:[(!]|\| ?')"
"""The start of a cell that a spreadsheet would run."""
_NUMERAL = re.compile(rb"[-+]?\.?\d")
_CODES = Text.of(b"%d" % code for code in range(256))


def has_changed(values: Array, typed: Array) -> Array:
    changed: Array = (values != typed) & ~(np.isnan(values) & np.isnan(typed))
    return changed


def replace_spans(records: Text, rows: Array, spans: Array, words: Array, picks: Array) -> Text:
    """`records` with each of `spans`, which lies in one of `rows`, replaced by a span of `words`."""
    order = np.argsort(spans[:, 0], kind="stable")
    spans, picks = spans[order].astype(np.int64), picks[order].astype(np.int64)
    growth = np.bincount(rows[order], np.diff(picks)[:, 0] - np.diff(spans)[:, 0], len(records))
    bounds = records.bounds + np.concatenate([[0], np.cumsum(growth)]).astype(np.int64)
    out = np.empty(bounds[-1], np.uint8)
    splice(as_array(records.buffer.tobytes()), spans, words, picks, out)
    return Text(out, bounds)


class Retyper(Encoder):
    """With flags as its content, it writes a code in place of each number, line for line."""

    not_a_number: ClassVar[bytes] = b"NaN"

    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        super().__init__()
        self._table, self._content = TextTable.load(info), options.content
        self._separator, self._all_digits = self._table.separator, has_new_values(info)
        self._decimals = Facts.of(info).decimals
        self._is_json = Facts.load(info).format in ("jsonl", "msgpack")
        self._keeps_order = info.in_order or not info.interleaved
        self._formula = re.compile(
            rb'((?:^|[\r%b]) *"?)(?=%b)' % (re.escape(self._separator), FORMULA.encode()), re.M
        )

    def header(self) -> bytes:
        return self._saved(self._table.mark) + self._saved(self._table.preamble)

    def encode(self, block: Block) -> bytes:
        return self._saved(b"".join(self._pieces(block, whole=self._keeps_order)))

    def messages(self, block: Block) -> list[bytes]:
        return [self._saved(piece) for piece in self._pieces(block, whole=False)]

    def _saved(self, text: bytes) -> bytes:
        if self._content != "data" and self._separator and re.search(rb"[=(!']", text):
            text = self._formula.sub(rb"\1'", text)
        return to_saved(text, self._table.encoding)

    def other_lines(self, event: Event) -> bytes:
        """What to write for a `text` event."""
        return text_of(event) if self._content == "data" else b""

    def records(self, block: Block) -> Text:
        """The text to write for each row."""
        if not block.rows:
            return Text.of([])
        typed = Typed.of(block)
        return self._values(block.data, typed) if self._content == "data" else self._codes(block.data, typed)

    def lines(self, block: Block) -> list[bytes]:
        """The same, without the lines that are not rows."""
        if not block.rows:
            return []
        typed = Typed.of(block)
        bare = typed._replace(record=Text.of(typed.lines()), lead=np.zeros_like(typed.lead))
        return list(self.records(replace(block, extras={**block.extras, **bare.extras()})))

    def _pieces(self, block: Block, whole: bool) -> list[bytes]:
        records = self.records(block)
        pieces: list[bytes] = []
        done = 0
        texts = [event for event in block.events if event.type == "text"]
        for event in [*texts, None]:
            stop = block.rows if event is None else max(done, event.row - block.start)
            pieces += [records[done:stop].buffer.tobytes()] if whole else records[done:stop]
            pieces += [self.other_lines(event)] if event else []
            done = stop
        return [self._on_a_new_line(piece) for piece in pieces if piece]

    def _on_a_new_line(self, piece: bytes) -> bytes:
        """The last line of a file may lack its line end, and yet not be the last to be written."""
        was_open, self.state["open"] = self.state.get("open", False), not piece.endswith((b"\n", b"\r"))
        return b"\n" + piece if was_open else piece

    def _values(self, data: Array, typed: Typed) -> Text:
        with np.errstate(over="ignore"):
            read = typed.values.astype(data.dtype, copy=False) if data.dtype.kind == "f" else typed.values
        changed = np.flatnonzero(has_changed(data, read) & ~is_unreadable(typed.styles))
        rows, columns = np.divmod(changed, data.shape[1])  # `nonzero` is far slower in two dimensions.
        if not len(rows):
            return typed.record
        spans = typed.spans[rows, columns] + (typed.record.bounds[rows] + typed.lead[rows])[:, None]
        text, words = typed.record.buffer.tobytes(), []
        styles = typed.styles[rows, columns]
        values = without_float_error(data[rows, columns], styles, self._decimals)
        olds = typed.values[rows, columns].tolist()
        digits = values.astype(str).tolist() if self._all_digits else None
        for k, (value, style, (start, stop)) in enumerate(
            zip(values.astype(np.float64).tolist(), styles.tolist(), spans.tolist(), strict=True)
        ):
            if not math.isfinite(value):
                word = self.not_a_number
            elif digits:
                word = digits[k].replace(".", chr(style[MARK])).encode()
            else:
                word = type_number(value, style, text[start:stop])
            if math.isfinite(value) and not digits and float(word.replace(b",", b".")) == olds[k]:
                words.append(text[start:stop])  # The change is lost in the rounding.
                continue
            if (
                self._is_json
                and text[start - 1 : start] == b'"'
                and not (math.isfinite(value) and _NUMERAL.match(text, start))
            ):
                spans[k] += (-1, 1)  # Only a number that came in quotes keeps them.
            if self._separator in (b",", b"") and b"," in word and text[start - 1 : start] != b'"':
                word = b'"%b"' % word
            if self._table.aligned:
                spans[k, 0], word = _align(text, start, stop, word)
            words.append(word)
        new = Text.of(words)
        return replace_spans(typed.record, rows, spans, new.buffer, spans_of(new))

    def _codes(self, data: Array, typed: Typed) -> Text:
        typed = _without_faults(typed) if typed.lead.any() else typed
        spans = typed.spans + (typed.record.bounds[:-1] + typed.lead)[:, None, None]
        codes = np.full(spans.shape[:2], NOT_JUDGED[self._content], np.uint8)
        judged = codes[:, : data.shape[1]]
        judged[:] = data
        if self._content == "flags":
            judged[is_unreadable(typed.styles)] &= ~np.uint8(REPAIRED | SUSPECT)
        # An empty cell has its place between separators, but a field that is absent has none.
        rows, columns = np.nonzero(np.diff(spans)[..., 0] >= (0 if self._separator else 1))
        picks = spans_of(_CODES)[codes[rows, columns]]
        return replace_spans(typed.record, rows, spans[rows, columns], _CODES.buffer, picks)


def _without_faults(typed: Typed) -> Typed:
    """Lines that are not rows become empty, since their numbers would pass for flags."""
    pairs = zip(typed.record, typed.lead.tolist(), strict=True)
    leads = [re.sub(rb"[^\r\n]", b"", record[:lead]) for record, lead in pairs]
    records = Text.of(lead + line for lead, line in zip(leads, typed.lines(), strict=True))
    return typed._replace(record=records, lead=np.array(list(map(len, leads))))


def _align(text: bytes, start: int, stop: int, word: bytes) -> tuple[int, bytes]:
    """Keep a cell's right edge, as far as the spaces before it allow. Return its new start and text."""
    while len(word) > stop - start and text[max(0, start - 2) : start] == b"  ":
        start -= 1
    return start, word.rjust(stop - start) if text[start - 1 : start] == b" " else word
