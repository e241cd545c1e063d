"""The event loop on which workers and supervisors run."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

_T = TypeVar("_T")


def run_on_new_loop(main: Coroutine[Any, Any, _T]) -> _T:
    try:
        from uvloop import new_event_loop
    except ImportError:  # ZeroMQ needs `add_reader`, which the default loop on Windows lacks.
        new_event_loop = asyncio.SelectorEventLoop  # type: ignore[assignment]
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(main)
