"""What every driver does."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from streamfilt.drivers.changes import Change, changed
from streamfilt.drivers.outputs import Columns, describe
from streamfilt.errors import InputError
from streamfilt.node import Processor
from streamfilt.node.window import State
from streamfilt.stream import Block, Event, StreamInfo, stamp


class Driver(ABC):
    """Its caller gives it blocks with `feed` and then calls `end`, at the input that it has `wanted`."""

    def __init__(
        self,
        node: Processor,
        info: StreamInfo,
        name: str,
        changes: Sequence[Change] = (),
        others: Mapping[str, StreamInfo] | None = None,
    ) -> None:
        """`changes` are in order of row. The caller may add more, for rows that have yet to leave."""
        self.node = node
        self.name = name
        self.input = info
        self.output = describe(node, info, others)
        self._columns = Columns(info, self.output)
        self.received = 0
        """Index of the row expected next."""
        self._at_break = self._ended = False
        self._changes, self._applied = changes, 0

    def wanted(self) -> str | None:
        """The input to read next, or `None` once all have ended."""
        return None if self._ended else self.node.inputs[0]

    def feed(self, port: str, blocks: list[Block]) -> list[Block]:
        """Take blocks at one input, and return those that are ready."""
        ready = []
        for block in blocks:
            ready += self.push(block)
        return ready

    def push(self, block: Block) -> list[Block]:
        """Take a block of the main input."""
        ready = []
        if block.start != self.received:
            # The empty block tells joins downstream not to wait for the dropped rows.
            ready = self.push(Block.empty(self.received, self.input, ends=True))
            ready.append(Block.empty(block.start, self.output, ends=True))
        self.received = block.start + len(block.data)
        self._at_break = block.ends
        out = self.advance(block)
        if out.events:
            self._stamp(out)
        if len(out.data) or out.events or out.ends:
            ready.append(out)
        return ready

    def _stamp(self, out: Block) -> None:
        stamp((event for event in out.events if event.node == self.name), out, self.output)

    def end(self, port: str) -> list[Block]:
        """End an input. After the last, return the rows still held, and the final metrics."""
        self._ended = True
        ready = [] if self._at_break else self.push(Block.empty(self.received, self.input, ends=True))
        if metrics := self.metrics():
            event = Event(self.next_output(), "metrics", {**metrics, "final": True}, self.name)
            ready.append(Block.empty(event.row, self.output, [event], ends=True))
        return ready

    def next_output(self) -> int:
        """After a break, the index of the next row to leave."""
        return self.received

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
        return {"version": self.node.state_version, "received": self.received, "changes": self._applied}

    def restore(self, saved: State) -> None:
        self.received = saved["received"]
        while self._applied < saved["changes"]:
            self._apply_change()

    def _node_state(self, saved: State) -> State:
        version = saved.get("version", 1)  # Version 1 of the state folder names none.
        if version > self.node.state_version:
            raise InputError(f"its state is of version {version}, from a later release")
        state: State = saved["state"]
        return state if version == self.node.state_version else self.node.migrate(state, version, self.input)
