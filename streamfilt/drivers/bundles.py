"""The driver that takes one output's stream out of its source's bundle."""

from dataclasses import replace
from typing import Any

import numpy as np

from streamfilt.drivers.base import Driver
from streamfilt.errors import RunError
from streamfilt.node.sources import SourceOutput
from streamfilt.node.window import State
from streamfilt.stream import Block, StreamInfo, concatenate
from streamfilt.stream.bundles import BREAK, EVENT, LAYOUT, MARK, Layout, outputs_of, unpacked


class BundleDriver(Driver):
    """It numbers the output's rows on over a restart. The bundle's own breaks and events go to every one."""

    def __init__(self, node: SourceOutput, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        self._key, self._number = node.output, sorted(outputs_of(info)).index(node.output)
        self._made = 0
        self._layout: Layout | None = None

    def next_output(self) -> int:
        return self._made

    def push(self, block: Block) -> list[Block]:
        self.received, ready, pieces = block.stop, [], []
        events, block = block.events, replace(block, events=())
        for event in events:
            if event.node == MARK and event.values["output"] != self._key:
                continue
            early, block = block.split(max(0, event.row - block.start))
            pieces.append(piece := self.advance(early))
            if event.node != MARK:
                piece.events = (replace(event, row=self._made),)
            elif event.type == EVENT:
                own = event.values["value"]
                piece.events = (replace(own, row=self._made + own.row, node=own.node or self.name),)
            elif event.type == LAYOUT:
                self._take_layout(Layout(*event.values["value"]))
            elif event.type == BREAK:
                ready.append(replace(concatenate(pieces), ends=True))
                self._made, pieces = self._made + event.values["value"], []
        last = concatenate([*pieces, self.advance(block)])
        return [*ready, last] if last.rows or last.events or last.ends else ready

    def _take_layout(self, layout: Layout) -> None:
        if (expected := Layout.of(self.output, {}).stream) != layout.stream:
            raise RunError(f"the output had {expected} before the restart, and has {layout.stream} now")
        self._layout = layout

    def advance(self, block: Block) -> Block:
        if not (self._layout and len(rows := np.flatnonzero(block.data[:, 0] == self._number))):
            return Block.empty(self._made, self.output, ends=block.ends)
        out = unpacked(block, rows, self._made, self.output, self._layout)
        self._made, out.ends = out.stop, block.ends
        return out

    def metrics(self) -> dict[str, Any]:
        return {}

    def save(self) -> State:
        return super().save() | {"made": self._made, "layout": self._layout and tuple(self._layout)}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._made, self._layout = saved["made"], saved["layout"] and Layout(*saved["layout"])
