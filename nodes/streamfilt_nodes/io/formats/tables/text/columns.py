"""What a column holds, judged by its name and a sample of its cells."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache

import numpy as np

from streamfilt.node import Array, InputError, suggest
from streamfilt_nodes.io.formats.tables.text.numbers import UNREADABLE, Spelling
from streamfilt_nodes.io.formats.tables.text.times import LATEST_COUNT, epoch_ticks, is_serial, is_time

MAX_COLUMNS = 16_384
SURVEYED_ROWS = 20_000
"""A file's columns are judged by a sample of so many of its first rows."""
_RUN_ROWS, _SPREAD_ROWS = 80, 48  # The run is longer than an hour of minutes.
_COUNTING_ROWS = 12


def _words(text: str) -> set[str]:
    return set(text.split())


_TIME_WORDS = _words("time timestamp datetime date epoch elapsed uptime zeit datum utc")
_TIME_NAMES = _words("t ts millis micros ms sec secs second seconds mjd jd stamp tiempo temps")
_TIME_DETAILS = _words("unix posix gps local start end stamp s ms us ns sec second seconds excel serial")
_LABVIEW_TIME = "X_Value"
_FRACTIONS = _words("ms msec millisecond milliseconds")
_COUNTER_NAMES = _words(
    "index idx record rec row seq sequence counter sample frame packet scan ensemble unnamed"
)
_COUNTER_DETAILS = _words("no nr nbr num number")
_AXIS_WORDS = _words(
    "wavelength wavenumber nm lambda shift frequency freq pixel channel energy theta depth x"
)
_FAULT = re.compile(
    rb"(?i)err(or)?[-_ :#]*\d*|e-?\d\d?|fail(ed)?|fault|bad|invalid|timeout|no ?data|unavailable|unknown|mm?"
    rb"|[-+]?(ol|ovl|ovld|over|under)(flow|load| ?range)?|[*#/?_-]{2,}|[<>] ?-?[\d.,]+"
)
"""What instruments write where they have no reading. It is never overwritten, since it may say why."""
_BITS_OR_SERIAL = re.compile(rb"0[01]{7,}|-?\d{17,}")  # A float would round so many digits.
_CODE_WORDS = _words("flag flags qual qc qf status diag label anomaly changepoint seq seqno qualifier qn")
_CODE_ENDINGS = _words("id code mode state type class version fault alarm valid crc checksum")
_CODE_ENDINGS |= _words("quality err error errors station stn serial sn wmo event marker cd indicator")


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
        return cls.MISSING if _FAULT.fullmatch(cell) else cls.TIME if is_time(cell) else cls.TEXT


