"""Numbers as people type them, and the marks for a missing value."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from streamfilt.node import Array, Text
from streamfilt_nodes.io.formats.tables.text.lines import to_str
from streamfilt_nodes.kernels.samples.sentinels import OVERFLOWS, TYPED_FILLS
from streamfilt_nodes.kernels.text import numerals
from streamfilt_nodes.kernels.text.numerals import FEWEST, MOST, MOST_DECIMALS

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "*", "x", "na", "n/a", "n.a.", "nd", "nil", "none", "null"}
    | {"nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind", "<na>", "\\n", "missing", "ovf"}
    | {"#n/a", "#na", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv"}
)
FILL_VALUES = np.array(TYPED_FILLS)
"""Missing, unless the column's own values come near."""

_PLAIN = re.compile(r"[-+]?(?=\.?\d)\d*(?:\.(\d*))?(?:[eEdD]([-+]?\d{1,4}))?", re.ASCII)
_INFINITY = re.compile(r"[-+]?inf(inity)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_NEGATIVE = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")
_EXACT_POWER, _EXACT_WHOLE = 22, 1e15  # in float64: the last power of ten, and 15 digits

Style = tuple[int, int, int, int]
_NO_STYLE: Style = (0, 0, 0, -1)
UNREADABLE: Style = (0, -1, 0, -1)


class Numeral(float):
    """A number that remembers how it was typed."""

    text: str

    def __str__(self) -> str:
        return self.text


def as_numeral(value: float, text: str) -> Numeral:
    numeral = Numeral(value)
    numeral.text = text
    return numeral


def as_array(text: bytes) -> Array:
    return np.frombuffer(text, np.uint8)


def spans_of(text: Text) -> Array:
    return np.stack([text.bounds[:-1], text.bounds[1:]], axis=1).astype(np.int32)


def decimal_marks(cell: bytes) -> str:
    """The decimal marks with which a number can be read: "1,5" gives ",", and "1,234" gives ".,"."""
    text = cell.decode("latin-1")
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] in ".,":
        return ".," if len(re.findall("[.,]", text)) == 1 else ".,".replace(grouped[1], "")
    return "".join(mark for mark in ".," if mark in text)


class Spelling:
    """Reads single cells, in any spelling. With no `mark`, a lone point or comma is the decimal mark."""

    def __init__(
        self,
        mark: str | None,
        missing: Iterable[str] | None,
        encoding: str | None,
        declared: Sequence[float] = (),
    ) -> None:
        self.mark, self._encoding = mark, encoding
        self.declared = declared
        """The file's own marks of a value that was struck out. They are never overwritten."""
        self._words = MISSING_WORDS | {word.strip().lower() for word in missing or ()}
        named = (self._number(word) for word in missing or ())
        self.fills = np.array([*OVERFLOWS, *declared, *(found[0] for found in named if found)])
        self.read = lru_cache(maxsize=256)(self._read)

    def _read(self, cell: bytes) -> tuple[float, Style]:
        """The value and how it is typed. NaN is a missing value, or with `UNREADABLE` other text."""
        text = unicodedata.normalize("NFKC", to_str(cell, self._encoding)).strip(" \t\0").lower()
        if found := self._number(text):
            return found
        if _INFINITY.fullmatch(text):
            return float(text), _NO_STYLE
        return math.nan, _NO_STYLE if text in self._words else UNREADABLE

    def _number(self, text: str) -> tuple[float, Style] | None:
        text = text.replace("−", "-").replace("–", "-")
        if negative := _NEGATIVE.fullmatch(text):
            text = f"-{negative[1] or negative[2]}"
        if grouped := _GROUPED.fullmatch(text):
            lone = grouped[1] in ".," and len(re.findall("[.,]", text)) == 1
            if not lone or self.mark not in (None, grouped[1]):
                text = text.replace(grouped[1], "")
        if not (plain := _PLAIN.fullmatch(text.replace(",", "."))):
            return None
        mantissa = len(plain[1] or "")
        decimals = min(max(0, mantissa - int(plain[2] or 0)), MOST_DECIMALS)
        mark = 0 if plain[1] is None else ord(text[plain.start(1) - 1])
        style = (decimals, decimals, mark, min(mantissa, MOST_DECIMALS) if plain[2] else -1)
        return float(plain[0].replace("d", "e")), style

    def parse(self, text: bytes, spans: Array) -> tuple[Array, Array]:
        """The value and style of each span. The kernel takes plain numbers, and leaves the rest to `read`."""
        flat = np.ascontiguousarray(spans.reshape(-1, 2), np.int32)
        values, styles = np.empty(len(flat)), np.empty((len(flat), 4), np.int8)
        marks = ord(self.mark or "."), ord(self.mark or ",")
        numerals.parse_numbers(as_array(text), flat, marks, values, styles)
        left = np.flatnonzero(np.isnan(values))
        if len(left := left[flat[left, 1] > flat[left, 0]]):
            found = [self.read(text[start:stop]) for start, stop in flat[left].tolist()]
            values[left], styles[left] = zip(*found, strict=True)
        return values.reshape(spans.shape[:-1]), styles.reshape(*spans.shape[:-1], 4)


