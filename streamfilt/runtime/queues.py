"""The bounded queue on an edge."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from streamfilt.graph.model import Queue
from streamfilt.runtime.statistics import QueueStatistics
from streamfilt.stream import END, Block, Event, Item, concatenate
from streamfilt.window import State

_MERGE_BYTES = 1 << 18  # beyond this, a block's fixed cost no longer matters


class EdgeQueue:
    """One sender and one reader, both on the loop.

    A sender puts all that one input gave rise to, and then waits for `room`. It never waits while it holds
    a block that another branch needs, so a queue can be over its size by that much.
    """

    def __init__(self, consumer: str, settings: Queue, least_rows: int = 0) -> None:
        """The queue is not full until it holds more than `least_rows`, which a join may have to wait for."""
        self.on_taken: Callable[[], None] | None = None
        self.closed = False
        """The end of the stream has been put."""
        self._consumer = consumer
        self._size, self._merges = settings.size, settings.merge
        self._drops = settings.policy == "drop_oldest"
        self._least_rows = least_rows
        self._items: deque[Item] = deque()
        self._borrowed: list[Item] = []
        self._rows = 0
        self._dropped_rows = 0
        self._unannounced_rows = 0
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return len(self._items)

    @property
    def free(self) -> int:
        return max(0, self._size - len(self._items))

    @property
    def blocks_sender(self) -> bool:
        return not self._drops and self._is_full()

    def _is_full(self) -> bool:
        return len(self._items) >= self._size and (not self._least_rows or self._rows > self._least_rows)

    def put(self, item: Item) -> None:
        if isinstance(item, Block):
            if self._drops and item.rows and self._is_full():
                self._drop_oldest()
            self._rows += len(item.data)
        elif item is END:
            self.closed = True
        self._items.append(item)
        self._changed.set()

    async def room(self) -> None:
        while self.blocks_sender:
            self._changed.clear()
            await self._changed.wait()

    async def ready(self) -> None:
        """Wait until there is something to take."""
        while not self._items:
            self._changed.clear()
            await self._changed.wait()

    def borrow_all(self) -> list[Item]:
        """Take all there is. Until `settle`, a checkpoint counts it as still waiting."""
        while self._items:
            self._borrowed.append(self.take())
        return self._borrowed

    def settle(self) -> None:
        self._borrowed = []

    def statistics(self) -> QueueStatistics:
        return QueueStatistics(self._size, len(self._items), self._dropped_rows)

    def save(self) -> State:
        drops = [self._dropped_rows, self._unannounced_rows]
        return {"items": [*self._borrowed, *self._items], "closed": self.closed, "drops": drops}

    def restore(self, saved: State) -> None:
        self._items, self.closed = deque(saved["items"]), saved["closed"]
        self._rows = sum(item.rows for item in self._items if isinstance(item, Block))
        self._dropped_rows, self._unannounced_rows = saved["drops"]

    def take(self) -> Item:
        item = self._items.popleft()
        if isinstance(item, Block):
            if self._merges and self._items:
                item = self._merge(item)
            self._rows -= len(item.data)
            if self._unannounced_rows:
                values = {"first_row": item.start - self._unannounced_rows, "rows": self._unannounced_rows}
                item = replace(item, events=(Event(item.start, "drop", values, self._consumer), *item.events))
                self._unannounced_rows = 0
        self._changed.set()
        if self.on_taken:
            self.on_taken()
        return item

    def _merge(self, first: Block) -> Block:
        blocks, size = [first], first.data.nbytes
        while self._items and isinstance(following := self._items[0], Block) and not blocks[-1].ends:
            size += following.data.nbytes
            if size > _MERGE_BYTES or following.start != blocks[-1].stop:
                break
            blocks.append(following)
            self._items.popleft()
        return concatenate(blocks) if len(blocks) > 1 else first

    def _drop_oldest(self) -> None:
        while self._is_full() and (oldest := next((x for x in self._items if isinstance(x, Block)), None)):
            self._items.remove(oldest)
            self._rows -= oldest.rows
            self._dropped_rows += oldest.rows
            self._unannounced_rows += oldest.rows
