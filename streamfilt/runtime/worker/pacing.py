"""Lets a source's rows out at a set rate."""

import asyncio
import threading
from time import perf_counter

_SHORTEST_SLEEP = 0.001
_LONGEST_SLEEP = 0.1  # so that a stop is noticed


class Pacer:
    """Row `k` may go `k / rate` seconds after the first."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._began = 0.0
        self._rows = 0

    async def allow(self, wanted: int, stop: threading.Event) -> int:
        """Wait until some rows are due and say how many, up to `wanted`; 0 once the run is stopped."""
        while wanted and not stop.is_set():
            self._began = self._began or perf_counter()
            elapsed = perf_counter() - self._began
            if (due := min(wanted, int(elapsed * self._rate) + 1 - self._rows)) > 0:
                self._rows += due
                return due
            await asyncio.sleep(min(_LONGEST_SLEEP, max(self._rows / self._rate - elapsed, _SHORTEST_SLEEP)))
        return 0
