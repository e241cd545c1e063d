"""One line of a table: what parts its cells, and what each holds."""

import math
import re
from dataclasses import dataclass

from streamfilt_nodes.io.formats.tables.csv.cells import cells_of
from streamfilt_nodes.io.formats.tables.csv.labelled import LABELLED
from streamfilt_nodes.io.formats.tables.options import SEPARATORS, TextReadOptions
from streamfilt_nodes.io.formats.tables.text.columns import MAX_COLUMNS, Cell
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling

UNIT = rb"[kmunhcd]?(?:m|s|g|V|A|W|Pa|Hz|bar|T|N)|deg ?\w?|[CFK]|pp[mb]|rpm|NTU|dBm?"
WITH_UNIT = re.compile(rb"[-+]?\d[\d.,]*( ?%%| ?\xc2?\xb0[CF]?| (?:%b)(?:/\w+)?)" % UNIT)
_VALUES = (Cell.NUMBER, Cell.TIME)


@dataclass(frozen=True)
class Line:
    """One record, cut at one separator."""

    text: bytes
    separator: bytes
    cells: list[bytes]
    kinds: list[Cell]

    @classmethod
    def cut(cls, text: bytes, separator: bytes, spelling: Spelling) -> "Line":
        cells = cells_of(text, separator)[: MAX_COLUMNS + 1]
        kinds = [Cell.NUMBER if WITH_UNIT.fullmatch(cell) else Cell.of(cell, spelling) for cell in cells]
        return cls(text, separator, cells, kinds)

    @property
    def filled(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((number for number, cell in enumerate(self.cells, 1) if cell), default=0)

    def is_row(self) -> bool:
        return Cell.NUMBER in self.kinds or (Cell.TIME in self.kinds and Cell.MISSING in self.kinds)

    def agrees(self, other: "Line") -> bool:
        """Whether both can be rows of one table. Remarks at the end of a row may be left out."""
        short, long = sorted((self.kinds, other.kinds), key=len)
        if self.separator != other.separator or {Cell.NUMBER, Cell.TIME} & set(long[len(short) :]):
            return False
        return all(a is b or Cell.MISSING in (a, b) for a, b in zip(short, long, strict=False))

    def resembles(self, model: "Line") -> bool:
        """Whether it is a row of the `model`'s table, though perhaps with words for some of its numbers."""
        if self.separator != model.separator or len(self.kinds) != len(model.kinds):
            return self.agrees(model)
        same = [a is b for a, b in zip(self.kinds, model.kinds, strict=True) if b in _VALUES]
        return self.agrees(model) or (self.kinds[0] is model.kinds[0] and 2 * sum(same) >= len(same))

    def could_name(self, width: int) -> bool:
        """Whether it is all words, with about one for each of `width` columns."""
        fits = self.filled >= max(width - 1, min(2, width)) and (
            self.separator != b" " or self.filled <= width
        )
        return fits and Cell.TEXT in self.kinds and not any(kind in _VALUES for kind in self.kinds)


class Cutter:
    """Cuts lines as far as the options say how."""

    def __init__(self, options: TextReadOptions, encoding: str | None) -> None:
        self._options, self.spelling = options, Spelling(None, options.missing, encoding)

    def cut(self, record: bytes, separator: bytes) -> Line:
        return Line.cut(record, separator, self.spelling)

    def values(self, record: bytes, model: Line) -> list[float]:
        cells = cells_of(record, model.separator)[: model.filled]
        return [self.spelling.read(cell)[0] for cell in cells] + [math.nan] * (model.filled - len(cells))

    def labels(self, record: bytes, row: Line | None) -> list[bytes]:
        """The labels of a line of `label:value`, after any word before them, such as a setting's name."""
        found = list(LABELLED.finditer(record))
        if not found or (row and (row.separator not in b" :" or row.kinds.count(Cell.NUMBER) > len(found))):
            return []
        return [re.sub(rb"[^A-Za-z]", b"", record[: found[0].start()]), *(field[1] for field in found)]

    def row(self, record: bytes) -> Line | None:
        """The likeliest reading of a line as a row, if it has one."""

        def cut(separator: bytes) -> Line | None:
            line = self.cut(record, separator)
            return line if line.is_row() else None

        if given := self._options.separator:
            return cut(SEPARATORS.get(given, given).encode())
        for separator in (b";", b"\t", b"|"):
            line = cut(separator) if separator in record.strip(b" \r\n") else None
            if line and not any(cell.endswith((b",", b"|")) for cell in line.cells[:1]):
                return line
        comma = cut(b",") if self._options.decimal != "comma" or b'"' in record else None
        space = cut(b" ")
        if comma and len(comma.cells) > 1:
            spaced = space and space.kinds.count(Cell.TEXT) < comma.kinds.count(Cell.TEXT)
            return space if spaced else comma
        if space and (len(space.cells) > 1 or not comma):
            return space
        rare = (cut(bytes([separator])) for separator in b"~^:\x1f" if separator in record)
        return comma or next((line for line in rare if line and Cell.TEXT not in line.kinds), None)
