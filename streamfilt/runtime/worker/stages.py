"""Stages are a worker's tasks. Each takes batches from one place and pushes them on by direct calls.

A stage holds its lock from taking a batch until all that came of it is in queues. With every lock held,
the worker is at rest and can be saved.
"""

import asyncio
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from time import perf_counter

from streamfilt.runtime.links.sender import Sender
from streamfilt.runtime.worker.hosts.processor import ProcessorHost
from streamfilt.runtime.worker.hosts.sink import SinkHost
from streamfilt.runtime.worker.hosts.source import SourceHost
from streamfilt.runtime.worker.pacing import Pacer
from streamfilt.runtime.worker.queues import BATCH_BLOCKS, BATCH_BYTES, EdgeQueue, items_of
from streamfilt.runtime.worker.reader import Reader
from streamfilt.runtime.worker.threads import SideThread
from streamfilt.stream import END, Batch, Block, Event

_QUICK_SECONDS = 0.001  # calls quicker than this stay on the loop, and it gets a turn this often
_BLOCK_SECONDS = 40e-6  # a block that takes less is Python's own work, for which the loop must wait anyway
_SMALL_BYTES = 1 << 14  # the work on a larger block dwarfs a turn of the loop
_GRACE_SECONDS = 2.0  # for a source or a sink to let go


class Stage(ABC):
    def __init__(self, name: str, inputs: Sequence[EdgeQueue] = ()) -> None:
        self.inputs = inputs
        self.lock = asyncio.Lock()
        self.thread = SideThread(name)
        self._outputs: list[EdgeQueue] = []
        self._outbox: list[tuple[EdgeQueue, Batch]] = []
        self._quick_bytes = -1.0
        self._held_seconds = 0.0  # since it last gave the loop a turn

    def into(self, queue: EdgeQueue) -> Callable[[Batch], None]:
        """A target for one of the stage's hosts. What it gets waits until the stage is on the loop."""
        self._outputs.append(queue)
        return lambda batch: self._outbox.append((queue, batch))

    @abstractmethod
    async def run(self) -> None: ...

    async def close(self) -> None:
        """Let go of everything, whether or not the stream is complete."""
        self.thread.close()

    async def _push(self, push: Callable[[Batch], None], take: Callable[[], Batch]) -> None:
        """Push on the loop if a batch of this size has been quick, and otherwise off it."""
        async with self.lock:
            batch = take()
            size = sum([block.data.nbytes for block in batch]) if isinstance(batch, list) else math.inf
            began = perf_counter()
            if size <= self._quick_bytes:
                seconds = _timed(push, batch)
            else:
                seconds = await self.thread.call(_timed, push, batch)
            self._finish(batch, size, seconds)
            self._held_seconds += perf_counter() - began
        for queue in self._outputs:
            if queue.blocks_sender:
                await queue.room()
        # A large batch is best taken while it is still in the cache, by a stage that has no backlog.
        is_wanted = size >= BATCH_BYTES and any(len(queue) == 1 for queue in self._outputs)
        if is_wanted or self._held_seconds > _QUICK_SECONDS:
            self._held_seconds = 0.0
            await asyncio.sleep(0)

    def _finish(self, batch: Batch, size: float, seconds: float) -> None:
        """Learn from how long a batch of `size` bytes took, and pass on what came of it."""
        if isinstance(batch, list) and size:
            if seconds < _QUICK_SECONDS or seconds < _BLOCK_SECONDS * len(batch):
                self._quick_bytes = max(self._quick_bytes, size)
            else:
                self._quick_bytes = min(self._quick_bytes, size - 1)
        for queue, out in self._outbox:
            queue.put(out)
        self._outbox.clear()


def _timed(push: Callable[[Batch], None], batch: Batch) -> float:
    began = perf_counter()
    push(batch)
    return perf_counter() - began


class ProcessorStage(Stage):
    def __init__(self, host: ProcessorHost, queues: dict[str, EdgeQueue]) -> None:
        super().__init__(host.step.name, list(queues.values()))
        self._host, self._queues = host, queues

    async def run(self) -> None:
        while port := self._host.wanted():
            queue = self._queues[port]
            await queue.ready(self._push_at_once if len(self._queues) == 1 else None)
            await self._push(partial(self._host.push, port), queue.take)

    def _push_at_once(self, block: Block) -> bool:
        """Work on a block in its sender's turn, if that is quick. To wake this task costs as much again."""
        size = block.data.nbytes
        if size > self._quick_bytes or size > _SMALL_BYTES or self.lock.locked():
            return False
        for queue in self._outputs:
            if queue.blocks_sender:
                return False
        batch, (port,) = [block], self._queues
        self._finish(batch, size, _timed(partial(self._host.push, port), batch))
        return True


