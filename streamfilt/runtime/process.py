"""Settings for a process that is streamfilt's own. A program that imports the library keeps its own."""

import contextlib
import ctypes
import gc
import os
from collections.abc import Iterator

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_KEPT_BYTES = 64 << 20
_OBJECTS_PER_COLLECTION = 50_000


def tune_process() -> None:
    """Workers inherit the environment, so it counts for them though they import NumPy first."""
    # No node multiplies large matrices, and starting the threads for that takes longer than importing NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and compiling make many objects and little garbage.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    # Otherwise glibc hands freed blocks back to the system, and each new one costs a fault per page.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES // 4)


@contextlib.contextmanager
def lasting_objects() -> Iterator[None]:
    """What imports make stays to the end, so the collector need never look at it."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()
