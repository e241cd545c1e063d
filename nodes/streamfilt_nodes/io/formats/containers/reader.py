"""Turns the chosen variables into a stream, a piece at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamfilt.node import (
    Array,
    Block,
    InputError,
    StreamInfo,
    Text,
    as_dates,
    native_type,
    steady_rate,
    to_native,
)
from streamfilt_nodes.io.formats.base import BLOCK_BYTES
from streamfilt_nodes.io.formats.containers.choice import Choice
from streamfilt_nodes.io.formats.containers.conventions import seconds_in
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.containers.saved import AS_READ, OTHER, ROW, Original
from streamfilt_nodes.io.formats.containers.variables import Rows, Variable
from streamfilt_nodes.io.formats.pictures.pixels import MAX_ROW_VALUES
from streamfilt_nodes.io.formats.tables.saved import Table
from streamfilt_nodes.io.formats.tables.text.breaks import Breaks
from streamfilt_nodes.io.formats.tables.text.columns import (
    SURVEYED_ROWS,
    Column,
    find_column,
    sample_rows,
    unique_names,
)
from streamfilt_nodes.io.formats.tables.text.numbers import NumberStyles, Spelling
from streamfilt_nodes.io.formats.tables.text.roles import Roles, assign_roles
from streamfilt_nodes.io.formats.tables.text.series import LongForm, Sample, find_key, without_key
from streamfilt_nodes.io.formats.tables.typed import readings, typed_column
from streamfilt_nodes.origin import FIXED, Facts

_JUDGED_WIDTH = 64  # The columns of a wider array are taken to be all alike.
_SURVEYED_VALUES = 1 << 22
_FEWEST_PIECE_ROWS = 16
Piece = dict[Rows, Array]


class _Field(NamedTuple):
    """One column of an array, or with `None` all."""

    rows: Rows
    column: int | None

    @property
    def width(self) -> int:
        return self.rows.width if self.column is None else 1

    def of(self, piece: Piece) -> Array:
        return piece[self.rows] if self.column is None else piece[self.rows][:, self.column, None]


class Reader:
    """Each column gets the role that it would have in a table of text."""

    def __init__(self, choice: Choice, options: ContainerReadOptions, place: str) -> None:
        self._choice, self._options, self._place = choice, options, place
        self._is_lines, self._first = choice.kind == "lines", choice.measured[0]
        self._spelling = Spelling(".", options.missing, "utf-8")
        if (width := sum(rows.width for rows in choice.arrays)) > MAX_ROW_VALUES:
            raise InputError(f"{place} has {width:,} values in a row, over the limit of {MAX_ROW_VALUES:,}")
        self._step = max(_FEWEST_PIECE_ROWS, BLOCK_BYTES // 8 // width)
        self._fields: list[_Field] = []
        for rows in choice.arrays:
            is_whole = rows.width > (1 if self._is_lines and not options.columns else _JUDGED_WIDTH)
            self._fields += [_Field(rows, k) for k in ([None] if is_whole else range(rows.width))]
        self._head = self._piece(0, min(self._first.height, SURVEYED_ROWS, 1 + _SURVEYED_VALUES // width))
        self._date_units = {
            rows: _date_unit(self._head[rows]) for rows in self._head if _is_dated(rows.variable)
        }
        self._columns = self._describe_columns()
        self._roles = self._assign_roles()
        samples = map(self._sample, (self._piece(*span) for span in self._first.spans(self._step)))
        is_table = not self._is_lines and all(field.width == 1 for field in self._fields)
        self._key = find_key(self._columns, self._roles, options, place, samples) if is_table else []
        self._roles = without_key(self._roles, self._key)
        self._filtered = [self._fields[k] for k in self._roles.filtered]

    @property
    def targets(self) -> list[list[Any]]:
        columns: dict[Rows, list[int | None]] = {}
        for rows, column in self._filtered:
            columns.setdefault(rows, []).append(column)
        return [[r.variable.path, r.axis, r.is_framed, None if None in c else c] for r, c in columns.items()]

    def stream(self, facts: Facts, original: Original) -> Iterator[StreamInfo | Block]:
        info, roles = self._info(facts, original), self._roles
        ordered = self._options.model_copy(update={"series_order": "input"})
        long_form = LongForm(self._key, info, ordered, self._place, self._spelling) if self._key else None
        yield long_form.info if long_form else info
        breaks, styles = Breaks(self._options.time_gap), NumberStyles(self._spelling, info.width)
        starts = self._starts()
        for start, stop in self._first.spans(self._step):
            piece, steps = self._piece(start, stop), None
            values = np.concatenate([to_native(field.of(piece)) for field in self._filtered], axis=1)
            extras: dict[str, Array | Text] = {ROW: original.marks(start, stop)}
            for k in sorted({*range(len(self._fields))} - {*roles.filtered}):
                extras[OTHER.format(starts[k])] = self._carried(piece, k)
            if facts.fixed:
                fixed = {
                    rows: rows.fixed(start, piece[rows]) for rows in {one.rows for one in self._filtered}
                }
                extras[FIXED] = np.concatenate([field.of(fixed) for field in self._filtered], axis=1)
            if roles.clock:
                extras["time"], steps = roles.clock.advance(self._readings(piece))
            if long_form:
                unlabelled = Block(start, values := values.astype(np.float64), None, extras)
                labelled = long_form.label(unlabelled, partial(self._cells, piece))
                extras, steps = dict(labelled.extras), None
            elif info.dtype.kind == "f" and (self._options.missing or not self._is_lines):
                styles.apply(values := self._without_marks(values), None)
            data = values.astype(info.dtype, copy=False)
            for block in breaks.blocks(data, extras | {AS_READ: data}, steps):
                yield replace(block, events=labelled.events) if long_form else block
            if self._first.is_framed and stop % self._first.height == 0:
                yield Block.empty(stop, info, ends=True)

    def _without_marks(self, values: Array) -> Array:
        """In float32, a mark such as -99.9 is another number."""
        with np.errstate(over="ignore"):
            marks = self._spelling.fills.astype(np.float32)
        return np.where(np.isin(values, marks), np.nan, values.astype(np.float64))

    def _piece(self, start: int, stop: int) -> Piece:
        return {rows: rows.values(start, stop) for rows in self._choice.arrays}

    def _texts(self, field: _Field, values: Array) -> list[str]:
        variable = field.rows.variable
        if _is_dated(variable):
            return _iso(values, self._date_units[field.rows], "Z" * (variable.clock == "utc"))
        if not variable.is_number:
            return list(values)
        return ["" if text == "nan" else text.removesuffix(".0") for text in values.astype(str).tolist()]

    def _cells(self, piece: Piece, k: int) -> list[bytes]:
        texts = self._texts(self._fields[k], self._fields[k].of(piece)[:, 0])
        return [text.encode(errors="replace") for text in texts]

    def _carried(self, piece: Piece, k: int) -> Array | Text:
        variable = self._fields[k].rows.variable
        if variable.is_number and not _is_dated(variable):
            return np.ascontiguousarray(self._fields[k].of(piece)[:, 0])
        return Text.of(self._cells(piece, k))

    def _describe_columns(self) -> list[Column]:
        names = [field.rows.variable.name for field in self._fields]
        for k, (rows, column) in enumerate(self._fields):
            if column is not None and rows.width > 1:  # A lone matrix is like a table with no header.
                names[k] = f"{column + 1}" if len(self._choice.arrays) == 1 else f"{names[k]}.{column + 1}"
        columns = []
        for name, field in zip(unique_names(names), self._fields, strict=True):
            values, variable = field.of(self._head)[:, 0], field.rows.variable
            sample = self._texts(field, values[sample_rows(len(values))])
            is_number = variable.is_number and not _is_dated(variable)
            columns.append(typed_column(name, sample, is_number, self._spelling, self._is_beside(field)))
        return columns

    def _is_beside(self, field: _Field) -> bool:
        return field.rows not in self._choice.measured

    def _assign_roles(self) -> Roles:
        options, fields, names = self._options, self._fields, [column.name for column in self._columns]
        named = [
            name for name, f in zip(names, fields, strict=True) if f.rows.variable.path in self._choice.named
        ]
        whole = [name for name, field in zip(names, fields, strict=True) if field.column is None]
        clocks = [name for name, field in zip(names, fields, strict=True) if field.rows.variable.clock]
        time = options.time_column or next(iter(clocks), None)
        if self._is_lines and len(self._choice.measured) == 1 and not options.columns:
            named = names[-1:]
        given = {"columns": options.columns or named or None, "time_column": time, "kind": self._choice.kind}
        roles = assign_roles(self._columns, options.model_copy(update=given), self._place)
        for k in (find_column(name, names, self._place) for name in options.columns or ()):
            if self._is_beside(fields[k]) or not fields[k].rows.variable.is_number:
                raise InputError(f"{self._place}: '{names[k]}' holds no measurements, and is never changed")
        chosen = {*roles.filtered, *(() if options.columns else map(names.index, whole))}
        if not (filtered := [k for k in sorted(chosen) if not self._is_beside(fields[k])]):
            raise InputError(f"{self._place} has no column of measurements; name one with --columns")
        if any(fields[k].column is None for k in roles.time):
            return Roles(filtered, [], [], None)
        unjudged = sorted({*roles.unjudged, *roles.filtered} - {*filtered})
        clock = fields[roles.time[0]].rows.variable.clock if len(roles.time) == 1 else None
        return replace(roles, filtered=filtered, unjudged=unjudged, counts_from=clock or roles.counts_from)

    def _readings(self, piece: Piece) -> Array:
        roles, first = self._roles, self._fields[self._roles.time[0]]
        variable, values = first.rows.variable, first.of(piece).T
        if len(roles.time) == 1 and variable.clock:
            return values.astype(np.float64)
        tick = seconds_in(variable.unit) if roles.counts_from == "elapsed" and variable.is_number else None
        if len(roles.time) == 1 and tick:
            return values.astype(np.float64) * tick
        cells = [self._texts(self._fields[k], self._fields[k].of(piece)[:, 0]) for k in roles.time]
        return readings(roles.clock, cells, self._spelling) if roles.clock else values

    def _sample(self, piece: Piece) -> Sample:
        values = np.concatenate([self._fields[k].of(piece) for k in self._roles.filtered], axis=1)
        return partial(self._cells, piece), self._readings(piece)[0] if self._roles.clock else None, values

    def _starts(self) -> list[int]:
        """Where each field begins among the columns, and where the last ends."""
        starts: list[int] = np.cumsum([0, *(field.width for field in self._fields)]).tolist()
        return starts

    def _table(self) -> Table:
        """With a column for each of a wide array."""
        table, starts = self._roles.describe(self._columns, Table()), self._starts()

        def spread(fields: Sequence[int]) -> list[int]:
            return [at for k in fields for at in range(starts[k], starts[k + 1])]

        pairs = zip(table.columns, self._fields, strict=True)
        names = [f"{name}.{k + 1}" if f.width > 1 else name for name, f in pairs for k in range(f.width)]
        places = {key: spread(getattr(table, key)) for key in ("filtered", "unjudged", "numbers", "time")}
        return replace(table, columns=names, **places)  # type: ignore[arg-type]

    def _info(self, facts: Facts, original: Original) -> StreamInfo:
        variables, roles = [field.rows.variable for field in self._filtered], self._roles
        types = {variable.value_type for variable in variables}
        stored = types.pop() if len(types) == 1 else np.dtype(np.float64)
        # Columns are floats as in any table, and so is whatever may have to hold NaN.
        if stored.kind != "f" and (self._first.width == 1 or self._key or self._options.missing):
            stored = np.dtype(np.float64)
        is_picture = self._is_lines and len(self._fields) == 1
        table, shape = Table() if is_picture else self._table(), self._first.row_shape
        units = tuple(field.rows.variable.unit for field in self._filtered for _ in range(field.width))
        rate, places = variables[0].rate, zip(self._starts(), self._fields, strict=False)
        original = replace(original, whole=[at for at, field in places if field.rows.variable.is_whole])
        return StreamInfo(
            self._choice.kind or "samples",
            native_type(stored),
            len(units),
            shape[1] if is_picture and len(shape) == 2 else 1,
            channels=() if self._is_lines else tuple(table.columns[k] for k in table.filtered),
            units=units if any(units) and not self._is_lines else (),
            rate=rate or (steady_rate(self._readings(self._head)[0]) if roles.clock else None),
            rows=self._first.count,
            origin=replace(facts, stored_type=stored.str).dump() | table.dump() | original.dump(),
            clock=roles.counts_from,
        )


def _is_dated(variable: Variable) -> bool:
    return variable.clock in ("local", "utc")


def _date_unit(seconds: Array) -> Any:
    dates = as_dates(seconds[np.isfinite(seconds)].astype(np.float64))
    return next((unit for unit in ("s", "ms") if (dates.astype(f"M8[{unit}]") == dates).all()), "us")


def _iso(seconds: Array, unit: Any, zone: str) -> list[str]:
    """With the digits of the first rows, but for a time that needs more."""
    dates = as_dates(seconds.astype(np.float64))
    texts = np.datetime_as_string(dates, unit)
    if not (fits := dates.astype(f"M8[{unit}]") == dates).all():
        texts = np.where(fits, texts, np.datetime_as_string(dates))
    return ["" if text == "NaT" else text + zone for text in texts.tolist()]
