"""The bounded queue on an edge."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from streamfilt.graph.model import Queue
from streamfilt.node.window import State
from streamfilt.runtime.statistics import QueueStatistics
from streamfilt.stream import END, Batch, Block, Event, Item, concatenate
from streamfilt.stream.extras import SERIES_NAME

BATCH_BLOCKS, BATCH_BYTES = 128, 1 << 18  # beyond these, the fixed cost of a call no longer matters
_SERIES_WEIGHT = 16  # The extras of a row of interleaved series outweigh its values about so many times.
ELASTIC_BYTES = 1 << 19


def items_of(batch: Batch) -> Sequence[Item]:
    return batch if isinstance(batch, list) else (batch,)


def weight(block: Block) -> int:
    """About how many bytes it holds."""
    return block.data.nbytes * (_SERIES_WEIGHT if SERIES_NAME in block.extras else 1)


class EdgeQueue:
    """One sender and one reader, both on the loop.

    A sender puts all that one input gave rise to, and then waits for `room`. It never waits while it holds
    a block that another branch needs, so a queue can be over its size by that much.
    """

    def __init__(self, consumer: str, settings: Queue, least_rows: int = 0, elastic: bool = False) -> None:
        """The queue is not full until it holds more than `least_rows`, which a join may have to wait for.

        An `elastic` one has fewer places while its blocks are large, since more would only cost memory.
        """
        self.on_taken: Callable[[], None] | None = None
        self.closed = False
        """The end of the stream has been put."""
        self.is_strict = settings.policy != "block" or settings.size != Queue().size
        """A source must keep to the size. Otherwise it may put a whole batch, and then wait."""
        self._consumer = consumer
        self._size = self._largest_size = settings.size
        self._merges, self._elastic = settings.merge, elastic
        self._drops = settings.policy == "drop_oldest"
        self._least_rows = least_rows
        self._items: deque[Item] = deque()
        self._taker: Callable[[Block], bool] | None = None
        self._borrowed: Sequence[Item] = ()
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

    def put(self, batch: Batch) -> None:
        if isinstance(batch, list):
            if self._taker and len(batch) == 1 and not self._items and self._taker(batch[0]):
                return
            if self._elastic and batch and (size := weight(batch[0])):
                self._size = min(max(ELASTIC_BYTES // size, 2), self._largest_size)
            for block in batch:
                if self._drops and block.rows and self._is_full():
                    self._drop_oldest()
                self._rows += len(block.data)
                self._items.append(block)
        else:
            self.closed |= batch is END
            self._items.append(batch)
        self._changed.set()

    async def room(self) -> None:
        while self.blocks_sender:
            self._changed.clear()
            await self._changed.wait()

    async def ready(self, taker: Callable[[Block], bool] | None = None) -> None:
        """Wait until there is something to take.

        Meanwhile a lone block that comes is offered to `taker`, which says whether it has dealt with it.
        """
        self._taker = None if self.on_taken else taker  # A link must count what it puts before it is taken.
        try:
            while not self._items:
                self._changed.clear()
                await self._changed.wait()
        finally:
            self._taker = None

    def borrow(self) -> Batch:
        """Take every block there is. Until `settle`, a checkpoint counts them as still waiting."""
        batch = self.take()
        while isinstance(batch, list) and self._items and isinstance(self._items[0], Block):
            batch += self._take_blocks()
        self._borrowed = items_of(batch)
        return batch

    def settle(self) -> None:
        self._borrowed = ()

    def statistics(self) -> QueueStatistics:
        is_look_ahead = self._rows <= self._least_rows  # Rows that a join must wait with are no backlog.
        return QueueStatistics(self._size, 0 if is_look_ahead else len(self._items), self._dropped_rows)

    def save(self) -> State:
        drops = {"dropped": self._dropped_rows, "unannounced": self._unannounced_rows}
        return {"items": [*self._borrowed, *self._items], "closed": self.closed, **drops}

    def restore(self, saved: State) -> None:
        self._items, self.closed = deque(saved["items"]), saved["closed"]
        self._rows = sum(item.rows for item in self._items if isinstance(item, Block))
        drops = saved.get("drops") or (saved["dropped"], saved["unannounced"])  # The first is version 1's.
        self._dropped_rows, self._unannounced_rows = drops

    def take(self) -> Batch:
        first = self._items[0]
        if isinstance(first, Block):
            return self._take_blocks()
        self._items.popleft()
        self._note_room()
        return first

    def _take_blocks(self) -> list[Block]:
        """The first block, and those that follow on from it while all are small."""
        blocks: list[Block] = []
        size = stop = 0
        for block in self._items:
            if not isinstance(block, Block):
                break
            size += block.data.nbytes
            if blocks and (size > BATCH_BYTES or block.start != stop or blocks[-1].ends):
                break
            blocks.append(block)
            stop = block.start + len(block.data)
        for _ in blocks:
            self._items.popleft()
        first = blocks[0]
        self._rows -= stop - first.start
        if self._unannounced_rows:
            values = {"first_row": first.start - self._unannounced_rows, "rows": self._unannounced_rows}
            blocks[0] = replace(
                first, events=(Event(first.start, "drop", values, self._consumer), *first.events)
            )
            self._unannounced_rows = 0
        self._note_room()
        return [concatenate(blocks)] if self._merges else blocks

    def _note_room(self) -> None:
        self._changed.set()
        if self.on_taken:
            self.on_taken()

    def _drop_oldest(self) -> None:
        while self._is_full() and (oldest := next((x for x in self._items if isinstance(x, Block)), None)):
            self._items.remove(oldest)
            self._rows -= oldest.rows
            self._dropped_rows += oldest.rows
            self._unannounced_rows += oldest.rows
