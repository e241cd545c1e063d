"""Keeps waiting and long computing off the loop."""

import asyncio
import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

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
        """End the thread after one last call, waiting at most `seconds` for it. Its errors are moot."""
        last = self.call(clean_up)
        self.close()
        with contextlib.suppress(Exception):
            await asyncio.wait_for(asyncio.shield(last), seconds)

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
