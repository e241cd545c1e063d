"""What every driver does, and the driver of nodes that need no window."""

from abc import ABC, abstractmethod
from dataclasses import replace
from operator import attrgetter
from typing import Any

from streamfilt.node import Processor, RowNode
from streamfilt.stream import Block, Event, StreamInfo
from streamfilt.window import Context, State

by_row = attrgetter("row")


class Driver(ABC):
    def __init__(self, node: Processor, info: StreamInfo, name: str) -> None:
        self.name = name
        self.input = info
        self.output = node.describe(info)
        self.received = 0
        """Index of the row expected next."""
        self._at_break = False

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

    def close(self) -> list[Block]:
        """End the stream: return the rows still held, and the final metrics."""
        ready = [] if self._at_break else self.push(Block.empty(self.received, self.input, ends=True))
        if metrics := self.metrics():
            event = Event(self.received, "metrics", {**metrics, "final": True}, self.name)
            ready.append(Block.empty(self.received, self.output, [event], ends=True))
        return ready

    @abstractmethod
    def advance(self, block: Block) -> Block:
        """Take rows that follow the last ones or a break, and return the rows that are ready."""

    @abstractmethod
    def metrics(self) -> dict[str, Any]: ...

    def save(self) -> State:
        """All that the stream's future depends on, as plain data. Pack it before the next push."""
        return {"received": self.received}

    def restore(self, saved: State) -> None:
        self.received = saved["received"]


class RowDriver(Driver):
    def __init__(self, node: RowNode, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        self.node = node
        self.context = Context(name, info, node.start(info))

    def advance(self, block: Block) -> Block:
        if not len(block.data):
            return Block.empty(block.start, self.output, block.events, block.ends)
        out = self.node.transform(block, self.context)
        if events := self.context.take_events():
            return replace(out, events=tuple(sorted([*out.events, *events], key=by_row)))
        return out

    def metrics(self) -> dict[str, Any]:
        return self.node.metrics(self.context.state, self.input)

    def save(self) -> State:
        return super().save() | {"state": self.context.state}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self.context.state = saved["state"]
