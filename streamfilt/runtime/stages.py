"""Stages are a worker's tasks. Each takes items from one place and pushes them on by direct calls."""

import asyncio
import math
import threading
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

from streamfilt.runtime.hosts import JoinHost, ProcessorHost, SinkHost, SourceHost
from streamfilt.runtime.queues import EdgeQueue
from streamfilt.runtime.threads import SideThread
from streamfilt.stream import END, Block, Item
from streamfilt.transport.links import Sender

_QUICK_SECONDS = 0.001  # calls quicker than this stay on the loop, and it gets a turn this often
_GRACE_SECONDS = 2.0  # for a source or a sink to let go


class Stage:
    """Hosts that are joined by direct calls, and the queues in which their branches end."""

    def __init__(self, name: str) -> None:
        self._thread = SideThread(name)
        self._queues: list[EdgeQueue] = []
        self._outbox: list[tuple[EdgeQueue, Item]] = []
        self._quick_bytes = -1
        self._turn_due = 0.0

    def into(self, queue: EdgeQueue) -> Callable[[Item], None]:
        """A target for one of the stage's hosts. Items wait in the outbox until the stage is on the loop."""
        self._queues.append(queue)
        return lambda item: self._outbox.append((queue, item))

    async def run_queue(self, host: ProcessorHost, queue: EdgeQueue) -> None:
        try:
            while await self._push(host.push, await queue.get()):
                pass
        finally:
            self._thread.close()

    async def run_join(self, host: JoinHost, queues: dict[str, EdgeQueue]) -> None:
        try:
            while port := host.wanted():
                await self._push(partial(host.push, port), await queues[port].get())
        finally:
            self._thread.close()

    async def run_source(self, host: SourceHost, stop: threading.Event) -> None:
        reader = SideThread(host.step.name)
        pacer = _Pacer(host.node.pace) if host.node.pace else None
        quick = False
        try:
            while True:
                began = perf_counter()
                item = host.next() if quick else await _read(reader, host, stop)
                quick = (
                    not host.node.waits
                    and isinstance(item, Block)
                    and perf_counter() - began < _QUICK_SECONDS
                )
                while pacer and isinstance(item, Block) and item.rows:
                    if not (rows := await pacer.allow(item.rows, stop)):
                        item = END
                    else:
                        due, item = item.split(rows)
                        await self._push(host.send, due)
                if not await self._push(host.send, item):
                    return
        finally:
            self._thread.close()
            await reader.finish(host.close, 0.3)

    async def _push(self, push: Callable[[Item], None], item: Item) -> bool:
        """Push on the loop if a block this size has been quick, else off it. Say whether more will come."""
        size = item.data.nbytes if isinstance(item, Block) else math.inf
        began = perf_counter()
        if size <= self._quick_bytes:
            push(item)
            seconds = perf_counter() - began
        else:
            seconds = await self._thread.call(_timed, push, item)
        if isinstance(size, int) and size:
            quick = seconds < _QUICK_SECONDS
            self._quick_bytes = max(self._quick_bytes, size) if quick else min(self._quick_bytes, size - 1)
        for queue, out in self._outbox:
            queue.put(out)
        self._outbox.clear()
        for queue in self._queues:
            if queue.blocks_sender:
                await queue.room()
        if began > self._turn_due:
            await asyncio.sleep(0)
            self._turn_due = perf_counter() + _QUICK_SECONDS
        return item is not END


async def run_sink(host: SinkHost, queue: EdgeQueue) -> None:
    thread = SideThread(host.step.name)
    try:
        while True:
            items = await queue.get_all()
            await thread.call(host.write, items)
            if items[-1] is END:
                return
    finally:
        await thread.finish(host.abort, _GRACE_SECONDS)


async def run_link(queue: EdgeQueue, sender: Sender) -> None:
    while True:
        await sender.credit()
        sender.send(item := await queue.get())
        if item is END:
            await sender.delivered()
            return


def _timed(function: Callable[[Any], None], argument: Any) -> float:
    began = perf_counter()
    function(argument)
    return perf_counter() - began


async def _read(reader: SideThread, host: SourceHost, stop: threading.Event) -> Item:
    """The source's next item. One that stays silent after it was told to stop is taken to have ended."""
    coming = reader.call(host.next)
    try:
        while True:
            was_stopped = stop.is_set()
            await asyncio.wait([coming], timeout=_GRACE_SECONDS if was_stopped else 0.5)
            if coming.done():
                return coming.result()
            if was_stopped and host.node.waits:
                return END
    finally:
        coming.cancel()


class _Pacer:
    """Lets row `k` go `k / rate` seconds after the first."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._began = 0.0
        self._rows = 0

    async def allow(self, wanted: int, stop: threading.Event) -> int:
        """Wait until some rows are due and say how many, up to `wanted`; 0 once the run is stopped."""
        self._began = self._began or perf_counter()
        while not stop.is_set():
            elapsed = perf_counter() - self._began
            if (due := min(wanted, int(elapsed * self._rate) + 1 - self._rows)) > 0:
                self._rows += due
                return due
            await asyncio.sleep(min(0.1, max(self._rows / self._rate - elapsed, _QUICK_SECONDS)))
        return 0