class SourceStage(Stage):
    def __init__(self, host: SourceHost) -> None:
        super().__init__(host.step.name)
        self.host = host
        self._reading = SideThread(host.step.name)
        self._reader = Reader()
        self._reads_quickly = False
        self.is_paused = False
        self._is_pausing = False

    def stop(self, pauses: bool) -> None:
        """End the stream, or only pause it, for a later run to go on with."""
        self._is_pausing = pauses
        if self.host.journal:
            self.host.journal.is_pausing = pauses
        self.host.stop.set()

    async def prepare(self) -> None:
        await self._reading.call(self.host.prepare)

    async def run(self) -> None:
        if not self.host.node.waits:
            await self._send_all(self._compute)
            return
        filling = self._reading.call(
            self._reader.fill, partial(self.host.next, 1), asyncio.get_running_loop()
        )
        watch = asyncio.ensure_future(self._end_if_silent())
        try:
            await self._send_all(self._reader.take)
        finally:
            filling.cancel()
            watch.cancel()

    async def close(self) -> None:
        await super().close()
        self.host.abandon()
        self._reader.close()
        await self._reading.finish(self.host.close, 0.3)

    async def _send_all(self, take: Callable[[int], Awaitable[Batch]]) -> None:
        pacer = Pacer(self.host.node.pace) if self.host.node.pace else None
        while not self.host.ended:
            most = min([BATCH_BLOCKS, *(queue.free for queue in self._outputs if queue.is_strict)])
            batch = await take(1 if pacer else most)
            if pacer and isinstance(batch, list):
                batch = await self._send_until_due(batch[0], pacer)
            if self._is_pausing and (batch is END or not self.host.journal):
                await self._pause()
            await self._send(batch)

    async def _pause(self) -> None:
        """A feed breaks here, which lets the held rows out. Other sources go on as if never stopped."""
        if self.host.journal and (info := self.host.statistics.info):
            await self._send([Block.empty(self.host.position.stop, info, ends=True)])
        self.is_paused = True
        await asyncio.Event().wait()

    async def _compute(self, most: int) -> Batch:
        began = perf_counter()
        batch = (
            self.host.next(most) if self._reads_quickly else await self._reading.call(self.host.next, most)
        )
        self._held_seconds += (seconds := perf_counter() - began)
        self._reads_quickly = isinstance(batch, list) and seconds < _QUICK_SECONDS
        return batch

    async def _send_until_due(self, block: Block, pacer: Pacer) -> Batch:
        """Send a block's rows as they fall due, and return the last of them, or the end after a stop."""
        while (rows := await pacer.allow(block.rows, self.host.stop)) < block.rows:
            if not rows:
                return END
            due, block = block.split(rows)
            await self._send([due])
        return [block]

    async def _send(self, batch: Batch) -> None:
        await self._push(self.host.push, lambda: batch)

    async def _end_if_silent(self) -> None:
        """A source that stays silent after it was told to stop is taken to have ended."""
        reader = self._reader
        while True:
            taken = reader.taken if self.host.stop.is_set() and reader.is_waiting else None
            await asyncio.sleep(0.5 if taken is None else _GRACE_SECONDS)
            if taken == reader.taken:
                reader.close()


class SinkStage(Stage):
    def __init__(self, host: SinkHost, queue: EdgeQueue) -> None:
        super().__init__(host.step.name, [queue])
        self.host = host
        self._news: list[tuple[int, Event]] = []
        self._telling: asyncio.Future[None] | None = None

    def tell(self, news: list[tuple[int, Event]]) -> None:
        """Have those that it lacks written as soon as the stream has begun, whatever is held upstream."""
        self._news = news
        if self._unwritten() and self.host.statistics.info and not self._telling:
            self._telling = asyncio.ensure_future(self._write_news())

    def _unwritten(self) -> list[tuple[int, Event]]:
        """Each run numbers its news anew, so an entry is known by its number and its event together."""
        if not self._news or (last := self.host.last_news) == self._news[-1]:
            return []
        return self._news[self._news.index(last) + 1 :] if last and last in self._news else self._news

    async def _write_news(self) -> None:
        async with self.lock:
            while (
                (news := self._unwritten())
                and not (self.host.ended or self.host.is_paused)
                and (info := self.host.statistics.info)
            ):
                await self._write([Block.empty(self.host.statistics.rows, info, [one for _, one in news])])
                self.host.last_news = news[-1]
        self._telling = None  # A failure stays here, for `run` to raise.

    async def _write(self, batch: Batch) -> None:
        vitals = self.host.vitals
        vitals.note_progress()
        vitals.waits_for = "output"
        await self.thread.call(self.host.write, batch)
        vitals.waits_for = None

    async def run(self) -> None:
        queue = self.inputs[0]
        await self.thread.call(self.host.vitals.adopt_thread)
        while not self.host.ended:
            await queue.ready()
            if self._telling:
                await self._telling
            async with self.lock:
                batch = queue.borrow()
                if self.host.is_quick and batch is not END:
                    self.host.write(batch)
                else:
                    await self._write(batch)
                queue.settle()
            self.tell(self._news)

    async def close(self) -> None:
        if self._telling:
            self._telling.cancel()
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
            await queue.ready(self._send_at_once)
            await self._sender.room()
            for item in items_of(queue.take()):
                self._sender.send(item)
        await self._sender.delivered()

    def _send_at_once(self, block: Block) -> bool:
        if has_room := self._sender.has_room:
            self._sender.send(block)
        return has_room
