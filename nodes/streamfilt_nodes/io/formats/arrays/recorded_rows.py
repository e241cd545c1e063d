"""A row of a recording: its values, its extras in order of name, and its flags if any is set.

All is little-endian. A text extra is its length in four bytes, with its text after the last extra.
"""

import math
from typing import Any

import numpy as np

from streamfilt.node import Array, Block, StreamInfo, Text

_LENGTH = np.dtype("<u4")


def describe_extras(block: Block) -> list[Any]:
    """The name, type and shape in one row of each extra. Text has no type."""
    return [
        [name, None, []] if isinstance(extra, Text) else [name, _little(extra.dtype), list(extra.shape[1:])]
        for name, extra in sorted(block.extras.items())
    ]


def join_rows(block: Block) -> list[bytes]:
    extras = [extra for _, extra in sorted(block.extras.items())]
    fixed = [np.diff(extra.bounds).astype(_LENGTH) if isinstance(extra, Text) else extra for extra in extras]
    table = np.hstack([_as_bytes(array) for array in (block.data, *fixed)])
    rows: list[bytes] = table.view(f"V{table.shape[1]}").ravel().tolist()
    for text in (extra for extra in extras if isinstance(extra, Text)):
        rows = [row + more for row, more in zip(rows, text, strict=True)]
    if block.flags is not None:
        for index in np.flatnonzero(block.flags.any(axis=1)).tolist():
            rows[index] += block.flags[index].tobytes()
    return rows


def split_rows(rows: list[bytes], start: int, info: StreamInfo, extras: list[Any]) -> Block:
    """The block that `join_rows` was given. Raises `ValueError` for other bytes."""
    if not rows:
        return Block.empty(start, info)
    fields = [(_little(info.dtype), [info.width]), *((dtype or _LENGTH, shape) for _, dtype, shape in extras)]
    sizes = [dtype.itemsize * math.prod(shape) for dtype, shape in fields]
    size = sum(sizes)
    table = np.frombuffer(b"".join([row[:size] for row in rows]), np.uint8).reshape(len(rows), size)
    data, *arrays = (
        part.copy().view(dtype).reshape(len(rows), *shape)
        for part, (dtype, shape) in zip(
            np.hsplit(table, np.cumsum(sizes[:-1], dtype=int)), fields, strict=True
        )
    )
    found: dict[str, Array | Text] = {}
    used = np.full(len(rows), size)
    for (name, dtype, _), array in zip(extras, arrays, strict=True):
        found[name] = array
        if dtype is None:
            places = zip(rows, used.tolist(), (used := used + array).tolist(), strict=True)
            found[name] = Text.of([row[begin:end] for row, begin, end in places])
    return Block(start, data.astype(info.dtype, copy=False), _flags(rows, used, info.width), found)


def _flags(rows: list[bytes], used: Array, width: int) -> Array | None:
    left = np.fromiter(map(len, rows), int, len(rows)) - used
    if not np.isin(left, (0, width)).all():
        raise ValueError("a row has the wrong length")
    if not left.any():
        return None
    flags = np.zeros((len(rows), width), np.uint8)
    flagged = b"".join([rows[index][-width:] for index in np.flatnonzero(left).tolist()])
    flags[left > 0] = np.frombuffer(flagged, np.uint8).reshape(-1, width)
    return flags


def _little(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return dtype.newbyteorder("<")


def _as_bytes(array: Array) -> Array:
    return np.ascontiguousarray(array, _little(array.dtype)).reshape(len(array), -1).view(np.uint8)
