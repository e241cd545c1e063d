"""Reads the names and units of a table's columns from the lines above its first rows."""

import itertools
import logging
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from streamfilt.node import InputError
from streamfilt_nodes.formats.csv.sniff import Head, Line, marks_in
from streamfilt_nodes.formats.text.columns import Cell, Column, unique_names
from streamfilt_nodes.formats.text.lines import Lines, count_lines, to_str
from streamfilt_nodes.formats.text.numbers import Spelling
from streamfilt_nodes.formats.text.records import COMMENT

if TYPE_CHECKING:
    from streamfilt_nodes.sources.read import Read

_ODD_LINES = 3
"""How many lines that are neither rows nor names may lie between the names and the first good rows."""
_UNIT = re.compile(
    rb"[(\[].*[)\]]|.*(/|%|\^|\xb0).{0,4}|[kmunhcd]?(m|s|g|V|A|W|Pa|Hz|bar|T|N)|deg ?\w?|[CFK]|"
    rb"pp[mb]|rpm|NTU|(?i:units?|utc|text|counts?|[-ymdhs:/ ]{8,})"
)


@dataclass(frozen=True)
class Layout:
    separator: bytes
    preamble: bytes
    """All that comes before the first row."""
    columns: list[Column]
    most_cells: int
    """How many cells a row may fill. It must have one for each of `columns`."""
    aligned: bool


def lay_out(head: Head, lines: Lines, options: "Read") -> Layout:
    rows = head.rows or [_row_for(head.records, lines)]
    spelling = Spelling(None, options.missing, lines.encoding)
    rows = _as_one_column(head, rows, spelling) if options.separator is None else rows
    model = max(rows, key=lambda row: len(row.kinds) - row.kinds.count(Cell.MISSING))
    above = [_cut_heading(record, model, spelling) for record in head.records[: head.first]]
    names_at = (
        _find_names(above, model) if options.header_line is None else _record_at(head, options.header_line)
    )
    start = _first_row(above, model, names_at)
    if (
        lines.live
        and names_at is None
        and start == 1
        and re.fullmatch(rb"[-+.,;\d\s]*\d[,;\s]*", above[0].text)
    ):
        start = 0  # A feed that was joined in mid-line: the reader will report the rest of that line.

    texts = [[to_str(cell, lines.encoding).strip() for cell in line.cells] for line in above]
    names = [] if names_at is None else texts[names_at]
    width = min(min(len(row.cells) for row in rows), max(len(_trimmed(names)), *(row.filled for row in rows)))
    shift = [""] * _is_shifted(names, model, spelling)
    names, units = shift + names, [""] * width
    if names_at is not None and names_at + 1 < start and any(map(_UNIT.fullmatch, above[names_at + 1].cells)):
        units = [unit.strip("()[]") for unit in _padded(shift + texts[names_at + 1], width)]

    spelling = Spelling(_decimal_mark(rows, options, lines.name), options.missing, lines.encoding)
    columns = [
        Column(name, [row.cells[k] for row in rows], spelling, units[k])
        for k, name in enumerate(unique_names(_padded(names, width)))
    ]
    most_cells = max(width, len(_trimmed(names)), *(len(row.cells) for row in rows))
    aligned = all(re.search(rb"(^|[^ ])  +[-\d]", row.text) for row in rows)
    return Layout(model.separator, b"".join(head.records[:start]), columns, most_cells, aligned)


def _row_for(records: list[bytes], lines: Lines) -> Line:
    """Stands in for the rows of a table that has only its names."""
    logging.getLogger("streamfilt").warning("%s has a header and no rows", lines.name)
    header = b"".join(records)
    separator = max((b",", b";", b"\t"), key=header.count)
    width = header.count(separator) + 1
    return Line(b"", separator, [b"0"] * width, [Cell.NUMBER] * width)


def _as_one_column(head: Head, rows: list[Line], spelling: Spelling) -> list[Line]:
    """Under a single name, "1,5" is one number."""
    above = head.records[head.first - 1] if head.first else b""
    named = re.fullmatch(rb"[^\d,#][^,]*\s*", above) and len(re.sub(rb"\s*[(\[].*", b"", above).split()) == 1
    if named and head.rows and all(re.fullmatch(rb"-?\d+(,\d+)?\s*", row.text) for row in rows):
        return [Line.cut(row.text, b";", spelling) for row in rows]
    return rows


