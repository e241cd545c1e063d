"""The disk cache of compiled kernels.

Numba's own cache misses a change to a kernel in another file, fails where the install is read-only, and
can mix up two processes' entries. This one lives in the user's cache folder, under a digest of every
source file that a kernel could call, and is written under a lock. Processes that need the same kernel
take turns, so only the first compiles it.
"""

import contextlib
import fcntl
import hashlib
import logging
import os
import re
import time
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

_log = logging.getLogger("streamfilt.kernels")
_KERNELS = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from streamfilt_nodes\.kernels\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_PATIENCE = 60.0  # seconds to wait for a lock, whose holder may be suspended
_POLL = 0.02  # seconds


def cache_folder() -> Path:
    if chosen := os.environ.get("STREAMFILT_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "streamfilt"  # noqa: PTH111


@cache
def _digest(source: Path) -> str:
    """Changes with the file, with any kernel module that it imports, and with Numba."""
    text = source.read_bytes()
    imported = "".join(_digest(file) for match in _IMPORT.findall(text.decode()) for file in _files(*match))
    return hashlib.sha256(text + f"{imported}{numba.__version__}".encode()).hexdigest()[:16]


def _files(module: str, names: str) -> list[Path]:
    """Those that `from module import names` reads: the module's own, or some of a folder's."""
    path = _KERNELS.joinpath(*module.split("."))
    if not path.is_dir():
        return [path.with_suffix(".py")]
    return [path / f"{name.split()[0]}.py" for name in names.strip("(,\n )").split(",")]


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees the lock of a process that dies. Where no lock can be had, go on without."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock, deadline = held.enter_context(path.open("a")), time.monotonic() + _PATIENCE
            while not _take(lock) and time.monotonic() < deadline:
                time.sleep(_POLL)
            held.callback(fcntl.flock, lock, fcntl.LOCK_UN)  # A forked child may keep the file open.
        yield


def _take(lock: IO[str]) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        source = Path(self._py_file)
        return str(cache_folder() / f"{source.stem}-{_digest(source)}")

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file))


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


@cache
def _announce_compiling() -> None:
    _log.info("compiling kernels for this machine; later runs find them in %s", cache_folder())


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that cannot be read or written only costs the time to compile."""

    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first import all that it needs to compile, which takes longer than a short run.
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
        except Exception:  # A damaged file can fail in any way.
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce_compiling()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError), _locked(Path(self.cache_path, "lock")):
            super().save_overload(signature, compiled)


def keep_on_disk(kernel: Any) -> None:
    """Give one of Numba's dispatchers this cache."""
    kernel._cache, load_or_compile = _KernelCache(kernel.py_func), kernel.compile

    def in_turn(signature: Any) -> Any:
        name = f"{kernel.py_func.__qualname__}{signature}"
        path = Path(kernel._cache.cache_path, f"{zlib.crc32(name.encode()):08x}.lock")
        # Numba's lock comes first in every thread, so that no two wait for each other.
        with global_compiler_lock, _locked(path):
            return load_or_compile(signature)

    kernel.compile = in_turn
