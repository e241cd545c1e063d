"""The wire format. A message is a MessagePack header, then the raw frames of a block's arrays.

From sender to receiver, the header is `[sequence, tag, ...]`:

    info    the `StreamInfo`
    block   start, rows, ends, extras, events; a frame of data follows, then one of flags if there are any
    end     nothing more

From receiver to sender it is `[tag, link, ...]`:

    hello   wire version, graph digest, credit
    credit  the sequence number up to which the sender may go
    done    the end has arrived

A sender answers a `hello` that it cannot serve with `[-1, "refused", reason]`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamfilt.packing import array_from, pack, unpack
from streamfilt.stream import END, Array, Block, Item, StreamInfo

VERSION = 1


def encode(sequence: int, item: Item) -> list[Any]:
    if isinstance(item, Block):
        header = pack(
            [sequence, "block", item.start, item.rows, item.ends, dict(item.extras), [*item.events]]
        )
        return [header, item.data] if item.flags is None else [header, item.data, item.flags]
    return [pack([sequence, "end"] if item is END else [sequence, "info", item])]


def refusal(reason: str) -> list[Any]:
    return [pack([-1, "refused", reason])]


def decode(frames: Sequence[memoryview], info: StreamInfo | None) -> tuple[int, Item]:
    """Raises `ValueError` for a malformed message, and `ConnectionRefusedError` for a refusal."""
    match unpack(frames[0]):
        case [int(sequence), "block", int(start), int(rows), bool(ends), dict(extras), list(events)] if (
            info and len(frames) in (2, 3)
        ):
            data = _array(frames[1], info.dtype.str, [rows, info.width])
            flags = _array(frames[2], "u1", [rows, info.width]) if len(frames) == 3 else None
            return sequence, Block(start, data, flags, extras, tuple(events), ends)
        case [int(sequence), "info", StreamInfo() as stream]:
            return sequence, stream
        case [int(sequence), "end"]:
            return sequence, END
        case [_, "refused", str(reason)]:
            raise ConnectionRefusedError(reason)
    raise ValueError("not a streamfilt message")


def _array(frame: memoryview, dtype: str, shape: list[int]) -> Array:
    """Kernels are compiled for aligned, writable arrays. A large frame is both, and is not copied."""
    array = array_from(frame, dtype, shape)
    return array if array.flags.aligned and array.flags.writeable else np.array(array)
