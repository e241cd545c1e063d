"""What every driver does."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from streamfilt.drivers.changes import Change, changed
from streamfilt.node import Processor
from streamfilt.node.window import State
from streamfilt.stream import Block, Event, StreamInfo


class Driver(ABC):
    def __init__(self, node: Processor, info: StreamInfo, name: str, changes: Sequence[Change] = ()) -> None:
        """`changes` are in order of row. The caller may add more, for rows that have yet to leave."""
        self.node = node
        self.name = name
        self.input = info
        self.output = node.describe(info)
        self.received = 0
        """Index of the row expected next."""
        self._at_break = False
        self._changes, self._applied = changes, 0

    def push(self, block: Block) -> list[Block]:
        """Take a block and return those that are ready."""
        ready = []
        if block.start != self.received:
            # The empty block tells joins downstream not to wait for the dropped rows.
            ready = self.push(Block.empty(self.received, self.input, ends=True))
            ready.append(Block.empty(block.start, self.output, ends=True))
        self.received = block.start + len(block.data)
        self._at_break = block.ends
        out = self.advance(block)
        if len(out.data) or out.events or out.ends:
            ready.append(out)
        return ready

    def push_all(self, blocks: list[Block]) -> list[Block]:
        return [out for block in blocks for out in self.push(block)]

    def close(self) -> list[Block]:
        """End the stream: return the rows still held, and the final metrics."""
        ready = [] if self._at_break else self.push(Block.empty(self.received, self.input, ends=True))
        if metrics := self.metrics():
            event = Event(self.received, "metrics", {**metrics, "final": True}, self.name)
            ready.append(Block.empty(self.received, self.output, [event], ends=True))
        return ready

    def next_row(self) -> int:
        """The first row that has not been worked on."""
        return self.received

    def _rows_before_change(self, start: int, count: int) -> int:
        """How many of `count` rows from `start` get the parameters as they are."""
        if self._applied == len(self._changes):
            return count
        return min(count, max(0, self._changes[self._applied].row - start))

    def _apply_change(self) -> dict[str, Any]:
        parameters = self._changes[self._applied].parameters
        self.node = changed(self.node, parameters, self.input.kind, self.input)
        self._applied += 1
        return parameters

    @abstractmethod
    def advance(self, block: Block) -> Block:
        """Take rows that follow the last ones or a break, and return the rows that are ready."""

    @abstractmethod
    def metrics(self) -> dict[str, Any]: ...

    def save(self) -> State:
        """All that the stream's future depends on, as plain data. Pack it before the next push."""
        return {"received": self.received, "changes": self._applied}

    def restore(self, saved: State) -> None:
        self.received = saved["received"]
        while self._applied < saved["changes"]:
            self._apply_change()