class NumberStyles:
    """What the values of each series and column have been like: how low they go, and how they are typed."""

    def __init__(self, spelling: Spelling, width: int, series: int = 1) -> None:
        self._spelling = spelling
        self._lows = np.zeros((series, width))
        unseen = np.array([MOST_DECIMALS, 0, ord(spelling.mark or "."), 0], np.int8)
        self._styles = np.tile(unseen, (series, width, 1))

    def preview(self, rows: Sequence[Sequence[bytes]]) -> None:
        """Learn from the first rows, so that the very first cells have something to go by."""
        cells = Text.of(cell for row in rows for cell in row)
        spans = spans_of(cells).reshape(len(rows), -1, 2)
        self.apply(*self._spelling.parse(cells.buffer.tobytes(), spans))

    def apply(self, values: Array, styles: Array | None, series: Array | None = None) -> None:
        """Turn the numbers that stand for a missing value into NaN, and give cells their column's style."""
        series = np.zeros(len(values), np.int64) if series is None else series
        declared = np.isin(values, self._spelling.declared) if self._spelling.declared else None
        values[np.isin(values, self._spelling.fills)] = np.nan
        numerals.blank_fills(values, series, FILL_VALUES, self._lows)
        if styles is not None:
            numerals.merge_styles(values, series, styles, self._styles)
            if declared is not None:
                styles[declared] = UNREADABLE


def is_unreadable(styles: Array) -> Array:
    unreadable: Array = styles[..., MOST] < 0
    return unreadable


def without_float_error(values: Array, styles: Array, decimals: Sequence[int] | None) -> Array:
    """Scaled values, rounded to the `Facts.decimals` of the exact result: a tenth of 20.1 is 2.01."""
    if not decimals:
        return values
    most = styles[..., MOST].astype(np.int64)
    places = np.maximum(most + decimals[0], max(decimals[1], 0))
    known = (styles[..., FEWEST] <= most) & (most < MOST_DECIMALS) & (places <= _EXACT_POWER)
    power = 10.0 ** np.where(known, places, 0)
    with np.errstate(over="ignore"):
        whole = np.rint(values * power)
    return np.where(known & (np.abs(whole) < _EXACT_WHOLE), whole / power + 0.0, values)


def type_number(value: float, style: Sequence[int], old: bytes) -> bytes:
    """A finite value in the style of its column, to take the place of the cell `old`."""
    fewest, most, mark, mantissa = style
    if fewest > most:  # The column has had no number yet.
        text = repr(value)
    elif mantissa >= 0:
        text = f"{value:.{mantissa}{'E' if b'E' in old else 'e'}}"
    else:
        text = repr(round(value, most) + 0.0)
        if "e" in text and most <= 20 and abs(value) < 1e21:
            text = f"{value:.{most}f}"
        if "e" not in text:
            whole, _, decimals = text.partition(".")
            decimals = decimals.rstrip("0").ljust(fewest, "0")
            text = f"{whole}.{decimals}" if decimals else whole
        if old[:1] == b"+" and text[0] != "-":
            text = f"+{text}"
        if old.lstrip(b"+-")[:1] == b"0" and old.lstrip(b"+-")[1:2].isdigit():
            text = text.zfill(len(old))
    return text.replace(".", chr(mark)).encode()
