"""Keeps waiting and long computing off the loop."""

import asyncio
import contextlib
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

_T = TypeVar("_T")


class SideThread:
    """Makes calls one after another. Unlike an executor, one that is stuck in I/O cannot hold up an exit."""

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)

    def call(self, function: Callable[..., _T], *arguments: Any) -> "asyncio.Future[_T]":
        if self._thread.ident is None:
            self._thread.start()
        future: Future[_T] = Future()
        self._calls.put((future, lambda: function(*arguments)))
        return asyncio.wrap_future(future)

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
            future, function = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except BaseException as error:
                    future.set_exception(error)
