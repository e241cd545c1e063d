"""Columns of typed values, as in Parquet or a data frame, get the roles that they would in text."""

from collections.abc import Iterable, Sequence

from streamfilt.node import Array, Text
from streamfilt_nodes.io.formats.tables.text.columns import Cell, Column
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling, spans_of
from streamfilt_nodes.io.formats.tables.text.times import Clock

_FIRST_ROWS = 8


def typed_column(
    name: str, sample: Iterable[object], numeric: bool, spelling: Spelling, is_index: bool = False
) -> Column:
    """A column for `assign_roles`, from its values in the `sample_rows`: numbers, dates, text or `None`.

    Unless its type is `numeric`, it is never filtered, though it may tell the time.
    """
    cells = list(map(_as_cell, sample))
    column = Column(name, cells[:_FIRST_ROWS], spelling, is_index=is_index, sample=cells)
    if not numeric and column.kind is not Cell.TIME:
        column.kind = Cell.TEXT
    return column


def readings(clock: Clock, columns: Sequence[Sequence[object]], spelling: Spelling) -> Array:
    """What `Clock.advance` takes, from the values in the columns of `Roles.time`."""
    cells = Text.of(_as_cell(value) for row in zip(*columns, strict=True) for value in row)
    return clock.read(cells.buffer.tobytes(), spans_of(cells).reshape(-1, len(columns), 2), spelling)


def _as_cell(value: object) -> bytes:
    return b"" if value is None else str(value).encode(errors="replace")
