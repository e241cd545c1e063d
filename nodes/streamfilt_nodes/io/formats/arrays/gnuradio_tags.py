"""The header that GNU Radio's ZeroMQ blocks put before the items when they pass tags.

Tags are measured and carried along as they came. Their values are never decoded.
"""

import struct
from collections.abc import Iterator

_HEADER = struct.Struct("<HBQQ")  # magic, version, offset of the first item, number of tags
_MAGIC, _VERSION = 0x5FF0, 1
_OFFSET = struct.Struct("=Q")

# The types of PMT, GNU Radio's serialised values.
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x06: 0, 0x03: 4, 0x04: 8, 0x0B: 8, 0x0D: 8, 0x05: 16}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM = 0x02, (0x07, 0x09), (0x08, 0x0C), 0x0A
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)

Tag = tuple[int, bytes]
"""The offset of the tag's item, and the whole tag."""


def has_header(message: bytes) -> bool:
    if len(message) < _HEADER.size:
        return False
    magic, version, _, count = _HEADER.unpack_from(message)
    return bool((magic, version) == (_MAGIC, _VERSION) and count <= len(message))


def split_message(message: bytes) -> tuple[int, list[Tag], bytes]:
    """The first item's offset, the tags, and the items. Raises `ValueError` for a malformed message."""
    if not has_header(message):
        raise ValueError("it lacks the header for tags")
    _, _, offset, count = _HEADER.unpack_from(message)
    tags = [tag for _, tag in zip(range(count), _tags(message, _HEADER.size), strict=False)]
    if len(tags) < count:
        raise ValueError("it ends within its tags")
    return offset, tags, message[_HEADER.size + sum(len(tag) for _, tag in tags) :]


def join_message(offset: int, tags: bytes, items: bytes) -> bytes:
    return _HEADER.pack(_MAGIC, _VERSION, offset, sum(1 for _ in _tags(tags, 0))) + tags + items


def _tags(data: bytes, start: int) -> Iterator[Tag]:
    while start < len(data):
        try:
            stop = _skip_values(data, start + _OFFSET.size, 3)  # key, value and source
        except (IndexError, struct.error):
            raise ValueError("it has a malformed tag") from None
        if stop > len(data):
            return
        yield _OFFSET.unpack_from(data, start)[0], data[start:stop]
        start = stop


def _skip_values(data: bytes, at: int, pending: int) -> int:
    while pending:
        kind, at, pending = data[at], at + 1, pending - 1
        if kind in _FIXED_BYTES:
            at += _FIXED_BYTES[kind]
        elif kind == _SYMBOL:
            at += 2 + struct.unpack_from(">H", data, at)[0]
        elif kind in _PAIRS:
            pending += 2
        elif kind in _SEQUENCES:
            at, pending = at + 4, pending + struct.unpack_from(">I", data, at)[0]
        elif kind == _UNIFORM:
            item_type, count, padding = struct.unpack_from(">BIB", data, at)
            at += 6 + padding + count * _UNIFORM_ITEM_BYTES[item_type]
        else:
            raise ValueError(f"it has a tag with the unknown type {kind:#04x}")
    return at
