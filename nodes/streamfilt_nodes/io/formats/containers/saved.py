"""What a stream remembers of the file of named arrays that it was read from."""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from streamfilt.node import Array
from streamfilt_nodes.origin import Saved

AS_READ = "container.values"
"""The extra with the values as they were read. Only those that differ from them are written back."""
ROW = "container.row"
"""The extra that tells each row from all others, of this file and of any other."""
OTHER = "container.column.{}"
_MARKED_BYTES = 1 << 20


@dataclass(frozen=True)
class Original(Saved):
    formats = ("excel", "fits", "hdf5", "netcdf")
    under = "container"

    place: bytes = b""
    """Empty if it came through a pipe."""
    fingerprint: int = 0
    rows: int = 0
    targets: Sequence[Sequence[Any]] = ()
    """In the order of the stream's columns: a variable's path, axis, framing and columns; `None` is all."""
    whole: Sequence[int] = ()
    """Columns of whole numbers. Those that may be missing travel as floats."""
    header_line: int | None = None
    decimal: str | None = None

    def marks(self, start: int, stop: int) -> Array:
        return np.arange(start, stop, dtype=np.int64) + (self.fingerprint << 30)


def fingerprint(file: IO[bytes]) -> int:
    """From a file's size and its two ends."""
    size = file.seek(0, os.SEEK_END)
    found = zlib.crc32(b"%d" % size)
    for start in (max(0, size - _MARKED_BYTES), 0):
        file.seek(start)
        found = zlib.crc32(file.read(_MARKED_BYTES), found)
    file.seek(0)
    return found
