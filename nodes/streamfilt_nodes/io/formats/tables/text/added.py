"""Columns that a feed gains on its way. They pass through, and an event tells the writers to make room."""

import logging
import re
from collections.abc import Mapping

from streamfilt.node import Event
from streamfilt_nodes.io.formats.tables.saved import COLUMNS
from streamfilt_nodes.io.formats.tables.text.lines import Lines

MAX_ADDED = 256  # Each can cost a new file, and some senders put ids in their keys.
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")

NewColumns = dict[str, bool]
"""Whether each holds numbers."""


class AddedColumns:
    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self.names: NewColumns = dict(lines.memory.get("added", {}))
        self.is_full = False

    def admit(self, first_cells: Mapping[str, str]) -> NewColumns:
        """Those that are new, if there is room for them."""
        new = {name: bool(_NUMBER.fullmatch(c)) for name, c in first_cells.items() if name not in self.names}
        if len(self.names) + len(new) <= MAX_ADDED:
            return new
        if not self.is_full:
            message = "%s: past the limit of %d new columns, a table has no room for %r and later ones"
            logging.getLogger("streamfilt").warning(message, self._lines.name, MAX_ADDED, next(iter(new)))
        self.is_full = True
        return {}

    def add(self, new: NewColumns, row: int) -> Event:
        message = "%s: new column(s), passed through unfiltered: %s"
        logging.getLogger("streamfilt").warning(message, self._lines.name, repr([*new])[1:-1][:200])
        self._lines.memory["added"] = self.names = self.names | new
        return self.event(row)

    def event(self, row: int) -> Event:
        numbers = [name for name, is_number in self.names.items() if is_number]
        return Event(row, COLUMNS, {"added": [*self.names], "numbers": numbers})
