"""The usual spellings of time, as seconds since 1970. A time with no zone is taken as UTC."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamfilt.node import Array, Text
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling, as_array, spans_of
from streamfilt_nodes.kernels.text.clock import DAY as DAY
from streamfilt_nodes.kernels.text.clock import parse_times

_MONTHS = [b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"oct", b"nov", b"dec"]
_MONTH = rb"(?P<month>%b)[a-z]*\.?" % b"|".join(_MONTHS)
_CLOCK = rb"(?P<clock>\d+:[\d:.]+)"
_NAMED_DATES = [
    re.compile(rb"(?:[a-z]{3,9},? +)??" + pattern + rb"(?:[ ,:T]+(?P<rest>.*))?", re.IGNORECASE)
    for pattern in (
        rb"(?P<year>\d{4})[-/ ]%b[-/ ](?P<day>\d\d?)" % _MONTH,
        rb"(?P<day>\d\d?)\.?[-/ ]?%b[-/ ,]*(?P<year>\d{4}|\d\d)" % _MONTH,
        rb"%b +(?P<day>\d\d?) +%b +(?:[a-z]{3,4} +)?(?P<year>\d{4})" % (_MONTH, _CLOCK),
        rb"%b[-/ ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/ ,]+(?P<year>\d{4})" % _MONTH,
    )
]
_COMPACT = re.compile(rb"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T_ :-]?(\d\d)(?::?(\d\d):?(\d\d)?(.*))?)?")
_ORDINAL = re.compile(rb"(\d{4})-([0-3]\d\d)[T ](.*)")
_BEFORE_CLOCK = re.compile(rb"(?<=\d)(?:,? +|[_t/-])(?=\d\d?:\d\d)")
_ZONE_NAME = re.compile(rb" ?(?:UTC|GMT|z| [A-Z]{2,3}T)(?=$|[-+])")
_TIME_START = re.compile(rb"\d+(?::|([-/.])\d+\1\d)")
_DAY_AND_MONTH = re.compile(rb"\d\d?([-/.])\d\d?\1\d\d")

_ZONE = re.compile(rb"(?i)\b(utc|gmt)\b|\d\d:?\d\d[\d:.,]* ?(z|[-+]\d\d(:?\d\d)?)\]?$")

_EPOCH_SECONDS = (6e8, 4.2e9)  # 1989 to 2103
_SPREADSHEET_EPOCH = -25569 * DAY
_SERIALS = (20_000, 80_000)  # 1954 to 2119
_USUAL_STEPS = np.append(np.outer([1, 60], [1, 2, 5, 6, 10, 15, 20, 30]), [3600, 7200, 14_400])  # s
_MOST_HOURS = 10**7  # With more, as in 20240131:1305, they are a date.
LATEST_COUNT = 2.0**64
"""No clock counts so far, so a larger number is damage."""
_LATEST_DATE = 253_402_300_800  # s; the year 10000
_PART_SECONDS = {"day": DAY, "doy": DAY, "hour": 3600, "minute": 60, "second": 1}
_UNITS = {
    1e9: {"ns", "nanos", "nanoseconds"},
    1e6: {"us", "µs", "μs", "usec", "micros", "microseconds"},
    1e3: {"ms", "msec", "millis", "milliseconds"},
    1 / 60: {"min", "minutes"},
    1 / 3600: {"h", "hr", "hours"},
    1 / DAY: {"d", "days", "mjd", "jd"},
}


Epoch = Literal["elapsed", "local", "utc"]


def _respell(cell: bytes) -> bytes:
    """A rarer spelling in one that the kernel reads."""
    cell = _ZONE_NAME.sub(b"", cell.strip(b"[] ").replace("\u202f".encode(), b" "))
    if compact := _COMPACT.fullmatch(cell):
        parts = compact.groups(b"00")
        return b"%b-%b-%b %b:%b:%b" % parts[:6] + (compact[7] or b"")
    if ordinal := _ORDINAL.fullmatch(cell):
        date = np.datetime64(ordinal[1].decode(), "D") + np.timedelta64(int(ordinal[2]) - 1, "D")
        return b"%b %b" % (str(date).encode(), ordinal[3])
    for pattern in _NAMED_DATES:
        if named := pattern.fullmatch(cell):
            year = int(named["year"])
            year += 0 if year > 99 else 2000 if year < 69 else 1900
            clock = named.groupdict().get("clock") or named["rest"] or b""
            return b"%d-%d-%b %b" % (
                year,
                _MONTHS.index(named["month"].lower()) + 1,
                named["day"],
                clock or b"0:0",
            )
    return _BEFORE_CLOCK.sub(b" ", cell, count=1)


def read_times(text: bytes, spans: Array, day_first: bool) -> Array:
    """Seconds for each span, or NaN."""
    spans, seconds = np.ascontiguousarray(spans, np.int32), np.empty(len(spans))
    parse_times(as_array(text), spans, day_first, seconds)
    if len(left := np.flatnonzero(~(seconds < _MOST_HOURS * 3600))):
        cells = Text.of(_respell(text[start : min(stop, start + 80)]) for start, stop in spans[left].tolist())
        again = np.empty(len(left))
        parse_times(cells.buffer, spans_of(cells), day_first, again)
        seconds[left] = np.where(np.isnan(again), seconds[left], again)
    return seconds


def _read_one(cell: bytes, day_first: bool) -> float:
    return float(read_times(cell, np.array([[0, len(cell)]]), day_first)[0])


def is_time(cell: bytes) -> bool:
    # The pattern spares a table with no times the wait for the kernel to compile.
    likely = re.search(rb"\d", cell) and (_TIME_START.match(cell) or _TIME_START.match(_respell(cell[:80])))
    return bool(likely) and any(not math.isnan(_read_one(cell, order)) for order in (False, True))


def is_time_of_day(cell: bytes) -> bool:
    return bool(re.match(rb"\[?\d{1,7}:", cell))


def has_zone(cell: bytes) -> bool:
    return bool(_ZONE.search(cell[-60:])) and (b":" in cell or b"T" in cell)


def epoch_ticks(value: float) -> float | None:
    """Ticks in a second, if the value looks like a time since 1970."""
    low, high = _EPOCH_SECONDS
    return next((ticks for ticks in (1.0, 1e3, 1e6, 1e9) if low <= value / ticks < high), None)


def is_serial(words: list[str], values: Array) -> bool:
    """Whether these are a spreadsheet's days: by their name, or since as days they have a logger's step."""
    if not len(values) or not _SERIALS[0] < values[0] < _SERIALS[1] or {"s", "sec", "seconds"} & {*words}:
        return False
    if any("dat" in word or word in ("stamp", "excel", "serial") for word in words):
        return True
    steps = np.abs(np.diff(values)) * DAY
    steps = steps[steps <= 1.5 * np.median(steps)] if len(steps) else steps
    fits = len(steps) and steps.min() > 0 and np.isclose(steps.mean(), _USUAL_STEPS, rtol=0.01).any()
    return bool(fits) or "timestamp" in words


def calendar_seconds(parts: Sequence[str], values: Array) -> Array:
    """Seconds from a column of `values` for each part. With no year, they count from the start of one."""
    known = np.abs(values).max(axis=1) < 1e6
    named = dict(zip(parts, np.where(known[:, None], values, 1).T, strict=True))
    year = named.get(
        "year", np.full(len(values), 1972.0 if "month" in named else 1970.0)
    )  # 1972 has 29 February
    year = year + np.select([year < 69, year < 100], [2000, 1900])
    months = ((year - 1970) * 12 + named.get("month", 1) - 1).astype(np.int64).astype("datetime64[M]")
    seconds = months.astype("datetime64[s]").astype(np.float64)
    for part, column in named.items():
        if "hh" in part:
            digits = column * 100 if part == "hhmm" else column
            seconds += digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100
        elif part in _PART_SECONDS and not (part == "doy" and "day" in named):
            seconds += (column - (part in ("day", "doy"))) * _PART_SECONDS[part]
    return np.where(known, seconds, np.nan)


@dataclass(frozen=True)
class Ticks:
    """How a column of numbers tells the time."""

    per_second: float = 1.0
    epoch: float = 0.0
    latest: float = LATEST_COUNT

    @classmethod
    def of(cls, words: list[str], first: float, serial: bool) -> "Ticks":
        """From the words of the column's name, and its first value."""
        latest = _LATEST_DATE if epoch_ticks(first) else LATEST_COUNT
        for per_second, names in _UNITS.items():
            if names.intersection(words):
                return cls(per_second, latest=latest if epoch_ticks(first) == per_second else LATEST_COUNT)
        if serial:
            return cls(1 / DAY, _SPREADSHEET_EPOCH, _LATEST_DATE)
        return cls(epoch_ticks(first) or 1.0, latest=latest)

    def counts_from(self, first: float) -> Epoch:
        if self.epoch:
            return "local"
        return "utc" if epoch_ticks(first) == self.per_second else "elapsed"


