"""Blocks parked on disk until their stream has ended."""

import os
import struct
from collections.abc import Iterator
from typing import IO

from streamfilt.node import Block, pack, unpack

_LENGTH = struct.Struct("<Q")


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.start = 0
        """Where in the file the blocks begin."""
        self.end = file.seek(0, os.SEEK_END)
        """Where the last whole one ends."""
        self.stretches = [0]
        """How many rows lie between each two breaks. The last count may be 0."""

    @property
    def rows(self) -> int:
        return sum(self.stretches)

    @property
    def frames(self) -> list[int]:
        return [rows for rows in self.stretches if rows]

    def append(self, block: Block) -> None:
        if block.rows:
            packed = pack(Block(block.start, block.data, block.flags, block.extras))
            self._write(_LENGTH.pack(len(packed)) + packed)
            self.stretches[-1] += block.rows
        if block.ends and self.stretches[-1]:
            self.stretches.append(0)

    def _write(self, content: bytes) -> None:
        """Past the file's buffer, where what a full disk has refused would be in the way of all reading."""
        rest = memoryview(content)
        while rest:
            rest = rest[os.pwrite(self._file.fileno(), rest, self.end + len(content) - len(rest)) :]
        self.end += len(content)

    def __iter__(self) -> Iterator[Block]:
        at, descriptor = self.start, self._file.fileno()
        while at < self.end:
            (length,) = _LENGTH.unpack(os.pread(descriptor, _LENGTH.size, at))
            yield unpack(os.pread(descriptor, length, at + _LENGTH.size))
            at += _LENGTH.size + length

    def clear(self, keep_bytes: bool) -> None:
        """Forget the blocks. An earlier checkpoint may still need their bytes."""
        self.start = self.end = self.end if keep_bytes else 0
        os.ftruncate(self._file.fileno(), self.end)
        self.stretches = [0]

    def close(self) -> None:
        self._file.close()
