"""A folder as output: a file for each input file, or else for each frame."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePath

from streamfilt.node import Block, StreamInfo, Text, Writer, unpack
from streamfilt_nodes.formats.chain import shifted
from streamfilt_nodes.sources.folder import FILE_EXTRA

Opener = Callable[[PurePath, StreamInfo], Writer]
"""Opens the output for an input file's name, or a frame's number."""


def last_frame(folder: str, ending: str) -> int:
    """The highest number among the files that are named by a number and this ending."""
    numbers = (file.name.removesuffix(ending) for file in Path(folder).glob(f"*{ending}"))
    return max((int(number) for number in numbers if number.isdecimal()), default=0)


class FolderWriter(Writer):
    """`name` is that of a lone input file; numbers go on from `frames`. Complete files outlast a failure."""

    def __init__(self, info: StreamInfo, open_file: Opener, name: str | None, frames: int) -> None:
        self._info, self._open_file = info, open_file
        self._writer = open_file(PurePath(name), info) if name else None
        self._by_frame = name is None
        self._frames, self._first_row = frames, 0
        self._rows: int | None = None

    def write(self, block: Block) -> None:
        mark = block.extras.get(FILE_EXTRA)
        if isinstance(mark, Text) and block.rows and mark.bounds[1]:
            name, info = unpack(next(iter(mark[:1])))
            self._by_frame = False
            self._begin(os.fsdecode(name), self._as_saved(info), block.start)
        elif block.rows and self._writer is None:
            self._frames += 1
            self._begin(f"{self._frames:06}", replace(self._info, rows=None), block.start)
        if self._writer:
            extras = {name: extra for name, extra in block.extras.items() if name != FILE_EXTRA}
            self._writer.write(shifted(replace(block, extras=extras), -self._first_row))
            if block.ends and (self._by_frame or block.stop - self._first_row == self._rows):
                self.close()

    def _as_saved(self, file: StreamInfo) -> StreamInfo:
        """The stream as it is now, with the way in which this file was saved."""
        origin = dict(file.origin)
        if "stored_type" not in self._info.origin:
            origin.pop("stored_type", None)
        return replace(self._info, rows=file.rows, origin=origin)

    def _begin(self, name: str, info: StreamInfo, row: int) -> None:
        self.close()
        self._writer, self._first_row, self._rows = self._open_file(PurePath(name), info), row, info.rows

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = None

    def abort(self) -> None:
        if self._writer:
            self._writer.abort()
