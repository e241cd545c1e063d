"""Which columns are filtered, which tell the time, and which only pass through."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np

from streamfilt.node import InputError, suggest
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import Table
from streamfilt_nodes.io.formats.tables.text.numbers import UNREADABLE, Spelling
from streamfilt_nodes.io.formats.tables.text.times import (
    Clock,
    Epoch,
    Ticks,
    epoch_ticks,
    has_zone,
    is_time,
    is_time_of_day,
)

MAX_COLUMNS = 16_384
_COUNTING_ROWS = 12
_Table = TypeVar("_Table", bound=Table)


def _words(text: str) -> set[str]:
    return set(text.split())


_TIME_WORDS = _words("time timestamp datetime date epoch elapsed uptime zeit datum utc")
_TIME_NAMES = _words("t ts millis micros ms sec secs seconds mjd jd stamp tiempo temps")
_TIME_DETAILS = _words("unix posix gps local start end stamp s ms us ns sec seconds")
_COUNTER_NAMES = _words("index idx record rec row seq sequence counter sample frame packet unnamed")
_COUNTER_DETAILS = _words("no nr nbr num number")
_CALENDAR = re.compile(
    r"year|yr|y{2,4}|month|mo|mm|day|dd|dy|doy|hour|hr|hh|minute|min|mn|second|sec|ss", re.I
)
_BITS_OR_SERIAL = re.compile(rb"0[01]{7,}|-?\d{17,}")  # A float would round so many digits.
_CODE_WORDS = _words("flag flags qual qc qf status diag label anomaly changepoint seq seqno")
_CODE_ENDINGS = _words("id code mode state type class version fault alarm valid crc checksum")


def words_in(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


@lru_cache(maxsize=1024)
def names_a_code(name: str) -> bool:
    """Whole numbers under such a name are no measurements. `state_of_charge` is one, unlike `pump_state`."""
    words = words_in(name)
    return bool(_CODE_WORDS.intersection(words) or _CODE_ENDINGS.intersection(words[-1:]))


class Cell(Enum):
    NUMBER = "number"
    MISSING = "missing"
    TIME = "time"
    TEXT = "text"

    @classmethod
    def of(cls, cell: bytes, spelling: Spelling) -> "Cell":
        value, style = spelling.read(cell)
        if style != UNREADABLE:
            return cls.MISSING if math.isnan(value) else cls.NUMBER
        return cls.TIME if is_time(cell) else cls.TEXT


@dataclass
class Column:
    """A column's name, and its cells in the first rows."""

    name: str
    cells: Sequence[bytes]
    spelling: Spelling
    unit: str = ""
    is_index: bool = False
    """The file says that it names the rows."""

    @cached_property
    def kind(self) -> Cell:
        kinds = {Cell.of(cell, self.spelling) for cell in self.cells}
        return next((kind for kind in (Cell.TIME, Cell.NUMBER, Cell.TEXT) if kind in kinds), Cell.MISSING)

    @cached_property
    def values(self) -> list[float]:
        return [value for cell in self.cells if math.isfinite(value := self.spelling.read(cell)[0])]

    @cached_property
    def words(self) -> list[str]:
        return words_in(self.name)

    @property
    def first(self) -> bytes:
        return next((cell for cell in self.cells if Cell.of(cell, self.spelling) is self.kind), b"")

    def rises(self) -> bool:
        return len(self.values) > 1 and bool((np.diff(self.values) > 0).all())

    def might_count(self) -> bool:
        """Whether, as a first column, it behaves like a counter or a clock, whatever its name."""
        if not self.rises():
            return False
        steps = np.diff(self.values)
        if self.words:
            return self._has_short_time_name() or (self._is_whole() and bool((steps == 1).all()))
        # A count of milliseconds jitters.
        return bool(steps.max() <= steps.min() * (1.1 if self._is_whole() else 1.000001))

    def is_named_time(self, leading: bool) -> bool:
        """`response_time` is a measurement, and `t` may be a temperature."""
        words, steps = set(self.words), np.diff(self.values)
        if words & _TIME_WORDS and words <= _TIME_WORDS | _TIME_DETAILS:
            return True
        if self._has_short_time_name():
            stamped = any(map(epoch_ticks, self.values[:1]))  # Rows may share a second.
            return stamped or (self.rises() and (leading or self.values[0] == 0))
        return leading and bool(words & _TIME_WORDS) and not (steps < 0).any()

    def _has_short_time_name(self) -> bool:
        short = (
            bool(_TIME_NAMES.intersection(self.words[:1])) and set(self.words) <= _TIME_NAMES | _TIME_DETAILS
        )
        return short and not re.match(r"Ts?\b|.*\d", self.name)

    def is_epoch(self) -> bool:
        return self.rises() and epoch_ticks(self.values[0]) is not None

    def is_counter(self) -> bool:
        words = set(self.words)
        named = bool(words & _COUNTER_NAMES) and words <= _COUNTER_NAMES | _COUNTER_DETAILS
        return named and self.rises() and self._is_whole()

    def is_code(self) -> bool:
        spelt = bool(self.cells) and all(map(_BITS_OR_SERIAL.fullmatch, self.cells))
        return spelt or self.is_index or (self._is_whole() and names_a_code(self.name))

    def is_part_of_time(self) -> bool:
        """`mm` may be rain, and `min` a least value."""
        return bool(_CALENDAR.fullmatch(self.name)) and (self._is_whole() or self.name[0] in "sS")

    def _is_whole(self) -> bool:
        return all(value.is_integer() for value in self.values)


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


