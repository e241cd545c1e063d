"""Stages are a worker's tasks. Each takes items from one place and pushes them on by direct calls.

A stage holds its lock from taking an item until all that came of it is in queues. With every lock held,
the worker is at rest and can be saved.
"""

import asyncio
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter

from streamfilt.runtime.hosts.processor import JoinHost, ProcessorHost
from streamfilt.runtime.hosts.sink import SinkHost
from streamfilt.runtime.hosts.source import SourceHost
from streamfilt.runtime.pacing import Pacer
from streamfilt.runtime.queues import EdgeQueue
from streamfilt.runtime.threads import SideThread
from streamfilt.stream import END, Block, Item
from streamfilt.transport.sender import Sender

_QUICK_SECONDS = 0.001  # calls quicker than this stay on the loop, and it gets a turn this often
_GRACE_SECONDS = 2.0  # for a source or a sink to let go


class Stage(ABC):
    def __init__(self, name: str, inputs: Sequence[EdgeQueue] = ()) -> None:
        self.inputs = inputs
        self.lock = asyncio.Lock()
        self.thread = SideThread(name)
        self._outputs: list[EdgeQueue] = []
        self._outbox: list[tuple[EdgeQueue, Item]] = []
        self._quick_bytes = -1
        self._turn_due = 0.0

    def into(self, queue: EdgeQueue) -> Callable[[Item], None]:
        """A target for one of the stage's hosts. Items wait in the outbox until the stage is on the loop."""
        self._outputs.append(queue)
        return lambda item: self._outbox.append((queue, item))

    @abstractmethod
    async def run(self) -> None: ...

    async def close(self) -> None:
        """Let go of everything, whether or not the stream is complete."""
        self.thread.close()

    async def _push(self, push: Callable[[Item], None], take: Callable[[], Item]) -> None:
        """Push on the loop if a block of this size has been quick, and otherwise off it."""
        async with self.lock:
            item = take()
            size = item.data.nbytes if isinstance(item, Block) else math.inf
            began = perf_counter()
            seconds = (
                _timed(push, item)
                if size <= self._quick_bytes
                else await self.thread.call(_timed, push, item)
            )
            for queue, out in self._outbox:
                queue.put(out)
            self._outbox.clear()
        if isinstance(size, int) and size:
            quick = seconds < _QUICK_SECONDS
            self._quick_bytes = max(self._quick_bytes, size) if quick else min(self._quick_bytes, size - 1)
        for queue in self._outputs:
            if queue.blocks_sender:
                await queue.room()
        if began > self._turn_due:
            await asyncio.sleep(0)
            self._turn_due = perf_counter() + _QUICK_SECONDS


def _timed(push: Callable[[Item], None], item: Item) -> float:
    began = perf_counter()
    push(item)
    return perf_counter() - began


class QueueStage(Stage):
    def __init__(self, host: ProcessorHost, queue: EdgeQueue) -> None:
        super().__init__(host.step.name, [queue])
        self._host = host

    async def run(self) -> None:
        while not self._host.ended:
            await self.inputs[0].ready()
            await self._push(self._host.push, self.inputs[0].take)


class JoinStage(Stage):
    def __init__(self, host: JoinHost, queues: dict[str, EdgeQueue]) -> None:
        super().__init__(host.step.name, list(queues.values()))
        self._host, self._queues = host, queues

    async def run(self) -> None:
        while port := self._host.wanted():
            await self._queues[port].ready()
            await self._push(partial(self._host.push, port), self._queues[port].take)


class SourceStage(Stage):
    def __init__(self, host: SourceHost) -> None:
        super().__init__(host.step.name)
        self.host = host
        self._reader = SideThread(host.step.name)

    async def prepare(self) -> None:
        await self._reader.call(self.host.prepare)

    async def run(self) -> None:
        host, quick = self.host, False
        pacer = Pacer(host.node.pace) if host.node.pace else None
        while not host.ended:
            began = perf_counter()
            item = host.next() if quick else await self._read()
            quick = (
                not host.node.waits and isinstance(item, Block) and perf_counter() - began < _QUICK_SECONDS
            )
            while (
                pacer
                and isinstance(item, Block)
                and (rows := await pacer.allow(item.rows, host.stop)) < item.rows
            ):
                due, item = item.split(rows) if rows else (None, END)
                if due:
                    await self._send(due)
            await self._send(item)

    async def close(self) -> None:
        await super().close()
        self.host.abandon()
        await self._reader.finish(self.host.close, 0.3)

    async def _send(self, item: Item) -> None:
        await self._push(self.host.push, lambda: item)

    async def _read(self) -> Item:
        """The source's next item. One that stays silent after it was told to stop is taken to have ended."""
        coming = self._reader.call(self.host.next)
        try:
            while True:
                was_stopped = self.host.stop.is_set()
                await asyncio.wait([coming], timeout=_GRACE_SECONDS if was_stopped else 0.5)
                if coming.done():
                    return coming.result()
                if was_stopped and self.host.node.waits:
                    return END
        finally:
            coming.cancel()


class SinkStage(Stage):
    def __init__(self, host: SinkHost, queue: EdgeQueue) -> None:
        super().__init__(host.step.name, [queue])
        self.host = host

    async def run(self) -> None:
        queue = self.inputs[0]
        while not self.host.ended:
            await queue.ready()
            async with self.lock:
                await self.thread.call(self.host.write, queue.borrow_all())
                queue.settle()

    async def close(self) -> None:
        await self.thread.finish(self.host.abort, _GRACE_SECONDS)


class LinkStage(Stage):
    """It takes and sends within one turn of the loop, so it is always at rest."""

    def __init__(self, name: str, queue: EdgeQueue, sender: Sender) -> None:
        super().__init__(name, [queue])
        self._name, self._sender = name, sender

    async def run(self) -> None:
        sending = asyncio.ensure_future(self._send_all())
        try:
            while not (await asyncio.wait([sending], timeout=1))[0]:
                if self.inputs[0].closed and self._sender.give_up_if_dead():
                    logging.getLogger("streamfilt").warning("gave up on the dead link to '%s'", self._name)
            sending.result()
        finally:
            sending.cancel()

    async def _send_all(self) -> None:
        queue = self.inputs[0]
        while not queue.closed or len(queue):
            await self._sender.room()
            await queue.ready()
            self._sender.send(queue.take())
        await self._sender.delivered()
