"""The driver of nodes that need no window."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change
from streamfilt.drivers.outputs import checked
from streamfilt.node import RowNode
from streamfilt.node.window import Context, State
from streamfilt.stream import Block, StreamInfo, by_row, concatenate


class RowDriver(Driver):
    node: RowNode

    def __init__(
        self,
        node: RowNode,
        info: StreamInfo,
        name: str,
        changes: Sequence[Change] = (),
        others: Mapping[str, StreamInfo] | None = None,
    ) -> None:
        super().__init__(node, info, name, changes, others)
        self.context = Context(name, info, node.start(info))
        self._moves = self._columns.move
        self._alike = (info.dtype, info.width) == (self.output.dtype, self.output.width)

    def advance(self, block: Block) -> Block:
        if not len(block.data):
            return Block.empty(block.start, self.output, block.events, block.ends)
        if self._changes and (early := self._rows_before_change(block.start, block.rows)) < block.rows:
            return self._advance_across_change(block, early)
        return self._transform(block)

    def feed(self, port: str, blocks: list[Block]) -> list[Block]:
        """An ordinary block goes straight to the node: for a small one, `push` costs as much as the work."""
        ready = []
        for block in blocks:
            rows = len(block.data)
            if rows and block.start == self.received and not self._changes:
                self.received += rows
                self._at_break = block.ends
                ready.append(out := self._transform(block))
                if out.events:
                    self._stamp(out)
            else:
                ready += self.push(block)
        return ready

    def _transform(self, block: Block) -> Block:
        block.rate = self.input.rate
        out, given = self.node.transform(block, self.context), block.data
        if self._moves and isinstance(out, Block):
            out = self._follow(block, out)
        # Most nodes return new values in the block's own shape, type and company, which is quick to see.
        if not (
            self._alike
            and type(out) is Block
            and type(data := out.data) is np.ndarray
            and data.dtype is given.dtype
            and data.shape == given.shape
            and data.strides == given.strides
            and out.flags is block.flags
            and out.extras is block.extras
            and out.start == block.start
        ):
            out = checked(out, block.start, len(given), self.output)
        if self.context.events:
            return replace(out, events=tuple(sorted([*out.events, *self.context.take_events()], key=by_row)))
        return out

    def _follow(self, block: Block, out: Block) -> Block:
        """Flags and the true mask go with their columns, unless the node has seen to them."""
        if block.flags is not None and out.flags is block.flags:
            out = replace(out, flags=self._columns.follow(block.flags))
        if (truth := block.extras.get("truth")) is not None and out.extras.get("truth") is truth:
            moved = self._columns.follow(np.asarray(truth, np.uint8)) & 1 > 0
            out = replace(out, extras={**out.extras, "truth": moved})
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
        self.context.state = self._node_state(saved)
