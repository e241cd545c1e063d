"""Keeps two runs from writing under one name."""

import contextlib
import fcntl
import hashlib
import os
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

from streamfilt.node import InputError

_FLOCK = struct.Struct("hhqqi4x")  # Linux's `struct flock`: type, whence, start, length, pid


@contextlib.contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Hold a name, whether or not a file has it, or refuse it if another run does.

    The lock is on one byte of the name's folder. So it leaves no file behind, ends with its process, and
    outlasts any file that is moved away. Where the system has no such locks, nothing is refused.
    """
    real = Path(os.path.realpath(path))
    byte = int.from_bytes(hashlib.sha256(os.fsencode(real.name)).digest()[:7])
    with contextlib.ExitStack() as stack:
        found = fcntl.F_UNLCK
        with contextlib.suppress(OSError):
            if sys.platform == "linux":
                stack.callback(os.close, folder := os.open(real.parent, os.O_RDONLY))
                # A folder takes only shared locks, so each run takes one and then looks for another's.
                fcntl.fcntl(folder, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, 0, byte, 1, 0))
                other = fcntl.fcntl(folder, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_WRLCK, 0, byte, 1, 0))
                found = _FLOCK.unpack(other)[0]
        if found != fcntl.F_UNLCK:
            raise InputError(
                f"cannot write {path}: another run is writing it; stop that, or give another name"
            )
        yield
