"""The driver of nodes that need no window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change
from streamfilt.node import RowNode
from streamfilt.node.window import Context, State
from streamfilt.stream import Block, StreamInfo, by_row, concatenate


class RowDriver(Driver):
    node: RowNode

    def __init__(self, node: RowNode, info: StreamInfo, name: str, changes: Sequence[Change] = ()) -> None:
        super().__init__(node, info, name, changes)
        self.context = Context(name, info, node.start(info))

    def advance(self, block: Block) -> Block:
        if not len(block.data):
            return Block.empty(block.start, self.output, block.events, block.ends)
        if self._changes and (early := self._rows_before_change(block.start, block.rows)) < block.rows:
            return self._advance_across_change(block, early)
        return self._with_events(self.node.transform(block, self.context))

    def push_all(self, blocks: list[Block]) -> list[Block]:
        """An ordinary block goes straight to the node: for a small one, `push` costs as much as the work."""
        if self._changes:
            return super().push_all(blocks)
        ready, transform, context = [], self.node.transform, self.context
        for block in blocks:
            rows = len(block.data)
            if rows and block.start == self.received:
                self.received += rows
                out = transform(block, context)
                ready.append(self._with_events(out) if context.events else out)
            else:
                ready += self.push(block)
        self._at_break = blocks[-1].ends
        return ready

    def _with_events(self, out: Block) -> Block:
        if events := self.context.take_events():
            return replace(out, events=tuple(sorted([*out.events, *events], key=by_row)))
        return out

    def _advance_across_change(self, block: Block, early: int) -> Block:
        (head, tail), others = block.split(early), self.context.others
        self.context.others = {port: other.split(early)[0] for port, other in others.items()}
        head = self.advance(head)
        self.context.emit(tail.start, "change", parameters=self._apply_change())
        self.context.others = {port: other.split(early)[1] for port, other in others.items()}
        return concatenate([head, self.advance(tail)])

    def metrics(self) -> dict[str, Any]:
        return self.node.metrics(self.context.state, self.input)

    def save(self) -> State:
        return super().save() | {"state": self.context.state}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self.context.state = saved["state"]
