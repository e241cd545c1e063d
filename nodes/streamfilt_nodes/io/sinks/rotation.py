"""Where one file of an output ends and the next begins, and what each is called."""

import math
import re
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from streamfilt.node import TIME, Array, Block, InputError, StreamInfo
from streamfilt_nodes.durations import in_seconds
from streamfilt_nodes.io.transports.compression import plain_name
from streamfilt_nodes.io.transports.folders import is_folder

_AMOUNT = re.compile(r"(\d{1,15}(?:\.\d+)?) *(?:(s|m|min|h|d|w)|([kKMGT])(i?)B?|(B))?")
_DIRECTIVE = re.compile(r"%[A-Za-z]")
_DATE_DIRECTIVE = re.compile(r"%[YyFjH](?![a-z]{2})")  # so that `95%Humidity.csv` is only a name
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_DATE, _LAST_DATE = -30_610_224_000, 253_402_214_400  # the years 1000 and 9999
_ROUNDING = 5e-7  # seconds; in floats, 0.3 falls just short of three periods of 0.1
_LONGEST_STRIDE = 4096  # rows between two looks at a file's size


class Amount(NamedTuple):
    value: float
    unit: Literal["seconds", "bytes", "files"]

    @classmethod
    def parse(cls, text: str) -> "Amount":
        if not (match := _AMOUNT.fullmatch(text.strip())) or not (value := float(match[1])):
            raise ValueError("must be a time such as 10min, 1h or 1d, or a size such as 100MB")
        if match[2]:
            return cls(value * in_seconds(f"1{match[2]}"), "seconds")
        if match[3]:
            return cls(value * (1024 if match[4] else 1000) ** (1 + "KMGT".index(match[3].upper())), "bytes")
        return cls(value, "bytes" if match[5] else "files")


def times_of(block: Block, info: StreamInfo) -> Array:
    """Seconds, with NaN where a row has no time, or one that no calendar has."""
    if TIME in block.extras:
        times = np.asarray(block.extras[TIME])
        return np.where((times >= _FIRST_DATE) & (times <= _LAST_DATE), times, np.nan)
    return np.arange(block.start, block.stop) / (info.rate or np.nan)


@dataclass
class Fill:
    """How full the file at hand is."""

    rows: int = 0
    period: float | None = None
    next_look: int = 1
    """The row at which its size is looked at again."""

    def rows_in_period(self, times: Array, seconds: float, interleaved: bool) -> int:
        """How many of these rows belong in the file. A late row does, unless the clock has been set back."""
        periods = np.floor((times + _ROUNDING) / seconds)
        if self.period is None:
            if not len(known := periods[np.isfinite(periods)]):
                return len(times)
            self.period = float(known[0])
        # Series need not share a clock, so among them no step back tells anything.
        outside = (periods > self.period) | ((periods < self.period - 1) & (not interleaved))
        return int(outside.argmax()) if outside.any() else len(times)

    def rows_in_size(self, rows: int, size: int, limit: float) -> int:
        """How many rows can go in before the next look; none if the file is full.

        Each stride would fill half of the room that is left, so where a file ends depends on no block.
        """
        if self.rows >= self.next_look:
            room = (limit - size) * self.rows / max(size, 1)
            if room < 1:
                return 0
            self.next_look = self.rows + max(1, min(int(room / 2), self.rows, _LONGEST_STRIDE))
        return min(rows, self.next_look - self.rows)


@dataclass(frozen=True)
class Names:
    """The names of an output's files, from its `folder`."""

    folder: Path
    given: str
    is_pattern: bool = False
    are_timed: bool = False

    @classmethod
    def of(cls, place: str, rotates: bool) -> "Names":
        path, sign = Path(place), _DIRECTIVE if rotates else _DATE_DIRECTIVE
        folder = path.parent
        while sign.search(place) and _DIRECTIVE.search(str(folder)) and not folder.is_dir():
            folder = folder.parent
        given = str(path.relative_to(folder))
        is_pattern = bool(sign.search(given)) and not is_folder(place)
        return cls(folder, given, is_pattern, rotates or is_pattern)

    @property
    def flat(self) -> Path:
        """The given name, as one in `folder`: a pattern may hold folders that are yet to be made."""
        return self.folder / self.given.replace("/", "-")

    def at(self, seconds: float | None, row: int, info: StreamInfo, live: bool) -> str:
        """The name of a file that begins with this time and row."""
        dated = seconds is not None and info.clock in ("local", "utc")
        if self.is_pattern:
            # A feed without dates has only the moment of its arrival.
            moment = _moment(seconds if seconds is not None and (dated or not live) else time.time())
            return moment.strftime(self.given)
        if not self.are_timed:
            return self.given
        if seconds is None:
            return _tagged(self.given, f"-row{row:012}")
        if dated:
            return _tagged(self.given, f"-{_moment(seconds):%Y%m%dT%H%M%S}{'Z' * (info.clock == 'utc')}")
        return _tagged(self.given, f"-{math.floor(seconds + _ROUNDING):010}s")


def _moment(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds + _ROUNDING)


def _tagged(name: str, tag: str) -> str:
    path = Path(plain := plain_name(name))
    return str(path.with_name(path.stem + tag + path.suffix + name.removeprefix(plain)))


def numbered(name: str, number: int) -> str:
    """The second file and later ones that would have this name. They sort after the first."""
    return _tagged(name, f"_{number:04}") if number > 1 else name


def move_aside(path: Path) -> Path:
    """Rename an earlier output after the time of its last row's arrival, so that it sorts before the new."""
    real = path.resolve()
    name = _tagged(real.name, f"-until-{_moment(real.stat().st_mtime):%Y%m%dT%H%M%SZ}")
    number = 1
    while (aside := real.with_name(numbered(name, number))).exists():
        number += 1
    try:
        return real.rename(aside)
    except OSError as error:
        raise InputError(f"cannot move the earlier {path} aside: {error.strerror}") from None
