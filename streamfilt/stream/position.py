"""A place in a stream that does not depend on how the stream was cut into blocks.

Nodes are deterministic, so a stream that is made again after a crash is the same stream, though perhaps in
other blocks. A position tells which part of it is new.
"""

from dataclasses import dataclass, replace

from streamfilt.stream import END, Block, Item


@dataclass
class Position:
    has_info: bool = False
    stop: int = 0
    """Every row before this one has passed, with its events."""
    early_events: int = 0
    """How many events of later rows have passed ahead of them."""
    ended: bool = False

    def advance(self, item: Item) -> None:
        if isinstance(item, Block):
            if item.stop > self.stop:
                self.stop, self.early_events = item.stop, 0
            if item.events:
                self.early_events += sum(event.row >= self.stop for event in item.events)
        elif item is END:
            self.ended = True
        else:
            self.has_info = True


class CatchUp:
    """Cuts from a repeated stream all that lies before a position. A break may harmlessly pass twice."""

    def __init__(self, position: Position) -> None:
        self._passed = replace(position)
        self._caught_up = False

    def trim(self, item: Item) -> Item | None:
        passed = self._passed
        if self._caught_up:
            return item
        if not isinstance(item, Block):
            return None if (passed.ended if item is END else passed.has_info) else item
        if passed.ended or item.stop < passed.stop:
            return None
        _, new = item.split(max(0, passed.stop - item.start))
        repeated = min(passed.early_events, len(new.events))
        passed.early_events -= repeated
        new.events = new.events[repeated:]
        self._caught_up = new.stop > passed.stop
        return new if new.rows or new.events or new.ends else None
