"""Finds the table in a sheet: its main run of like rows, without titles, notes and totals."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamfilt.node import Array
from streamfilt_nodes.io.formats.containers.excel.cells import Place
from streamfilt_nodes.io.formats.containers.variables import Variable
from streamfilt_nodes.io.formats.tables.text.columns import Cell, unique_names
from streamfilt_nodes.io.formats.tables.text.numbers import UNREADABLE, Spelling, decimal_marks

Row = Sequence[Any]
_VALUES = (Cell.NUMBER, Cell.TIME)
_SUMMARY = re.compile(
    r"(?i)\s*(grand |sub)?(totals?|sum|summe|mean|average|avg|median|min(imum)?|max(imum)?)\W*"
)
_LABEL = re.compile(r"\s*(0\d+|\d{16,})\s*")  # As a number it would lose digits.
_DIGITS = str.maketrans("23456789", "11111111")
_HEADER_ROWS = 4
_MOST_DECIMALS = 9
KEPT = np.finfo(np.float64).min
"""Stands for a word among numbers. As a fill value, it is never overwritten."""


@dataclass
class _Section:
    above: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)


class Sheet:
    """Rows and columns count from 0 here."""

    def __init__(self, name: str, cells: list[Row], header_line: int | None, decimal: str | None) -> None:
        self.name, self._cells = name, cells
        self.height, self.width = len(cells), max(map(len, cells), default=0)
        texts = (cell for row in cells[:2000] for cell in row if isinstance(cell, str))
        marks = Counter(decimal_marks(text.encode()) for text in texts if re.fullmatch(r"[-+\d., ]+", text))
        is_comma = decimal == "comma" if decimal else marks[","] > marks["."]
        self._spelling = Spelling("," if is_comma else ".", None, "utf-8")
        self._known: dict[str, Cell] = {}
        self._kinds = [[self._kind(cell) for cell in row] for row in cells]
        self.rows, self._header = self._find(header_line)

    def _kind(self, cell: object) -> Cell:
        if isinstance(cell, str):
            if (like := cell.translate(_DIGITS)) not in self._known:
                self._known[like] = Cell.of(cell.strip().encode(errors="replace"), self._spelling)
            return self._known[like]
        if cell is None or isinstance(cell, bool):
            return Cell.MISSING if cell is None else Cell.TEXT
        return Cell.NUMBER if isinstance(cell, int | float) else Cell.TIME

    def _at(self, row: int, columns: Sequence[int]) -> list[Cell]:
        kinds = self._kinds[row]
        return [kinds[k] if k < len(kinds) else Cell.MISSING for k in columns]

    def _find(self, header_line: int | None) -> tuple[list[int], int | None]:
        counts = Counter(
            k for row in self._kinds[header_line:] for k, kind in enumerate(row) if kind in _VALUES
        )
        if not (valued := sorted(k for k, count in counts.items() if 2 * count >= max(counts.values()))):
            return [], None
        sections = [_Section()]
        for row in range(header_line or 0, self.height):
            kinds, last = self._at(row, valued), sections[-1]
            has_values = any(kind in _VALUES for kind in kinds)
            if has_values and kinds[0] is not Cell.TEXT:
                last.rows.append(row)
            elif not last.rows:
                last.above += [row] * any(cell is not None for cell in self._cells[row])
            elif not has_values and 2 * kinds.count(Cell.TEXT) > len(kinds) and header_line is None:
                is_repeated = any(self._cells[row] == self._cells[above] for above in last.above)
                if not is_repeated and (len(valued) > 1 or len(last.rows) < _HEADER_ROWS):
                    sections.append(_Section([row]))
                elif not is_repeated:  # In a lone column, a word stands for a reading.
                    last.rows.append(row)
        main = max(sections, key=lambda section: len(section.rows))
        if header_line is not None:
            return self._without_summary(main.rows, valued[0]), header_line - 1 if header_line else None

        def names_in(row: int) -> tuple[bool, int]:
            filled = [k for k, cell in enumerate(self._cells[row]) if cell is not None and k in valued]
            return self._at(row, valued).count(Cell.NUMBER) == 0 and len(filled) == len(valued), len(filled)

        header = max(main.above[-_HEADER_ROWS:], key=names_in, default=None)
        is_named = header is not None and 2 * names_in(header)[1] >= len(valued)
        return self._without_summary(main.rows, valued[0]), header if is_named else None

    def _without_summary(self, rows: list[int], lead: int) -> list[int]:
        is_timed = bool(rows) and self._at(rows[len(rows) // 2], [lead]) == [Cell.TIME]
        while len(rows) > 1 and (
            self._at(rows[-1], [lead]) == [Cell.TEXT]
            or (is_timed and self._at(rows[-1], [lead]) != [Cell.TIME])
            or any(
                _SUMMARY.fullmatch(cell)
                for cell in {*self._cells[rows[-1]]} - {*self._cells[rows[0]]}
                if isinstance(cell, str)
            )
        ):
            rows.pop()
        return rows

    @property
    def left_out(self) -> list[int]:
        """Rows amid the table that have values, but are not like the others."""
        others = sorted({*range(self.rows[0], self.rows[-1])} - {*self.rows})
        return [row for row in others if any(kind in _VALUES for kind in self._kinds[row])]

    def variables(self, formulas: set[Place]) -> dict[int, Variable]:
        """By column. One of formulas is auxiliary."""
        computed = Counter(column for _, column in formulas)
        while len(self.rows) > 1 and any(
            n <= _HEADER_ROWS and (self.rows[-1] + 1, c) in formulas for c, n in computed.items()
        ):
            self.rows.pop()  # Totals need no label.
        titles = self._cells[self._header] if self._header is not None else ()
        found = {}
        for k in range(self.width):
            cells = [self._cells[row][k] if k < len(self._cells[row]) else None for row in self.rows]
            title = " ".join(str(titles[k]).split()) if k < len(titles) and titles[k] is not None else ""
            if title or any(cell is not None for cell in cells):
                found[k] = title, self._values(cells)
        names = unique_names([title for title, _ in found.values()])
        variables = {}
        for name, (k, (_, values)) in zip(names, found.items(), strict=True):
            variable = variables[k] = _Column(f"{self.name}/{name}", values, values.shape, values.dtype)
            variable.fills = [KEPT] if variable.is_number and (values == KEPT).any() else ()
            variable.formulas = np.array([(row + 1, k + 1) in formulas for row in self.rows])
            variable.is_auxiliary = 2 * computed[k + 1] > len(self.rows)
        return dict(variables)

    def _values(self, cells: list[Any]) -> Array:
        kinds = Counter(map(self._kind, cells))
        words = {cell for cell in cells if self._kind(cell) is Cell.TEXT}
        is_numbers = kinds[Cell.NUMBER] > kinds[Cell.TIME] and (
            kinds[Cell.NUMBER] >= kinds[Cell.TEXT] or len(words) <= 2
        )
        if not is_numbers or any(isinstance(cell, str) and _LABEL.fullmatch(cell) for cell in cells):
            dates = [cell for cell in cells if isinstance(cell, datetime.datetime)]
            has_hours = any(date.time() != datetime.time() for date in dates)
            digits = "milliseconds" if any(date.microsecond for date in dates) else "seconds"
            return np.array([_spelt(cell, digits if has_hours else None) for cell in cells], object)
        if all(type(cell) is int and abs(cell) < 2**53 for cell in cells):
            return np.array(cells)
        return np.array([self._number(cell) for cell in cells], np.float64)

    def _number(self, cell: Any) -> float:
        if cell is None or type(cell) in (int, float):
            return np.nan if cell is None else float(cell)
        value, style = self._spelling.read(str(cell).encode(errors="replace"))
        return float(KEPT) if style == UNREADABLE else value


class _Column(Variable):
    """Its name may have slashes, which that of a sheet cannot."""

    @property
    def name(self) -> str:
        return self.path.partition("/")[2]


def rounded_like(values: Array, column: Array) -> Array:
    """To as many decimals as the column has."""
    known = column[np.isfinite(column) & (column != KEPT)]
    digits = next((n for n in range(_MOST_DECIMALS + 1) if (known.round(n) == known).all()), None)
    return values if digits is None else values.round(digits)


def _spelt(cell: object, digits: str | None) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", digits) if digits else cell.date().isoformat()
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else str(cell)
