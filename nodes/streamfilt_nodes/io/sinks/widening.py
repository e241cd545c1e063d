"""Makes room in an output for the columns that a feed gains on its way."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from streamfilt.node import Block, Event, State, StreamInfo, Writer
from streamfilt_nodes.io.formats.tables.saved import COLUMNS, TextTable
from streamfilt_nodes.io.transports.resumable import Resumption

_MARK = "added_columns"


def widened(info: StreamInfo, added: Mapping[str, Any]) -> StreamInfo:
    """The stream with what a `columns` event lists: all that have been added since it began."""
    table = TextTable.load(info)
    if not (new := [name for name in added.get("added", ()) if name not in table.columns]):
        return info
    columns, preamble = [*table.columns, *new], table.preamble
    if table.separator:
        from streamfilt_nodes.io.formats.tables.csv.headers import with_names

        columns, preamble = with_names(table, new)
    numbers = [*table.numbers, *(columns.index(name) for name in new if name in added["numbers"])]
    table = replace(table, columns=columns, preamble=preamble, numbers=numbers)
    return replace(info, origin={**info.origin, **table.dump()})


class Widening(Writer):
    """Changes the stream of another writer at the first row that has a new column."""

    def __init__(
        self, start: Callable[[StreamInfo], Writer], info: StreamInfo, resumption: Resumption | None
    ) -> None:
        mark = resumption.mark if resumption else None
        self._added, self._due = (mark or {}).get(_MARK, ({}, {}))
        self._info, self._writer = info, start(widened(info, self._added))

    def write(self, block: Block) -> None:
        for event in [event for event in block.events if event.type == COLUMNS]:
            if event.row > block.start:
                head, block = block.split(event.row - block.start)
                self._pass_on(head)
            self._due = dict(event.values)
        self._pass_on(block)

    def _pass_on(self, block: Block) -> None:
        if self._due and "text.record" in block.extras and block.rows:  # Rows made anew have no such cells.
            self._added, self._due = self._due, {}
            self.change(self._info)
        self._writer.write(block)

    def change(self, info: StreamInfo) -> None:
        self._info = info
        self._writer.change(widened(info, self._added))

    def mark(self) -> State | None:
        mark = self._writer.mark()
        return mark and mark | {_MARK: [self._added, self._due]}

    def take_events(self) -> list[Event]:
        return self._writer.take_events()

    def pause(self) -> None:
        self._writer.pause()

    def close(self) -> None:
        self._writer.close()

    def abort(self) -> None:
        self._writer.abort()
