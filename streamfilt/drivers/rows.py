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
        self._alike = info.dtype == self.output.dtype and not self._columns.move

    def advance(self, block: Block) -> Block:
        if not len(block.data):
            return Block.empty(block.start, self.output, block.events, block.ends)
        if self._changes and (early := self._rows_before_change(block.start, block.rows)) < block.rows:
            return self._advance_across_change(block, early)
        block.rate = self.input.rate
        return self._settled(block, self.node.transform(block, self.context))

    def feed(self, port: str, blocks: list[Block]) -> list[Block]:
        """An ordinary block goes straight to the node: for a small one, `push` costs as much as the work."""
        if self._changes or not self._alike or not blocks:
            return super().feed(port, blocks)
        ready, transform, context, info = [], self.node.transform, self.context, self.input
        rate, dtype, strides = info.rate, info.dtype, (info.width * info.dtype.itemsize, info.dtype.itemsize)
        for block in blocks:
            shape, start = block.data.shape, block.start
            if start != self.received or not shape[0]:
                ready += self.push(block)
                continue
            self.received, block.rate = start + shape[0], rate
            out = transform(block, context)
            try:  # Most nodes return new values in the block's own shape, type and company.
                data = out.data
                is_plain = (
                    data.dtype is dtype
                    and data.shape == shape
                    and data.strides == strides
                    and out.flags is block.flags
                    and out.extras is block.extras
                    and out.start == start
                )
            except AttributeError:
                is_plain = False
            if context.events or not is_plain:
                out = self._settled(block, out)
            if out.events:
                self._stamp(out)
            ready.append(out)
        self._at_break = blocks[-1].ends
        return ready

    def _settled(self, block: Block, out: Block) -> Block:
        """What the node returned for a block: checked, with its flags and its events."""
        if self._columns.move and isinstance(out, Block):
            out = self._follow(block, out)
        out = checked(out, block.start, len(block.data), self.output)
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
