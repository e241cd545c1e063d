"""The wire format. A message is a MessagePack header, then the raw frames of a block's arrays.

A receiver sends only its `Status`, as `[VERSION, *fields]`. A sender's headers are
`[session, sequence, tag, ...]`, with these tags:

    info     the `StreamInfo`
    block    start, rows, ends, extras, events; a frame of data follows, then one of flags if there are any
    end      the stream is over
    beat     the answer to a status that asks for one; its sequence is that of the next item
    bye      the sender needs the receiver no more
    refused  why the sender will not serve this receiver
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamfilt.stream import END, Array, Block, Event, Item, StreamInfo
from streamfilt.stream.extras import Text
from streamfilt.stream.packing import pack, unpack

VERSION = 2
MAX_FRAME_BYTES = 256 << 20
"""A connection that sends a larger frame is cut before the frame is read."""
MAX_STATUS_BYTES = 4096


class Status(NamedTuple):
    """All that a sender must know of a receiver, so any one of them makes up for those that were lost."""

    graph: str
    link: str
    session: int
    """Chosen anew whenever the receiver wants the stream again from `stop`."""
    received: int
    """Items of this session that have arrived."""
    limit: int
    """Credit: how many items of this session the sender may have sent."""
    stop: int
    kept: int
    """Rows before this one will never be asked for again."""
    done: bool
    asks: bool


class Notice(NamedTuple):
    tag: str
    text: str = ""


class VersionError(ValueError):
    """The peer speaks another version of the wire format."""


def encode_status(status: Status) -> list[bytes]:
    return [pack([VERSION, *status])]


def decode_status(frames: Sequence[memoryview]) -> Status:
    if len(frames) == 1 and len(frames[0]) <= MAX_STATUS_BYTES:
        match unpack(frames[0]):
            case [int(version), *_] if version != VERSION:
                raise VersionError(f"it speaks wire version {VERSION}, not {version}")
            case [int(), str(), str(), int(), int(), int(), int(), int(), bool(), bool()] as fields:
                return Status(*fields[1:])
    raise ValueError("not a status")


def encode(session: int, sequence: int, item: Item | Notice) -> list[Any]:
    if isinstance(item, Block):
        fields = [item.start, item.rows, item.ends, dict(item.extras), [*item.events]]
        header = pack([session, sequence, "block", *fields])
        return [header, item.data] if item.flags is None else [header, item.data, item.flags]
    if isinstance(item, Notice):
        return [pack([session, sequence, *item])]
    return [pack([session, sequence, "end"] if item is END else [session, sequence, "info", item])]


def decode(frames: Sequence[memoryview], info: StreamInfo | None) -> tuple[int, int, Item | Notice]:
    """The session, the sequence number and the item. Raises `ValueError` for a malformed message."""
    match unpack(frames[0]):
        case [
            int(session),
            int(sequence),
            "block",
            int(start),
            int(rows),
            bool(ends),
            dict(extras),
            list(events),
        ]:
            if info and len(frames) in (2, 3) and (not (extras or events) or _fit(rows, extras, events)):
                data = _array(frames[1], info.dtype, rows, info.width)
                flags = _array(frames[2], np.uint8, rows, info.width) if len(frames) == 3 else None
                return session, sequence, Block(start, data, flags, extras, tuple(events), ends)
        case [int(session), int(sequence), "info", StreamInfo() as stream]:
            return session, sequence, stream
        case [int(session), int(sequence), "end"]:
            return session, sequence, END
        case [int(session), int(sequence), "beat" | "bye" | "refused" as tag, str(text)]:
            return session, sequence, Notice(tag, text)
    raise ValueError("not a streamfilt message")


def _fit(rows: int, extras: dict[Any, Any], events: list[Any]) -> bool:
    return all(isinstance(event, Event) and isinstance(event.row, int) for event in events) and all(
        isinstance(extra, Text | np.ndarray) and getattr(extra, "ndim", 1) and len(extra) == rows
        for extra in extras.values()
    )


def _array(frame: memoryview, dtype: DTypeLike, rows: int, width: int) -> Array:
    """Kernels are compiled for aligned, writable arrays. A large frame is both, and is not copied."""
    array = np.frombuffer(frame, dtype)
    if len(array) != rows * width:
        raise ValueError(f"{len(array)} values do not make {rows} rows")
    return (array if array.flags.carray else array.copy()).reshape(rows, width)
