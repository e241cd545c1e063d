"""The threads on which heavy nodes work on several strips or bands at once."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from time import perf_counter
from typing import TypeVar

from streamfilt.errors import InputError

_T = TypeVar("_T")
_VARIABLES = ("STREAMFILT_THREADS", "NUMBA_NUM_THREADS")
_LEAST_SECONDS = 0.0003  # of work for each thread; waking one takes about a fifth of that


def thread_count() -> int:
    for name in _VARIABLES:
        if text := os.environ.get(name):
            if not text.isdecimal() or not int(text):
                raise InputError(f"{name} must be a whole number from 1 up, not '{text}'")
            return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, threads - 1), "streamfilt")


os.register_at_fork(after_in_child=_pool.cache_clear)


def run_together(calls: Sequence[Callable[[], _T]]) -> list[_T]:
    """The results of the calls. The caller makes those that no thread has begun, so calls can nest."""
    futures = [_pool(thread_count()).submit(call) for call in calls[1:]]
    own = {0: calls[0]()}
    for index in range(len(futures), 0, -1):
        if futures[index - 1].cancel():
            own[index] = calls[index]()
    return [own[index] if index in own else futures[index - 1].result() for index in range(len(calls))]


class Load:
    """How long a node has taken for a row, and so how many threads the next rows are worth."""

    def __init__(self) -> None:
        self.row_seconds: float | None = None

    def threads(self, rows: int) -> int:
        worth = int(rows * (self.row_seconds or 0) / _LEAST_SECONDS)
        return min(worth, thread_count()) if worth > 1 else 1

    def timed(self, rows: int, call: Callable[[], _T]) -> _T:
        began = perf_counter()
        result = call()
        self.row_seconds = (perf_counter() - began) / max(1, rows)
        return result
