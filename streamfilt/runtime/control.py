"""The channel between a supervisor and one of its workers: packed messages over a socket pair.

The supervisor sends the worker's orders, and later perhaps `["drain"]`. The worker sends `["report", ...]`,
`["log", ...]`, and at last `["done"]` or `["failed", ...]`. A worker whose channel closes aborts, so none
outlives its supervisor, however that died.
"""

import asyncio
import struct
from typing import IO, Any

from streamfilt.packing import pack, unpack

_LENGTH = struct.Struct("<I")


def frame(*message: Any) -> bytes:
    packed = pack(list(message))
    return _LENGTH.pack(len(packed)) + packed


def read_message(file: IO[bytes]) -> Any:
    """The next message, or `None` if the channel has closed."""
    try:
        return unpack(file.read(_LENGTH.unpack(file.read(_LENGTH.size))[0]))
    except (struct.error, ValueError, OSError):
        return None


async def receive_message(reader: asyncio.StreamReader) -> Any:
    """The next message, or `None` if the channel has closed."""
    try:
        return unpack(await reader.readexactly(_LENGTH.unpack(await reader.readexactly(_LENGTH.size))[0]))
    except (asyncio.IncompleteReadError, OSError):
        return None
