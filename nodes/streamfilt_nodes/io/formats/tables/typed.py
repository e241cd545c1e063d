"""Columns of typed values, as in Parquet or a data frame, get the roles that they would in text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol, cast

import numpy as np

from streamfilt.node import (
    MISSING,
    RATE_ROWS,
    SUSPECT,
    Array,
    Block,
    Field,
    InputError,
    StreamInfo,
    Text,
    steady_rate,
)
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.text.breaks import Breaks
from streamfilt_nodes.io.formats.tables.text.columns import Cell, Column, sample_rows, unique_names
from streamfilt_nodes.io.formats.tables.text.numbers import NumberStyles, Spelling, spans_of
from streamfilt_nodes.io.formats.tables.text.roles import assign_roles
from streamfilt_nodes.io.formats.tables.text.series import LongForm, Sample, find_key, without_key
from streamfilt_nodes.io.formats.tables.text.times import Clock

_FIRST_ROWS = 8


class Rows(Protocol):
    """Some rows of a table. Columns go by position."""

    def __len__(self) -> int: ...

    def pick(self, rows: Array) -> "Rows": ...

    def texts(self, column: int) -> Sequence[str | None]: ...

    def numbers(self, column: int) -> Array:
        """As float64, with NaN for an empty cell."""

    def seconds(self, column: int) -> Array | None:
        """Since 1970, if the column's type is one of dates."""


class TypedReader:
    """Finds a table's time, series and channels in its `batches`, and turns its rows into blocks."""

    def __init__(
        self,
        fields: Sequence[Field],
        batches: Callable[[], Iterable[Rows]],
        options: TextReadOptions,
        place: str,
    ) -> None:
        """`batches` gives the rows from the first on, in one batch at least."""
        names = unique_names([field.name for field in fields])
        self._fields = fields = [replace(one, name=name) for one, name in zip(fields, names, strict=True)]
        self._spelling = spelling = Spelling(".", options.missing, "utf-8")
        first = next(iter(batches()))
        sample = first.pick(np.array(sample_rows(len(first)), np.int64))
        self.columns = [
            typed_column(field.name, sample.texts(k), field.dtype is not None, spelling, field.is_label)
            for k, field in enumerate(fields)
        ]
        self.roles = assign_roles(self.columns, options, place)
        key = find_key(self.columns, self.roles, options, place, map(self._sample, batches()))
        self.roles = without_key(self.roles, key)
        labels = [k for k in self.roles.filtered if fields[k].is_label]
        if not options.columns and labels != self.roles.filtered:
            self.roles = without_key(self.roles, labels)
        self.info = self._describe(first, options, place)
        self.sparse = [k for k in self.roles.filtered if _is_mostly_empty(sample.numbers(k))]
        """Columns with a slower pace than the rows, whose empty cells stay empty."""
        self._is_sparse = np.array(
            [k in self.sparse for k in self.roles.filtered for _ in fields[k].channels]
        )
        self._breaks, self._styles = Breaks(options.time_gap), NumberStyles(spelling, self.info.width)
        ordered = options.model_copy(update={"series_order": "input"})
        # The other columns are put back by position, so the rows must keep their order.
        self._long_form = LongForm(key, self.info, ordered, place, spelling) if key else None
        self.info = self._long_form.info if self._long_form else self.info

    def _describe(self, first: Rows, options: TextReadOptions, place: str) -> StreamInfo:
        filtered, times = [self._fields[k] for k in self.roles.filtered], None
        for field in filtered:
            if field.dtype is None:
                raise InputError(f"{place}: column '{field.name}' holds {field.holds}, not numbers")
        if self.roles.clock and len(first):
            times = self._readings(first.pick(np.arange(min(len(first), RATE_ROWS))))[0]
        units = tuple(field.unit for field in filtered for _ in field.channels)
        return StreamInfo(
            options.kind or "samples",
            np.dtype(np.float32 if all(field.dtype == np.float32 for field in filtered) else np.float64),
            len(units),
            channels=tuple(name for field in filtered for name in field.channels),
            units=units if any(units) else (),
            rate=None if times is None else steady_rate(times),
            clock=self.roles.counts_from,
        )

    def blocks(self, rows: Rows, extras: Callable[[Array], dict[str, Array | Text]]) -> Iterator[Block]:
        """The next rows. `extras` gives those of the format, from the values as they are filtered."""
        values = np.column_stack([rows.numbers(k) for k in self.roles.filtered])
        block, steps = Block(self._breaks.row, np.ascontiguousarray(values)), None
        kept = np.isnan(values) & self._is_sparse
        if self.roles.clock:
            times, steps = self.roles.clock.advance(self._readings(rows))
            block.extras = {"time": times}
        if self._long_form:
            block, steps = self._long_form.label(block, partial(_cells, rows)), None
        else:
            self._styles.apply(block.data, None)
        data = block.data.astype(self.info.dtype, copy=False)
        for piece in self._breaks.blocks(data, {**block.extras, **extras(data)}, steps):
            if (cells := kept[piece.start - block.start : piece.stop - block.start]).any():
                piece.flags = cells * np.uint8(MISSING | SUSPECT)  # as for a cell of text that is kept
            yield replace(piece, events=block.events) if self._long_form else piece

    def _sample(self, rows: Rows) -> Sample:
        values = [
            np.full(len(rows), np.nan) if self._fields[k].dtype is None else _first_part(rows.numbers(k))
            for k in self.roles.filtered
        ]
        times = self._readings(rows)[0] if self.roles.clock and len(rows) else None
        return partial(_cells, rows), times, np.stack(values, axis=1)

    def _readings(self, rows: Rows) -> Array:
        time = self.roles.time
        if len(time) == 1 and (seconds := rows.seconds(time[0])) is not None:
            return seconds[None]
        return readings(cast(Clock, self.roles.clock), list(map(rows.texts, time)), self._spelling)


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


def _cells(rows: Rows, column: int) -> list[bytes]:
    return list(map(_as_cell, rows.texts(column)))


def _first_part(values: Array) -> Array:
    return values[:, 0] if values.ndim > 1 else values


def _is_mostly_empty(values: Array) -> bool:
    """Of parts, those with no value at all do not count: they may be land on a map of the sea."""
    empty = np.isnan(np.column_stack([values]))
    some = empty[:, ~empty.all(axis=0)]
    return bool(2 * some.sum() > some.size if some.size else empty.size)
