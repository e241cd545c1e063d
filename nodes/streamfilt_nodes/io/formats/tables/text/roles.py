"""Which columns are filtered, which tell the time, and which only pass through."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from streamfilt.node import InputError
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import Table
from streamfilt_nodes.io.formats.tables.text.calendar import Parts, calendar_columns
from streamfilt_nodes.io.formats.tables.text.columns import (
    MAX_COLUMNS,
    Cell,
    Column,
    find_column,
    names_a_time,
)
from streamfilt_nodes.io.formats.tables.text.times import (
    Clock,
    Epoch,
    Ticks,
    has_zone,
    is_time,
    is_time_of_day,
)

_Table = TypeVar("_Table", bound=Table)
_OFFSET = re.compile(r"(?i)(utc|gmt) ?[-+]0?[1-9]")
_OF_A_DAY = {"hour", "minute", "second", "hhmm", "hhmmss"}


@dataclass(frozen=True)
class Roles:
    """Positions of columns."""

    filtered: list[int]
    unjudged: list[int]
    """Numbers that are neither filtered nor say which row this is."""
    time: list[int]
    clock: Clock | None
    counts_from: Epoch | None = None

    def describe(self, columns: Sequence[Column], saved: _Table) -> _Table:
        return replace(
            saved,
            columns=[column.name for column in columns],
            filtered=self.filtered,
            unjudged=self.unjudged,
            numbers=[k for k, column in enumerate(columns) if column.kind is Cell.NUMBER],
            time=self.time,
            dated=bool(self.clock and self.clock.dated),
            doubt=self.clock.doubt if self.clock else "",
        )


def assign_roles(columns: Sequence[Column], options: TextReadOptions, place: str) -> Roles:
    if len(columns) > MAX_COLUMNS:
        raise InputError(f"{place} has {len(columns):,} columns, over the limit of {MAX_COLUMNS:,}")
    names = [column.name for column in columns]
    numbers = [k for k, column in enumerate(columns) if column.kind in (Cell.NUMBER, Cell.MISSING)]
    chosen = sorted({find_column(wanted, names, place) for wanted in options.columns or ()})
    if options.kind == "lines" and options.time_column is None:
        return Roles(chosen or numbers, [], [], None)

    beside = _side_header(columns)
    numbers = [k for k in numbers if k not in beside]
    lead = next(
        (k for k, column in enumerate(columns) if k not in beside and (not beside or k in numbers)), 0
    )
    calendar, parts = calendar_columns(columns, [k for k in numbers if k not in chosen])
    keys = [k for k in numbers if k not in chosen and (k in calendar or _is_key(columns[k], k == lead))]
    if lead in numbers and lead not in chosen + keys and columns[lead].is_axis():
        keys, calendar = [lead, *keys], {lead, *calendar}
    if not chosen and len(keys) == len(numbers):
        keys, parts = keys[:-1], {part: k for part, k in parts.items() if k in keys[:-1]}
    time = _time_columns(columns, [k for k in keys if k not in calendar], options.time_column, place)
    time, parts = _with_parts(columns, time, parts, options.time_column)
    measured = [k for k in numbers if k not in keys and k not in time]
    guess = any(columns[k].has_decimals() for k in measured)
    codes = {k for k in measured if columns[k].is_code() or (guess and columns[k].looks_like_a_code())}
    filtered = chosen or [k for k in measured if k not in codes] or measured
    if not filtered:
        raise InputError(f"{place} has no column of numbers in its first rows; name one with --columns")
    for k in chosen:
        if columns[k].kind is Cell.TIME or k in time:
            raise InputError(f"{place}: column '{names[k]}' holds times, which cannot be filtered")
    unjudged = sorted(set(measured) - set(filtered))
    if not time:
        return Roles(filtered, unjudged, [], None)
    return Roles(
        filtered, unjudged, time, *_clock([columns[k] for k in time], parts, options.day_first, place)
    )


def _side_header(columns: Sequence[Column]) -> set[int]:
    """Settings beside the first rows, as oscilloscopes write them: a column of labels and one of values."""
    found: set[int] = set()
    for k, (labels, values) in enumerate(itertools.pairwise(columns)):
        filled = [cell for cell in labels.seen if cell]
        pairs = list(zip(labels.seen, values.seen, strict=True))
        if (
            labels.kind is Cell.TEXT
            and len(set(filled)) == len(filled) > 1
            and any(pairs[0])
            and not any(label or value for label, value in pairs[-3:])
            and all(label or not value for label, value in pairs)
        ):
            found |= {k, k + 1}
            found |= {k + 2 for spacer in columns[k + 2 : k + 3] if not any(spacer.seen)}
    return found


def _is_key(column: Column, leading: bool) -> bool:
    """Whether a column of numbers says which row this is."""
    if column.kind is not Cell.NUMBER:
        return column.is_named_time(leading=False)
    counts = leading and len(column.values) > 2 and column.might_count()
    stamps = (column.is_epoch() or column.is_serial()) and (leading or names_a_time(column))
    dates = (column.words in (["yyyymmdd"], ["day"], []) or names_a_time(column)) and _is_spelt(column)
    return counts or stamps or dates or column.is_named_time(leading) or column.is_counter()


def _time_columns(columns: Sequence[Column], keys: list[int], wanted: str | None, place: str) -> list[int]:
    beside = _side_header(columns)
    spelt = [k for k, column in enumerate(columns) if column.kind is Cell.TIME and k not in beside]
    if wanted is None:
        known = [k for k in keys if columns[k].values]
        counted = [k for k in known if not columns[k].is_counter() and not _counts_by_one(columns[k])]
        # A date of installation, or a version such as 1.2.13, may stand before the clock.
        moving = [k for k in spelt if len(set(columns[k].seen)) > 1]
        found = (moving or spelt or counted)[:1]
    elif wanted.lower() == "none":
        return []
    else:
        found = [find_column(wanted, [column.name for column in columns], place)]
        if columns[found[0]].kind is Cell.TEXT:
            raise InputError(f"{place}: cannot read {columns[found[0]].first.decode('latin-1')!r} as a time")
    if found and found[0] in spelt:
        dates = [k for k in spelt if b":" not in columns[k].first]
        clocks = [k for k in spelt if is_time_of_day(columns[k].first)]
        if dates and clocks and found[0] in (dates[0], clocks[0]):
            return [dates[0], clocks[0]]
    return found


def _counts_by_one(column: Column) -> bool:
    timed = column.is_named_time(leading=True) or column.is_epoch()
    return not timed and bool((np.diff(column.values) == 1).all())


def _with_parts(
    columns: Sequence[Column], time: list[int], parts: Parts, wanted: str | None
) -> tuple[list[int], Parts]:
    """The columns of the time, once its `parts` have made up for what the column that was found lacks."""
    if wanted is not None and not set(time) & set(parts.values()):
        return time, {}
    if not time or time[0] in parts.values():
        enough = len(parts) > 1 or parts.keys() & {"hhmm", "hhmmss"}
        return (list(parts.values()), parts) if enough else (time, {})
    first = columns[time[0]].first
    if len(time) > 1 or not _is_spelt(columns[time[0]]):
        parts = {}
    elif is_time_of_day(first):
        parts = {
            part: k for part, k in parts.items() if part not in _OF_A_DAY and parts.keys() & {"day", "doy"}
        }
    else:
        is_date = b":" not in first and not re.search(rb"\d{9}|\dT\d", first)
        parts = {part: k for part, k in parts.items() if part in _OF_A_DAY and is_date}
    return [*time, *parts.values()], parts


def _is_spelt(column: Column) -> bool:
    if column.kind is not Cell.NUMBER:
        return True
    # Ten digits are seconds since 1970, unless all can be a date and an hour.
    cells = [cell for cell in column.seen if cell] if len(column.first) == 10 else [column.first]
    return all(cell.isdigit() and len(cell) in (8, 10, 12, 14) and is_time(cell) for cell in cells)


def _clock(columns: list[Column], parts: Parts, day_first: bool | None, place: str) -> tuple[Clock, Epoch]:
    column, first = columns[0], columns[0].first
    if not parts and column.values and not _is_spelt(column):
        ticks = Ticks.of(column.words, column.values[0], column.is_serial())
        return Clock(place, first, ticks, day_first), ticks.counts_from(column.values[0])
    clock = Clock(place, first if len(columns) > len(parts) else b"", None, day_first, list(parts))
    return clock, "elapsed" if not (clock.dated or "year" in parts) else "utc" if any(
        map(_is_utc, columns)
    ) else "local"


def _is_utc(column: Column) -> bool:
    """Times under `Date Time, GMT-07:00` are local ones."""
    named = {"utc", "gmt"} & {*column.words, column.unit.lower()}
    return has_zone(column.first) or bool(named and not _OFFSET.search(column.name))
