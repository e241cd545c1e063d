"""The driver of nodes that change the rate."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from typing import Any

from streamfilt.drivers.base import Driver
from streamfilt.drivers.groups import Groups
from streamfilt.drivers.outputs import checked
from streamfilt.node.rates import Gatherer, NewRows, RateChanger, RateNode, Ratio
from streamfilt.node.window import Context, State
from streamfilt.stream import TIME, Block, Event, StreamInfo, by_row


class RateDriver(Driver):
    """Numbers the new rows, and moves each event to the new row that stands for its own."""

    node: RateChanger

    def __init__(self, node: RateChanger, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        self._groups = Groups(node, info, self.output, name) if isinstance(node, RateNode) else None
        self._context = self._groups.window if self._groups else Context(name, info, node.start(info))
        self._made = 0
        self._breaks: list[int] = []  # in the block that `advance` last returned
        self._events: list[Event] = []  # with their input rows

    def next_output(self) -> int:
        return self._made

    def push(self, block: Block) -> list[Block]:
        ready = []
        if block.start != self.received:
            ready = self.push(Block.empty(self.received, self.input, ends=True))
            if isinstance(ratio := self.node.ratio(), Ratio):  # So a time that comes from the rate holds.
                self._made = max(self._made, -(-block.start * ratio.give // ratio.take))
                ready.append(Block.empty(self._made, self.output, ends=True))
        self.received = block.stop
        out = self.advance(block)
        self._stamp(out)
        for row in self._breaks:
            early, out = out.split(row - out.start)
            ready.append(replace(early, ends=True))
        if not out.rows and ready:  # As a source does, it puts the events after its last row before a break.
            ready[-1] = replace(ready[-1], events=ready[-1].events + out.events)
        elif out.rows or out.events:
            ready.append(out)
        return ready

    def advance(self, block: Block) -> Block:
        block.rate = self.input.rate
        if self._groups:
            new = self._groups.advance(block)
        else:
            assert isinstance(self.node, Gatherer)
            new = self.node.gather(block, self._context, self._ended)
        extras = {} if new.time is None or not self.output.clock else {TIME: new.time}
        start, rows = self._made, len(new.stops)
        out = checked(Block(start, new.data, new.flags, extras), start, rows, self.output)
        if (found := self._context.take_events()) or block.events or self._events:
            out.events = self._move_events([*block.events, *found], new, block.ends)
        self._made += rows
        self._breaks = [start + count for count in new.breaks]
        return out

    def _move_events(self, fresh: list[Event], new: NewRows, ends: bool) -> tuple[Event, ...]:
        """An event leaves once its new row is known. A gatherer's may be an hour off, and is not awaited."""
        events, rows = sorted([*self._events, *fresh], key=by_row), len(new.stops)
        if ends and isinstance(self.node.ratio(), Ratio):
            known = self.received + 1
        else:
            known = (new.stops[-1] if rows else 0) if self._groups else self.received
        leaving = len(events) if self._ended else bisect_left(events, known, key=by_row)
        self._events = events[leaving:]
        return tuple(
            replace(event, row=self._made + bisect_right(new.stops, event.row), values=_with_row(event))
            for event in events[:leaving]
        )

    def metrics(self) -> dict[str, Any]:
        return self.node.metrics(self._context.state, self.input)

    def save(self) -> State:
        kept = {"state": self._context.state, "made": self._made, "events": self._events}
        return super().save() | kept | {"groups": self._groups and self._groups.save()}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._context.state = self._node_state(saved)
        self._made, self._events = saved["made"], saved["events"]
        if self._groups:
            self._groups.restore(saved["groups"])


def _with_row(event: Event) -> dict[str, Any]:
    """Its values, with the row at which it was found, before any change of rate."""
    if event.type == "metrics":
        return dict(event.values)
    return {**event.values, "input_row": event.values.get("input_row", event.row)}
