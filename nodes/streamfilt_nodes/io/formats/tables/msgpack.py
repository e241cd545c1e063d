"""MessagePack: a map for each row, with the keys that JSON lines would have."""

import json
from collections.abc import Iterator
from typing import Any

import msgpack

from streamfilt.node import Block, InputError, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.jsonl import JsonLines
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.text.lines import MAX_LINE_BYTES, Lines
from streamfilt_nodes.io.formats.tables.text.maps import Maps
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES, Inlet, Lost
from streamfilt_nodes.io.transports.skips import Skips


class MessagePack(JsonLines):
    name = "msgpack"

    def decode(self, inlet: Inlet, options: TextReadOptions) -> Iterator[StreamInfo | Block]:
        with Skips(inlet.name) as skips:
            yield from self.read(Lines(_AsJson(inlet, skips), "utf-8", skips), options)

    def encoder(self, info: StreamInfo, options: WriteOptions) -> Encoder:
        return _Packer(info, options)


class _AsJson(Inlet):
    """The maps that come from an inlet, as JSON lines."""

    def __init__(self, inlet: Inlet, skips: Skips) -> None:
        self.name, self.live, self.messages = inlet.name, inlet.live, inlet.messages
        self._inlet, self._skips = inlet, skips
        self.memory, self._records = inlet.memory, 0
        self._restart()

    def _restart(self) -> None:
        limits = dict.fromkeys(("max_array_len", "max_map_len"), MAX_LINE_BYTES // 8)
        self._unpacker = msgpack.Unpacker(
            max_buffer_size=2 * MAX_MESSAGE_BYTES, strict_map_key=False, timestamp=1, **limits
        )
        self._fed = self._used = 0

    def chunks(self) -> Iterator[bytes | Lost]:
        for chunk in self._inlet.chunks():
            yield chunk if isinstance(chunk, Lost) else b"".join(self._lines(chunk))
            if isinstance(chunk, Lost) or self.messages:
                self._require_whole()
        self._require_whole()

    def _lines(self, chunk: bytes) -> Iterator[bytes]:
        try:
            self._unpacker.feed(chunk)
            self._fed += len(chunk)
            for record in self._unpacker:
                if not isinstance(record, dict):
                    raise ValueError("not a map")
                yield json.dumps(record, separators=(",", ":"), default=_as_text).encode() + b"\n"
                self._records, self._used = self._records + 1, self._unpacker.tell()
        except (ValueError, TypeError, RecursionError, OverflowError, msgpack.UnpackException):
            self._fault("is not a MessagePack map")

    def _require_whole(self) -> None:
        if self._used < self._fed:
            self._fault("is cut short")

    def _fault(self, cause: str) -> None:
        self._records += 1
        if not self.live:
            raise InputError(f"{self.name}: record {self._records} {cause}")
        self._skips.report(f"record {self._records}", f"it {cause}; skipped")
        self._restart()


def _as_text(value: Any) -> str:
    return bytes(value).hex()


class _Packer(Encoder):
    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        super().__init__()
        self._saved, self._sent = (Maps(info, options, stamp_all) for stamp_all in (False, True))

    def encode(self, block: Block) -> bytes:
        return b"".join(map(_pack, self._saved.of(block, self.state)))

    def messages(self, block: Block) -> list[bytes]:
        return list(map(_pack, self._sent.of(block, self.state)))


def _pack(row: Any) -> bytes:
    # Only integers beyond 64 bits need the default.
    packed: bytes = msgpack.packb(row, default=str, unicode_errors="replace")
    return packed


FORMAT = MessagePack()