def is_in_doubt(first: Column) -> bool:
    """Whether more rows are needed to tell if a first column is a counter, a clock or a measurement."""
    if first.is_named_time(leading=False) or first.is_counter() or not first.rises():
        return False
    needed = 3 if first.values[:2] in ([0, 1], [1, 2]) else _COUNTING_ROWS
    leads_with_time = bool(_TIME_WORDS.intersection(first.words))
    return len(first.cells) < needed and (first.might_count() or first.is_epoch() or leads_with_time)


def find_column(wanted: str, names: Sequence[str], place: str) -> int:
    """By its name, in any case and with or without a unit in brackets, or by its number from 1."""
    for plain in (str, str.casefold, lambda name: re.sub(r"\s*[(\[].*", "", name).casefold()):
        found = [k for k, name in enumerate(names) if plain(name) in (wanted, wanted.casefold())]
        if len(found) == 1:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    hint = f"; they count from 1 to {len(names)}" if wanted.isdecimal() else suggest(wanted, names)
    raise InputError(f"{place} has no column '{wanted}'{hint}")


def unique_names(names: Sequence[str]) -> list[str]:
    """A column with no name takes its number, and one with a name that is taken adds it."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = name or (str(number) if len(names) > 1 else "value")
        while name in taken:
            name = f"{name}_{number}"
        taken[name] = None
    return list(taken)


def assign_roles(columns: Sequence[Column], options: TextReadOptions, place: str) -> Roles:
    if len(columns) > MAX_COLUMNS:
        raise InputError(f"{place} has {len(columns):,} columns, over the limit of {MAX_COLUMNS:,}")
    names = [column.name for column in columns]
    numbers = [k for k, column in enumerate(columns) if column.kind in (Cell.NUMBER, Cell.MISSING)]
    chosen = sorted({find_column(wanted, names, place) for wanted in options.columns or ()})
    if options.kind == "lines" and options.time_column is None:
        return Roles(chosen or numbers, [], [], None)

    extremes = "max" in map(str.lower, names)
    calendar = [
        k for k in numbers if columns[k].is_part_of_time() and not (extremes and names[k].lower() == "min")
    ]
    calendar = calendar if len(calendar) > 1 else []
    keys = [k for k in numbers if k not in chosen and (k in calendar or _is_key(columns[k], leading=k == 0))]
    if not chosen and len(keys) == len(numbers):
        keys = keys[:-1]
    time = _time_columns(columns, [k for k in keys if k not in calendar], options.time_column, place)
    measured = [k for k in numbers if k not in keys and k not in time]
    filtered = chosen or [k for k in measured if not columns[k].is_code()] or measured
    if not filtered:
        raise InputError(f"{place} has no column of numbers in its first rows; name one with --columns")
    for k in chosen:
        if columns[k].kind is Cell.TIME or k in time:
            raise InputError(f"{place}: column '{names[k]}' holds times, which cannot be filtered")
    _warn_of_mixed_series(columns, time, place)
    unjudged = sorted(set(measured) - set(filtered))
    if not time:
        return Roles(filtered, unjudged, [], None)
    return Roles(filtered, unjudged, time, *_clock([columns[k] for k in time], options.day_first, place))


def _warn_of_mixed_series(columns: Sequence[Column], time: list[int], place: str) -> None:
    if (
        not time
        or len({tuple(columns[k].cells[row] for k in time) for row in range(len(columns[0].cells))[:2]}) > 1
    ):
        return
    for column in columns:
        if column.kind is Cell.TEXT and len(set(column.cells[:2])) > 1:
            logging.getLogger("streamfilt").warning(
                "%s: rows share a time and differ in '%s', yet a column is filtered as one series; "
                "give each series a column or a file of its own",
                place,
                column.name,
            )
            return


def _is_key(column: Column, leading: bool) -> bool:
    """Whether a column of numbers says which row this is."""
    if column.kind is not Cell.NUMBER:
        return False
    counts = leading and len(column.values) > 2 and column.might_count()
    stamps = column.is_epoch() and (leading or bool(_TIME_WORDS.intersection(column.words)))
    return counts or stamps or column.is_named_time(leading) or column.is_counter()


def _time_columns(columns: Sequence[Column], keys: list[int], wanted: str | None, place: str) -> list[int]:
    spelt = [k for k, column in enumerate(columns) if column.kind is Cell.TIME]
    if wanted is None:
        counted = [k for k in keys if not columns[k].is_counter() and not _counts_by_one(columns[k])]
        # A date of installation, or a version such as 1.2.13, may stand before the clock.
        moving = [k for k in spelt if len(set(columns[k].cells)) > 1]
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


def _clock(columns: list[Column], day_first: bool | None, place: str) -> tuple[Clock, Epoch]:
    column, first = columns[0], columns[0].first
    if column.values and not (first.isdigit() and len(first) in (8, 12, 14) and is_time(first)):
        ticks = Ticks.of(column.words, column.values[0])
        return Clock(place, first, ticks, day_first), ticks.counts_from(column.values[0])
    clock = Clock(place, first, None, day_first)
    zoned = any(has_zone(one.first) or {"utc", "gmt"} & {*one.words, one.unit.lower()} for one in columns)
    return clock, "elapsed" if not clock.dated else "utc" if zoned else "local"
