"""Checksummed records of plain data, as checkpoints and journals store them.

A file starts with `MAGIC` and a version byte. Each record is its length and its CRC-32, as little-endian
64-bit and 32-bit integers, and then that many bytes of MessagePack.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamfilt.errors import InputError
from streamfilt.stream.packing import pack, unpack

MAGIC = b"streamfilt state"
VERSION = 2
HEADER = MAGIC + bytes([VERSION])
_PREFIX = struct.Struct("<QI")


def record(value: object) -> bytes:
    packed = pack(value)
    return _PREFIX.pack(len(packed), zlib.crc32(packed)) + packed


def read_records(path: Path) -> Iterator[Any]:
    """The records of a file, up to the first that is torn or damaged."""
    content = memoryview(path.read_bytes())
    at = len(HEADER)
    if content[: len(MAGIC)] != MAGIC or len(content) < at:
        return
    if not 1 <= content[at - 1] <= VERSION:
        raise InputError(
            f"{path} has state version {content[at - 1]}, and this release reads up to {VERSION}"
        )
    while at + _PREFIX.size <= len(content):
        length, checksum = _PREFIX.unpack_from(content, at)
        packed = content[at + _PREFIX.size : at + _PREFIX.size + length]
        if not length or len(packed) != length or zlib.crc32(packed) != checksum:
            return
        yield unpack(packed)
        at += _PREFIX.size + length


def write_record(path: Path, content: bytes) -> None:
    """Write a file of one record. After any crash the file is whole, or as it was before."""
    draft = path.with_name("draft")
    with draft.open("wb") as file:
        file.writelines((HEADER, content))
    sync(draft)
    draft.replace(path)
    sync(path.parent)


def sync(path: Path) -> None:
    """Make a file's content, or a folder's list of names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