def sample_rows(count: int) -> list[int]:
    """Which of a table's rows are its sample: a run of the first, and others from far and wide."""
    count = min(count, SURVEYED_ROWS)
    run = min(count, _RUN_ROWS)
    return [*range(run), *range(run, count, max(1, -((run - count) // _SPREAD_ROWS)))]


@dataclass
class Column:
    """A column's name, and its cells in the first rows."""

    name: str
    cells: Sequence[bytes]
    spelling: Spelling
    unit: str = ""
    is_index: bool = False
    """The file says that it names the rows."""
    sample: Sequence[bytes] = ()
    """Its cells in the `sample_rows`. A feed has none, since it cannot wait for them."""

    @property
    def seen(self) -> Sequence[bytes]:
        return self.sample or self.cells

    @cached_property
    def _kinds(self) -> dict[bytes, Cell]:
        return {cell: Cell.of(cell, self.spelling) for cell in dict.fromkeys([*self.cells, *self.seen])}

    @cached_property
    def kind(self) -> Cell:
        """A number among many words is a name, but a word or two may stand for many lost readings."""
        counts, different = Counter(map(self._kinds.get, self.seen)), Counter(self._kinds.values())
        if counts[Cell.TIME] and counts[Cell.TIME] >= counts[Cell.NUMBER]:
            return Cell.TIME
        if counts[Cell.NUMBER] and (counts[Cell.NUMBER] >= counts[Cell.TEXT] or different[Cell.TEXT] <= 2):
            return Cell.NUMBER
        # Under a name such as `status`, ERROR is what the column is for.
        return Cell.TEXT if counts[Cell.TEXT] or (self.marks and names_a_code(self.name)) else Cell.MISSING

    @cached_property
    def marks(self) -> list[bytes]:
        """Its cells that are no number, nor a known mark of a missing one."""
        return [cell for cell in self.seen if self.spelling.read(cell)[1] == UNREADABLE]

    def expects_numbers(self) -> bool:
        """Whether a word in it is a fault. A column that begins empty may turn out to hold remarks."""
        return self.kind is not Cell.MISSING and not (
            self.sample and len(self.marks) > len(set(self.marks)) + 1
        )

    def _numbers(self, cells: Sequence[bytes]) -> Array:
        values = np.array([self.spelling.read(cell)[0] for cell in cells])
        return np.extract((np.abs(values) < LATEST_COUNT) & ~np.isin(values, self.spelling.fills), values)

    @cached_property
    def values(self) -> list[float]:
        """The numbers in the first rows."""
        values: list[float] = self._numbers(self.cells).tolist() or self.run[:_COUNTING_ROWS].tolist()
        return values

    @cached_property
    def run(self) -> Array:
        """Those in the rows of the sample that follow one another."""
        return self._numbers(self.seen[:_RUN_ROWS])

    @cached_property
    def sampled(self) -> Array:
        return np.append(self.run, self._numbers(self.seen[_RUN_ROWS:]))

    @cached_property
    def words(self) -> list[str]:
        return words_in(self.name)

    @property
    def first(self) -> bytes:
        return next((cell for cell, kind in self._kinds.items() if kind is self.kind), b"")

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
        if (words & _TIME_WORDS and words <= _TIME_WORDS | _TIME_DETAILS) or self.name == _LABVIEW_TIME:
            return True
        if self._has_short_time_name():
            stamped = any(map(epoch_ticks, self.values[:1]))  # Rows may share a second.
            return stamped or (self.rises() and (leading or self.values[0] == 0))
        return bool(words & _TIME_WORDS) and ((leading and not (steps < 0).any()) or self._keeps_on(1))

    def _keeps_on(self, sign: int) -> bool:
        """Whether it moves one way only. The last rows of the sample may be those of a footer."""
        onward = sign * np.diff(self.sampled) > 0
        return len(onward) >= 2 * _COUNTING_ROWS and bool(onward[: len(onward) * 9 // 10].all())

    def is_axis(self) -> bool:
        """Whether, as a first column, it is what the others were measured against, such as a wavelength."""
        named = not self.words or bool(_AXIS_WORDS.intersection(self.words))
        return named and (self._keeps_on(1) or self._keeps_on(-1))

    def is_serial(self) -> bool:
        """Whether it holds a spreadsheet's dates."""
        return is_serial(self.words, self.run)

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
        named = names_a_code(self.name) or self.name.lower() in _FRACTIONS
        return spelt or self.is_index or (self._is_whole() and named)

    def looks_like_a_code(self) -> bool:
        """With no name to go by: a small whole number that is nearly always the same."""
        if self.words or len(self.sampled) < 2 * _COUNTING_ROWS or self.has_decimals():
            return False
        counts = Counter(self.sampled.tolist())
        (usual, count), *others = counts.most_common()
        return abs(usual) < 256 and len(others) <= 3 and count >= 0.8 * counts.total()

    def has_decimals(self) -> bool:
        return any(self.spelling.read(cell)[1][1] > 0 for cell in self.seen)

    def _is_whole(self) -> bool:
        return not (self.sampled % 1).any()


def is_in_doubt(first: Column) -> bool:
    """Whether more rows are needed to tell if a first column is a counter, a clock or a measurement."""
    if first.is_named_time(leading=False):
        return first.kind is not Cell.TIME and not first.values and len(first.cells) < _COUNTING_ROWS
    if first.is_counter() or not first.rises():
        return False
    needed = 3 if first.values[:2] in ([0, 1], [1, 2]) else _COUNTING_ROWS
    return len(first.cells) < needed and (first.might_count() or first.is_epoch() or names_a_time(first))


def names_a_time(column: Column) -> bool:
    return bool(_TIME_WORDS.intersection(column.words))


def find_column(wanted: str, names: Sequence[str], place: str) -> int:
    """By its name, in any case and with or without a unit in brackets, or by its number from 1."""
    if names.count(wanted) == 1:
        return names.index(wanted)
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
