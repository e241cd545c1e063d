"""Blocks parked on disk until their stream has ended."""

import contextlib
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
            self._file.writelines((_LENGTH.pack(len(packed)), packed))
            self.stretches[-1] += block.rows
        if block.ends and self.stretches[-1]:
            self.stretches.append(0)

    def __iter__(self) -> Iterator[Block]:
        self._file.seek(self.start)
        while length := self._file.read(_LENGTH.size):
            yield unpack(self._file.read(_LENGTH.unpack(length)[0]))

    def clear(self, keep_bytes: bool) -> None:
        """Forget the blocks. An earlier checkpoint may still need their bytes."""
        self.start = self._file.seek(0, os.SEEK_END if keep_bytes else os.SEEK_SET)
        self._file.truncate()
        self.stretches = [0]

    def close(self) -> None:
        with contextlib.suppress(OSError):  # A full disk may refuse what is left, which nobody needs.
            self._file.close()
