"""Writes back the lines that were read, from the rows that hold their numbers."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamfilt.node import Array, Block, Event, StreamInfo, Text
from streamfilt_nodes.io.formats.tables.influx.protocol import Points
from streamfilt_nodes.io.formats.tables.options import TextWriteOptions
from streamfilt_nodes.io.formats.tables.text.numbers import spans_of
from streamfilt_nodes.io.formats.tables.text.records import Typed, text_of
from streamfilt_nodes.io.formats.tables.text.retype import Retyper, has_changed, replace_spans
from streamfilt_nodes.kernels.text import points as part

_INTEGERS = {  # The highest are the last floats below 2^63 and 2^64.
    "influx.signed": (-(2.0**63), 2.0**63 - 1024),
    "influx.unsigned": (0.0, 2.0**64 - 2048),
}


class Reassembler(Retyper):
    """Writes each line as soon as the last of its numbers has come through."""

    not_a_number = b"0" * 40
    """Stands in until the line is whole, and its field can be taken out."""

    def __init__(self, info: StreamInfo, options: TextWriteOptions) -> None:
        super().__init__(info, options)
        # A field has one type, so every integer loses its mark, even one whose value has not changed.
        self._to_floats = self._all_digits and info.dtype.kind == "f"

    def other_lines(self, event: Event) -> bytes:
        """Among flags, points with nothing to judge become empty lines, so that the rest line up."""
        return text_of(event) if self._content == "data" else re.sub(rb"[^\r\n]", b"", text_of(event))

    def records(self, block: Block) -> Text:
        """A line's text goes with its last row."""
        if not block.rows:
            return Text.of([])
        if self._content == "data" and not self._to_floats:
            block = replace(block, data=_within_types(block))
        parts = super().records(block)
        if self._to_floats:
            parts = Text.of(_as_floats(parts, block))
        places = np.asarray(block.extras["influx.place"])
        intact = _are_intact(places, np.isfinite(block.data[:, 0]))
        if len(odd := np.flatnonzero(~intact)):
            lines = Text.of(map(self._join, parts.pick(odd), places[odd].tolist()))
            parts = replace_spans(parts, odd, spans_of(parts)[odd], lines.buffer, spans_of(lines))
        if block.ends:  # What still waits has lost a row to a full queue.
            self.state.pop("waiting", None)
        early, bounds = np.flatnonzero(intact & (places[:, 1] + 1 < places[:, 2])), parts.bounds.copy()
        bounds[early + 1] = parts.bounds[early - places[early, 1]]
        return Text(parts.buffer, bounds)

    def _join(self, piece: bytes, where: list[int]) -> bytes:
        """The line, if this is the last piece of it to come."""
        line, place, count = where
        waiting: dict[int, dict[int, bytes]] = self.state.setdefault("waiting", {})
        pieces = waiting.setdefault(line, {})
        pieces[place] = piece
        if len(pieces) < count:
            return b""
        del waiting[line]
        return self._without_holes(b"".join(pieces[k] for k in range(count)))

    def _without_holes(self, text: bytes) -> bytes:
        if self.not_a_number not in text:
            return text
        points = Points.of(text)
        fields = [
            (text[start : stop + (kind in (part.SIGNED, part.UNSIGNED))], start, text[value:stop])
            for _, start, value, stop, kind in points.fields.tolist()
        ]
        if not (kept := [field for field, _, value in fields if value != self.not_a_number]):
            return text[: points.records[-1, part.START]]
        return text[: fields[0][1]] + b",".join(kept) + text[fields[-1][1] + len(fields[-1][0]) :]


def _within_types(block: Block) -> Array:
    """New values of integer fields saturate."""
    data = block.data
    changed = has_changed(data, Typed.of(block).values) & np.isfinite(data)
    for name, limits in _INTEGERS.items():
        if (rows := changed & np.asarray(block.extras.get(name, False)).reshape(-1, 1)).any():
            data = np.where(rows, np.clip(data.astype(np.float64), *limits), data).astype(data.dtype)
    return data


def _are_intact(places: Array, is_number: Array) -> Array:
    """Which rows belong to a line that lies here whole, in order, and with all its numbers."""
    line, place, count = places.T
    follows = (line[1:] == line[:-1]) & (place[1:] == place[:-1] + 1) & is_number[1:] & is_number[:-1]
    run = np.concatenate([[0], np.cumsum(~follows)])
    return np.asarray((np.bincount(run)[run] == count) & is_number)


def _as_floats(parts: Text, block: Block) -> Iterator[bytes]:
    """Without the `i` or `u` after each number. Unless that is a line's last, it begins the next part."""
    typed = Typed.of(block)
    tails = (np.diff(typed.record.bounds) - typed.lead - typed.spans[:, 0, 1]).tolist()
    places = np.asarray(block.extras["influx.place"])[:, 1].tolist()
    for piece, tail, place in zip(parts, tails, places, strict=True):
        end = len(piece) - tail
        start = bool(place) and piece.startswith((b"i", b"u"))
        yield piece[start:end] + piece[end + piece.startswith((b"i", b"u"), end) :]
