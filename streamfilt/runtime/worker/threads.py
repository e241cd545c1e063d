"""Keeps waiting and long computing off the loop."""

import asyncio
import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

_WORKING_SHARE = 0.05  # of a core; less is only waiting
_T = TypeVar("_T")
_Call = tuple["asyncio.Future[Any]", Callable[..., Any], tuple[Any, ...]]


class SideThread:
    """Makes calls one after another. Unlike an executor, one that is stuck in I/O cannot hold up an exit."""

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[_Call | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)

    def call(self, function: Callable[..., _T], *arguments: Any) -> "asyncio.Future[_T]":
        if self._thread.ident is None:
            self._thread.start()
        future: asyncio.Future[_T] = asyncio.get_running_loop().create_future()
        self._calls.put((future, function, arguments))
        return future

    async def finish(self, clean_up: Callable[[], object], seconds: float) -> None:
        """End the thread after one last call. Its errors are moot.

        The wait is at most `seconds`, unless that call has begun and is at work, as in saving a feed's rows.
        """
        begun, last = self.call(bool), self.call(clean_up)
        last.add_done_callback(lambda done: done.exception())
        self.close()
        worked = time.process_time()  # A library may save on threads of its own.
        while not (await asyncio.wait([last], timeout=seconds))[0]:
            before, worked = worked, time.process_time()
            if not begun.done() or worked - before < _WORKING_SHARE * seconds:
                return

    def close(self) -> None:
        self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            _make(*call)


def _make(future: "asyncio.Future[Any]", function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    if future.done():
        return
    try:
        settle, outcome = future.set_result, function(*arguments)
    except BaseException as error:
        settle, outcome = future.set_exception, error
    with contextlib.suppress(RuntimeError):  # The loop has closed meanwhile.
        future.get_loop().call_soon_threadsafe(lambda: future.done() or settle(outcome))
