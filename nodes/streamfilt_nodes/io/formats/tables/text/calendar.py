"""Times whose parts stand in columns of their own: year, month, day, hour, or a clock such as 2359."""

from collections.abc import Sequence

import numpy as np

from streamfilt.node import Array
from streamfilt_nodes.io.formats.tables.text.columns import Column
from streamfilt_nodes.io.formats.tables.text.times import DAY, calendar_seconds

Parts = dict[str, int]
"""The position of each part's column, from the largest part to the smallest."""

_NAMES = {
    "year": "year yr yy yyy yyyy jahr",
    "month": "month mon mo mm monat",
    "day": "day dd dy da tag",
    "doy": "doy day jday julianday dayyear yday ddd",
    "hour": "hour hr hh stunde",
    "minute": "minute min mn mi mm",
    "second": "second sec ss",
}
_RANGES = {"year": (0, 2200), "month": (1, 12), "day": (1, 31), "doy": (0, 366), "hour": (0, 24)}
_RANGES |= {"minute": (0, 59), "second": (0, 61), "hhmm": (0, 2400), "hhmmss": (0, 240_000)}
_AMBIGUOUS = {"mm", "min", "mn", "mi", "mo", "dd", "dy", "da", "tag", "ss", "sec", "second"}
"""By itself, `mm` may be rain, and `min` a least value."""
_QUALIFIERS = {"of", "utc", "gmt", "lst", "local", "rtm"}
_CLOCK_WORDS = {"time", "hour", "hr", "hrmn", "zeit", "utc"}
_LAYOUTS = (
    "year month day hour minute second",
    "year month day hhmm",
    "year month day hhmmss",
    "year doy hour minute second",
    "year doy hhmm second",
    "year doy month day hour minute",
)
"""The orders in which loggers write columns that have no names."""
_FEWEST_ROWS = 12  # With fewer, measurements may pass for a clock by chance.
_STEADY_SHARE = 0.7  # of the steps; the others may be gaps
_MONTHS_DIFFER = 0.11


def calendar_columns(columns: Sequence[Column], numbers: list[int]) -> tuple[set[int], Parts]:
    """Those of the columns of `numbers` that hold a part of the time, and the ones that add up to it."""
    extremes = any(column.name.lower() == "max" for column in columns)
    parts = {k: _parts_of(columns[k]) for k in numbers if not (extremes and columns[k].words == ["min"])}
    parts = {k: found for k, found in parts.items() if found}
    if len(parts) == 1:
        parts = {k: found for k, found in parts.items() if not _AMBIGUOUS.intersection(columns[k].words)}
    chain = _by_position(columns, numbers) or _by_name(parts)
    return {*parts, *chain.values(), *(k for k in numbers if _goes_round(columns[k]))}, chain


def _parts_of(column: Column) -> list[str]:
    if digits := _clock_digits(column):
        return [digits]
    name = "".join(word for word in column.words if word not in _QUALIFIERS)
    return [part for part, names in _NAMES.items() if name in names.split() and _holds(column, part)]


def _holds(column: Column, part: str) -> bool:
    (low, high), values = _RANGES[part], column.sampled
    fits = (values >= low) & (values <= high) & ((values % 1 == 0) | (part in ("second", "hhmmss")))
    if "hh" in part:
        fits &= (values % 100 < 60) & (values // 100 % 100 < 60)
    return bool(len(values)) and 20 * int((~fits).sum()) <= len(values)


def _clock_digits(column: Column) -> str | None:
    """`hhmm` or `hhmmss`: if the column says so, is padded so, or steps evenly only when read so."""
    said = {*column.words, column.unit.lower(), *(["hhmm"] if column.words[:2] == ["hour", "minute"] else [])}
    timed = bool(_CLOCK_WORDS & said)
    for part in ("hhmm", "hhmmss"):
        if (timed or part in said or not column.words) and _holds(column, part):
            lengths = {len(cell) for cell in column.seen if cell}
            padded = lengths == {len(part)} and any(
                cell[:1] == b"0" and cell.isdigit() for cell in column.seen
            )
            steps = np.diff(calendar_seconds([part], column.run[:, None])).round(3) % DAY
            usual = _usual(steps)
            carries = len(set(np.diff(column.run)[usual].round(3))) > 1 and len(steps) >= _FEWEST_ROWS
            if part in said or (usual.any() and (carries or (padded and timed))):
                return part
    return None


def _usual(steps: Array, tolerance: float = 0.0) -> Array:
    """Which steps are those of a steady clock. None are, unless most are."""
    step = np.median(steps) if len(steps) else 0.0
    usual: Array = np.abs(steps - step) <= tolerance * abs(step)
    return usual & bool(step and usual.mean() >= _STEADY_SHARE)


def _goes_round(column: Column) -> bool:
    """Whether a column with no name moves as the hand of a clock does."""
    steps = np.diff(column.run)
    if column.words or len(steps) < _FEWEST_ROWS or not steps.min() < 0 < steps.max():
        return False
    hands = (("hour", 24), ("minute", 60))
    return any(_holds(column, part) and len(set(steps % turn) - {0}) == 1 for part, turn in hands)


def _by_name(parts: dict[int, list[str]]) -> Parts:
    chain: Parts = {}

    def take(part: str, after: int = -1) -> bool:
        free = (k for k, found in parts.items() if part in found and k > after and k not in chain.values())
        if (k := next(free, None)) is not None:
            chain[part] = k
        return k is not None

    if take("year") | any("day" in found for found in parts.values()) and take("month"):
        take("day")
    else:
        take("doy")
    if not take("hhmmss") and (take("hhmm") or (take("hour") and take("minute", chain["hour"]))):
        take("second")
    return chain


def _by_position(columns: Sequence[Column], numbers: list[int]) -> Parts:
    """A year with no name, and as many columns after it as make a steady clock."""
    unnamed = {k for k in numbers if not columns[k].words and len(columns[k].run) >= _FEWEST_ROWS}
    years = [k for k in sorted(unnamed) if 1900 < columns[k].run.min() <= columns[k].run.max() < 2100]
    for year in years[:2]:
        for layout in _LAYOUTS:
            chain: Parts = {}
            for k, part in enumerate(layout.split(), year):
                if (
                    k not in unnamed
                    or not _holds(columns[k], part)
                    or len(columns[k].run) != len(columns[year].run)
                ):
                    break
                chain[part] = k
                values = np.stack([columns[at].run for at in chain.values()], axis=1)
                if k > year and _usual(np.diff(calendar_seconds(list(chain), values)), _MONTHS_DIFFER).any():
                    return chain
    return {}