def _cut_heading(record: bytes, model: Line, spelling: Spelling) -> Line:
    """Names may be commented out. Between runs of blanks, they may have single spaces inside."""
    bare = record.lstrip(b"#%/ ") if COMMENT.match(record) and not re.match(rb"#[,;\t]", record) else record
    line = Line.cut(bare, model.separator, spelling)
    if model.separator == b" " and len(line.cells) > len(model.cells):
        for pattern in (rb"\s{2,}|\t", rb"\s+(?![(\[])"):
            spaced = Line.cut(re.sub(pattern, b"\t", bare.strip()), b"\t", spelling)
            if len(spaced.cells) == len(model.cells):
                line = spaced
    # As a name, x is not the mark of a missing value.
    kinds = [
        Cell.TEXT if cell.lower() == b"x" else kind for cell, kind in zip(line.cells, line.kinds, strict=True)
    ]
    return Line(record, model.separator, line.cells, kinds)


def _is_heading(line: Line, model: Line) -> bool:
    """Whether a line has about the width of the rows, and words where they have numbers or times."""
    over_values = [a for a, b in zip(line.kinds, model.kinds, strict=False) if b is not Cell.TEXT]
    fits = len(line.cells) >= max(model.filled - 1, min(2, model.filled))
    if model.separator == b" " or len(model.cells) == 1:
        fits = fits and line.filled <= len(model.cells)
    worded = Cell.TEXT in over_values or (Cell.TEXT in line.kinds and Cell.NUMBER not in line.kinds)
    return fits and worded and Cell.TIME not in over_values and line.kinds[0] is not Cell.NUMBER


def _find_names(above: list[Line], model: Line) -> int | None:
    """Of the headings next above the rows, the one with the most different names that are not units."""
    headings: list[int] = []
    odd = 0
    for k, line in reversed(list(enumerate(above))):
        if _is_heading(line, model) and line.cells[0] != b"TOA5":
            headings.append(k)
        elif headings:
            break
        elif line.filled and not line.agrees(model) and (odd := odd + 1) > _ODD_LINES:
            return None

    def merit(k: int) -> tuple[bool, bool, int]:
        line = above[k]
        names = {cell for cell in line.cells[: len(model.cells)] if cell and not _UNIT.fullmatch(cell)}
        timed = any(re.search(rb"(?i)time|date", cell) for cell in line.cells)
        return Cell.NUMBER not in line.kinds, not COMMENT.match(line.text), len(names) + timed

    if above and above[0].cells[:1] == [b"TOA5"] and 1 in headings:
        return 1
    return max(headings, key=merit, default=None)


def _record_at(head: Head, line_number: int) -> int | None:
    if not line_number:
        return None
    ends = itertools.accumulate(count_lines(record) or 1 for record in head.records[: head.first])
    if (found := next((k for k, end in enumerate(ends) if end >= line_number), None)) is None:
        raise InputError(f"--header-line is {line_number}, but no rows follow that line")
    return found


def _first_row(above: list[Line], model: Line, names_at: int | None) -> int:
    """Rows may begin before those that showed the table's form, if a malformed line lay between."""
    for k in range(0 if names_at is None else names_at + 1, len(above)):
        line = above[k]
        if COMMENT.match(line.text) or not line.filled:
            continue
        if names_at is None:
            if line.agrees(model) and len(above) - k <= _ODD_LINES + sum(
                other.agrees(model) for other in above[k:]
            ):
                return k
        elif line.is_row() or not (_is_heading(line, model) or re.fullmatch(rb"[-=_\W]*", line.text)):
            return k
    return len(above)


def _is_shifted(names: list[str], model: Line, spelling: Spelling) -> bool:
    """Whether the first column has no name, so that the first name belongs to the second."""
    if not names or len(_trimmed(names)) != model.filled - 1 or model.filled != len(model.cells):
        return False
    split_time = model.kinds[:2] == [Cell.TIME, Cell.TIME]
    return split_time or not Column(names[0], model.cells[:1], spelling).is_named_time(leading=True)


def _decimal_mark(rows: list[Line], options: "Read", place: str) -> str | None:
    if options.decimal:
        return "." if options.decimal == "point" else ","
    marks, separator = marks_in(rows), rows[0].separator
    if len(certain := marks & {".", ","}) == 1:
        return certain.pop()
    if separator == b",":
        return "."
    if ".,?" in marks and separator != b";":
        logging.getLogger("streamfilt").warning(
            "%s: the comma in numbers like 1,234 is read as a decimal mark; if not, give --decimal point",
            place,
        )
    return None


def _trimmed(names: list[str]) -> list[str]:
    return names[: max((number for number, name in enumerate(names, 1) if name), default=0)]


def _padded(texts: list[str], width: int) -> list[str]:
    return (texts + [""] * width)[:width]