class Clock:
    """Reads the times of a stream: a column of numbers, or of text, or several that add up.

    The last columns hold the `parts` of `calendar_seconds`. `first` is the first cell of one before them.

    While dates could have the day or the month first, both readings are kept. The first date that rules one
    out, or the first change of date, settles it, so a wrong guess makes no gap.
    """

    def __init__(
        self, place: str, first: bytes, ticks: Ticks | None, day_first: bool | None, parts: Sequence[str] = ()
    ) -> None:
        self._ticks, self._parts = ticks, parts
        undated = is_time_of_day(first) or (bool(parts) and not first)
        self._wraps = undated and not {"year", "month", "doy"}.intersection(parts)
        self.dated = ticks is None and not undated
        """Whether the times are spelt out with their dates."""
        self._orders = [bool(day_first)]
        self._last = np.full(2, np.nan)
        self.doubt = ""
        """What is wrong with the first times if the guess was wrong."""
        if day_first is None and ticks is None and (date := _DAY_AND_MONTH.match(first)):
            guess = date[1] != b"/"
            self._orders = [order for order in (guess, not guess) if not math.isnan(_read_one(first, order))]
            self._orders = self._orders or [guess]
            if len(self._orders) > 1:
                self.doubt = (
                    f"{place}: {first.decode('latin-1')!r} is read with the {'day' if guess else 'month'} "
                    "first until the dates show otherwise; --day-first or --no-day-first settles it"
                )

    def read(self, text: bytes, spans: Array, spelling: Spelling) -> Array:
        """Seconds for `spans` of the shape (rows, columns of time, 2), with a row for each reading."""
        if self._ticks:
            counts = spelling.parse(text, spans[:, 0])[0][None]
            times = np.where(np.abs(counts) < LATEST_COUNT, counts, np.nan) / self._ticks.per_second
            if self._ticks.epoch:  # A spreadsheet keeps milliseconds, which its days give only roughly.
                times = times.round(3)
            return np.where(np.abs(times) > self._ticks.latest, np.nan, times + self._ticks.epoch)
        spelt, rest = spans.shape[1] - len(self._parts), np.zeros(len(spans))
        if self._parts:
            rest = calendar_seconds(self._parts, spelling.parse(text, spans[:, spelt:])[0])
        texts = spans[:, :spelt].transpose(1, 0, 2)
        return np.array(
            [sum((read_times(text, one, order) for one in texts), rest) for order in self._orders]
        )

    def preview(self, text: bytes, spans: Array, spelling: Spelling) -> Array:
        """Seconds for the first rows. Where dates can be read both ways, the way in which they lie closer."""
        readings = self.read(text, spans, spelling)
        times: Array = min(readings, key=lambda one: np.nan_to_num(np.abs(np.diff(one)).sum(), nan=np.inf))
        return times

    def advance(self, readings: Array) -> tuple[Array, Array]:
        """The time of each row, and the step to it from the last row that had one."""
        steps = np.array([self._steps(reading, k) for k, reading in enumerate(readings)])
        times, step = readings[0], steps[0]
        if len(readings) > 1:
            lengths = np.where(np.isnan(readings), np.inf, np.nan_to_num(np.abs(steps)))
            if len(telling := np.flatnonzero(~np.isclose(lengths[0], lengths[1], rtol=0, atol=1))):
                row = telling[0]
                right = int(lengths[1, row] < lengths[0, row])
                times[row:], step[row:] = readings[right, row:], steps[right, row:]
                self._orders, self._last[0] = [self._orders[right]], self._last[right]
        return times, (step + DAY / 2) % DAY - DAY / 2 if self._wraps else step

    def _steps(self, times: Array, reading: int) -> Array:
        steps, known = np.full(len(times), np.nan), np.isfinite(times)
        if len(times := times[known]):
            steps[known] = times - np.concatenate([self._last[reading : reading + 1], times[:-1]])
            self._last[reading] = times[-1]
        return steps
