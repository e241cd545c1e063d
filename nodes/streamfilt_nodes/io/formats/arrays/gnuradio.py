"""The messages of GNU Radio's ZeroMQ blocks: bare items, with or without a header of offset and tags."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamfilt.node import Block, StreamInfo, Text
from streamfilt_nodes.io.formats.arrays.gnuradio_tags import Tag, has_header, join_message, split_message
from streamfilt_nodes.io.formats.arrays.options import GnuRadioWriteOptions, RawReadOptions
from streamfilt_nodes.io.formats.arrays.raw import Raw
from streamfilt_nodes.io.formats.arrays.raw_values import Values
from streamfilt_nodes.io.formats.base import Encoder, Format
from streamfilt_nodes.io.formats.gaps import gap
from streamfilt_nodes.io.transports.base import Inlet, Lost
from streamfilt_nodes.io.transports.skips import Skips

_MESSAGE_BYTES = 1 << 15
_OFFSET, _TAGS = "gnuradio.offset", "gnuradio.tags"


class GnuRadio(Format[RawReadOptions, GnuRadioWriteOptions]):
    kind = "samples"
    holds_complex = True

    def decode(self, inlet: Inlet, options: RawReadOptions) -> Iterator[StreamInfo | Block]:
        if not inlet.messages:  # Its file and TCP sinks write bare items.
            yield from Raw().decode(inlet, options)
            return
        values = Values.to_read(options, inlet.name)
        info = values.describe(options, "gnuradio")
        yield info
        with Skips(inlet.name) as skips:
            decoder = _Decoder(values, info, skips)
            for chunk in filter(None, inlet.chunks()):
                yield from decoder.lose(chunk.cause) if isinstance(chunk, Lost) else decoder.take(chunk)

    def encoder(self, info: StreamInfo, options: GnuRadioWriteOptions) -> Encoder:
        values = Values.to_write(info, options)
        if info.dtype in (np.float64, np.complex128) and not Values.as_read(info, options):
            logging.getLogger("streamfilt").warning(
                "%s: %s is rounded to GNU Radio's float", options.path, info.dtype
            )
            values = replace(values, stored=np.dtype("<c8" if info.dtype.kind == "c" else "<f4"))
        return _GnuRadioEncoder(values, options.pass_tags)


class _Decoder:
    def __init__(self, values: Values, info: StreamInfo, skips: Skips) -> None:
        self._values, self._info, self._skips = values, info, skips
        self._tagged = False
        self._messages = 0
        self._start = 0
        self._offset: int | None = None  # that the next message should have

    def lose(self, cause: str, rows: int | None = None) -> Iterator[Block]:
        self._offset = None
        if self._start:
            yield gap(self._start, self._info, cause, rows)

    def take(self, message: bytes) -> Iterator[Block]:
        self._messages += 1
        if not self._start:
            self._tagged = has_header(message)
        try:
            offset, tags, items = split_message(message) if self._tagged else (0, [], message)
            if len(items) % self._values.row_bytes:
                raise ValueError(f"{len(items):,} bytes are not whole items of {self._values.row_bytes}")
        except ValueError as error:
            self._skips.report(f"message {self._messages}", f"{error}; skipped")
            if not self._tagged:  # Otherwise the next offset will tell how much is lost.
                yield from self.lose("a message was malformed")
            return
        if not items:
            return
        data = self._values.unpack(np.frombuffer(items, np.uint8).reshape(-1, self._values.row_bytes))
        block = Block(self._start, data)
        if self._tagged:
            if self._offset is not None and offset != self._offset:
                yield from self.lose(
                    "the offset jumped", offset - self._offset if offset > self._offset else None
                )
            self._offset = offset + block.rows
            offsets = np.arange(block.rows, dtype=np.uint64) + np.uint64(offset)
            block.extras = {_OFFSET: offsets, _TAGS: _by_row(tags, offset, block.rows)}
        self._start = block.stop
        yield block


def _by_row(tags: list[Tag], offset: int, rows: int) -> Text:
    tags = sorted(tags, key=lambda tag: tag[0])
    sizes = np.zeros(rows + 1, np.int64)
    for at, tag in tags:
        sizes[1 + min(max(at - offset, 0), rows - 1)] += len(tag)
    return Text(np.frombuffer(b"".join(tag for _, tag in tags), np.uint8), sizes.cumsum())


class _GnuRadioEncoder(Encoder):
    def __init__(self, values: Values, pass_tags: bool) -> None:
        super().__init__()
        self._values, self._pass_tags = values, pass_tags

    def encode(self, block: Block) -> bytes:
        return self._values.pack(block.data).tobytes()

    def messages(self, block: Block) -> list[bytes]:
        items = self._values.pack(block.data)
        offsets, tags = block.extras.get(_OFFSET), block.extras.get(_TAGS)
        if not isinstance(offsets, np.ndarray):
            offsets = np.arange(block.start, block.stop)
        cuts = {*range(0, block.rows, max(1, _MESSAGE_BYTES // self._values.row_bytes)), block.rows}
        cuts.update((np.flatnonzero(np.diff(offsets) != 1) + 1).tolist())
        messages = []
        for start, stop in itertools.pairwise(sorted(cuts)):
            message = items[start:stop].tobytes()
            if self._pass_tags:
                carried = tags[start:stop].buffer.tobytes() if isinstance(tags, Text) else b""
                message = join_message(int(offsets[start]), carried, message)
            messages.append(message)
        return messages


FORMAT = GnuRadio()
