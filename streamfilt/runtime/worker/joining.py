"""The stage of a node whose inputs need not keep step."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from time import monotonic

from streamfilt.graph.timing import Timing
from streamfilt.runtime.worker.hosts.join import JoinHost
from streamfilt.runtime.worker.queues import EdgeQueue
from streamfilt.runtime.worker.stages import Stage
from streamfilt.stream import END, Batch, Block
from streamfilt.stream.extras import Text

HELD_BYTES = 256 << 20  # of one input, while another lags
STUCK_SECONDS = 30.0  # longer than a kernel takes to compile, or a worker to restart
_FIRST_ROW_SECONDS = 60.0  # for a feed that has yet to begin, where no tolerance says how often it speaks
_BLOCK_BYTES = 1000  # what Python spends on a block
_EARLY_SHARE = 0.05  # of the wait; rows that are this near their time go together, to spare the disk


class JoinStage(Stage):
    """While the input that lags has nothing, it takes from those that must not be held up.

    Those are a live feed, and one whose source also feeds the other: a full queue there would be a deadlock.
    """

    def __init__(self, host: JoinHost, queues: dict[str, EdgeQueue], timings: Mapping[str, Timing]) -> None:
        super().__init__(host.step.name, list(queues.values()))
        self._host, self._queues, self._timings = host, queues, timings
        self._row_bytes = dict.fromkeys(queues, 0.0)
        self._arrivals: deque[tuple[float, int]] = deque()  # when the main rows before each index had come
        self._moved = monotonic()

    async def run(self) -> None:
        host = self._host
        while awaited := host.wanted():
            self._note_arrival()
            if len(self._queues[awaited]):
                await self._take(awaited)
                continue
            ahead = [port for port in self._queues if port != awaited and self._must_flow(port, awaited)]
            full = [port for port in ahead if host.held_rows(port) * self._row_bytes[port] > HELD_BYTES]
            due, act = self._deadline(awaited, full)
            if due <= monotonic():
                await self._act(act)
            elif port := next((port for port in ahead if port not in full and len(self._queues[port])), None):
                await self._take(port)
            else:
                await self._any_ready({awaited, *ahead} - {*full}, due)

    def _must_flow(self, port: str, awaited: str) -> bool:
        return bool(self._timings[port].live) or self._share_source(port, awaited) or self._may_die(awaited)

    def _share_source(self, one: str, other: str) -> bool:
        return not set(self._timings[one].readers).isdisjoint(self._timings[other].readers)

    def _may_die(self, port: str) -> bool:
        """Whether it can fall silent while the main input goes on."""
        own = set(self._timings[port].live) - set(self._timings[self._host.main].sources)
        return bool(own and self._host.pairing)

    def _deadline(self, awaited: str, full: list[str]) -> tuple[float, Callable[[], None]]:
        """When to stop waiting, and what to do then."""
        host, pairing = self._host, self._host.pairing
        if pairing and self._may_die(awaited) and self._arrivals:
            timing = self._timings[awaited]
            wait = pairing.wait + (timing.in_seconds or timing.seconds)
            if host.is_repeating(awaited):
                wait += STUCK_SECONDS
            elif host.main in full:
                return 0.0, partial(host.cut_off, awaited, host.main_stop)
            elif not host.has_begun and not pairing.channels:
                wait += _FIRST_ROW_SECONDS if pairing.tolerance is None else pairing.tolerance
            return self._arrivals[0][0] + wait, partial(self._cut_off, awaited, wait * (1 - _EARLY_SHARE))
        for port in full:
            if self._share_source(port, awaited):
                # Another output of a live feed may be silent for good, and the feed cannot wait for it.
                is_apart = set(self._timings[awaited].live) - set(self._timings[port].sources)
                return self._moved + (0 if is_apart else STUCK_SECONDS), partial(
                    host.make_room, port, awaited
                )
        return math.inf, lambda: None

    def _cut_off(self, port: str, waited: float) -> None:
        since = monotonic() - waited
        self._host.cut_off(port, max(stop for came, stop in self._arrivals if came <= since))

    def _note_arrival(self) -> None:
        arrivals, host = self._arrivals, self._host
        if not arrivals or host.main_stop > arrivals[-1][1]:
            arrivals.append((monotonic(), host.main_stop))
        while arrivals and arrivals[0][1] <= host.released:
            arrivals.popleft()

    async def _take(self, port: str) -> None:
        def take() -> Batch:
            batch = self._queues[port].take()
            if isinstance(batch, list) and (rows := sum(block.rows for block in batch)):
                self._row_bytes[port] = sum(map(_size, batch)) / rows
            return batch

        await self._push(partial(self._host.push, port), take)
        self._moved = monotonic()

    async def _act(self, act: Callable[[], None]) -> None:
        await self._push(lambda _: act(), lambda: END)  # It writes to disk; like an end, it leaves the loop.
        self._moved = monotonic()

    async def _any_ready(self, ports: set[str], due: float) -> None:
        waits = [asyncio.ensure_future(self._queues[port].ready()) for port in ports]
        try:
            timeout = None if due == math.inf else due - monotonic()
            await asyncio.wait(waits, timeout=timeout, return_when="FIRST_COMPLETED")
        finally:
            for wait in waits:
                wait.cancel()


def _size(block: Block) -> int:
    extras = (extra.buffer if isinstance(extra, Text) else extra for extra in block.extras.values())
    return _BLOCK_BYTES + block.data.nbytes + sum(extra.nbytes for extra in extras)
