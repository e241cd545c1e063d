"""The event loop on which workers and supervisors run."""

import asyncio
import contextlib
import signal
import threading
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

_T = TypeVar("_T")


def run_on_new_loop(main: Coroutine[Any, Any, _T]) -> _T:
    import uvloop

    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        return runner.run(main)


@contextlib.contextmanager
def on_signals(respond: Callable[[], object]) -> Iterator[None]:
    """Call `respond` on the running loop at each Ctrl-C or SIGTERM. Only the main thread hears them.

    A hang-up counts too, unless it is ignored or handled already, and once only: a shell repeats it.
    """
    loop = asyncio.get_running_loop()

    def hear(number: int, _: object) -> None:
        if number == signal.SIGHUP:
            signal.signal(number, signal.SIG_IGN)
        loop.call_soon_threadsafe(respond)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        numbers.append(signal.SIGHUP)
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, hear) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
