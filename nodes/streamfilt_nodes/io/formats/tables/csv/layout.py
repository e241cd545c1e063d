"""Reads the names and units of a table's columns from the lines above its first rows."""

import itertools
import logging
import re
import statistics
from dataclasses import dataclass

from streamfilt.node import InputError
from streamfilt_nodes.io.formats.tables.csv.cells import cells_of
from streamfilt_nodes.io.formats.tables.csv.declared import declared_missing, declared_names
from streamfilt_nodes.io.formats.tables.csv.line import UNIT, WITH_UNIT, Line
from streamfilt_nodes.io.formats.tables.csv.sniff import Head, marks_in
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.text.columns import Cell, Column, unique_names
from streamfilt_nodes.io.formats.tables.text.lines import Lines, count_lines, to_str
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling
from streamfilt_nodes.io.formats.tables.text.records import COMMENT
from streamfilt_nodes.io.formats.tables.text.times import epoch_ticks

_ODD_LINES = 3
"""How many lines that are neither rows nor names may lie between the names and the first good rows."""
_UNIT = re.compile(
    rb"[(\[].*[)\]]|.*[/%%^\xb0].{0,4}|%b|(?i:units?|utc|yr|mo|dy|mn|text|counts?|hhmm(ss)?|[-ymdhs:/ ]{8,})"
    % UNIT
)
_NAME_OR_MARK = re.compile(rb"(?i:x|mm?|error|fault|e\d+)|err")
_GREETING = re.compile(rb"(?i)[.!:]$|ready|start|begin|boot|init|hello|\bok\b|setup|connect")
_FRAGMENT = re.compile(rb"[-+.,;\d\s]*\d[,;\s]*")


@dataclass(frozen=True)
class Layout:
    separator: bytes
    preamble: bytes
    """All that comes before the first row."""
    columns: list[Column]
    most_cells: int
    """How many cells a row may fill. It must have one for each of `columns`."""
    aligned: bool
    suffixes: dict[int, bytes]
    """The unit that follows each number, in the columns that have one."""


def lay_out(head: Head, lines: Lines, options: TextReadOptions) -> Layout:
    spelling = Spelling(None, options.missing, lines.encoding)
    rows = head.rows or _rows_for(head.records, lines)
    if options.separator is None and options.decimal is None:
        rows = _as_one_column(head, rows, spelling, lines.name)
    model = max(rows, key=lambda row: len(row.kinds) - row.kinds.count(Cell.MISSING))
    above = [_cut_heading(record, model, spelling) for record in head.records[: head.first]]
    given = options.header_line
    names_at = _find_names(above, model) if given is None else _record_at(head, given)
    start = len(above) if head.sample and names_at is None else _first_row(above, model, names_at)
    if lines.live and names_at is None and start == 1 and _FRAGMENT.fullmatch(above[0].text):
        start = 0  # The feed was joined in mid-line. The reader will report the rest of that line.

    headings = [] if names_at is None else above[names_at:start]
    names, units = _names_and_units(headings, model, lines.encoding)
    sample = [cells_of(record, model.separator) for record in head.sample]
    fewest = min(len(row.cells) for row in rows)
    if sample:  # The first rows may have remarks at their end.
        fewest = min(fewest, statistics.median_low(map(len, sample)))
    filled = (
        k for cells in [*sample, *(row.cells for row in rows)] for k, cell in enumerate(cells, 1) if cell
    )
    width = min(fewest, max(len(names), *filled, 0))
    preamble = b"".join(head.records[:start])
    names = [to_str(name, lines.encoding) for name in declared_names(preamble, width) if not names] or names
    spelling = Spelling(
        _decimal_mark(rows, options, lines.name), options.missing, lines.encoding, declared_missing(preamble)
    )
    columns, suffixes, units = [], {}, _padded(units, width)
    for k, name in enumerate(unique_names(_padded(names, width))):
        if suffix := next((found[1] for row in rows if (found := WITH_UNIT.fullmatch(row.cells[k]))), b""):
            suffixes[k], units[k] = suffix, to_str(suffix, lines.encoding).strip()
        first = [row.cells[k].removesuffix(suffix) for row in rows]
        later = [b"".join(cells[k : k + 1]).removesuffix(suffix) for cells in sample]
        columns.append(Column(name, first, spelling, units[k], sample=later))
    most_cells = max(len(names), *(len(row.cells) for row in rows), *map(len, sample))
    aligned = all(re.search(rb"(^|[^ ])  +[-\d]", row.text) for row in rows)
    return Layout(model.separator, preamble, columns, most_cells, aligned, suffixes)


def _rows_for(records: list[bytes], lines: Lines) -> list[Line]:
    """Stand in for the rows of a table that has only its header."""
    logging.getLogger("streamfilt").warning("%s has a header and no rows", lines.name)
    separator = max((b",", b";", b"\t"), key=b"".join(records).count)
    width = len(cells_of(next(record for record in reversed(records) if record.strip()), separator))
    return [Line(b"", separator, [cell] * width, [Cell.NUMBER] * width) for cell in (b"0", b"1")]


def _as_one_column(head: Head, rows: list[Line], spelling: Spelling, place: str) -> list[Line]:
    """Under a single name, "1,5" is one number. Under a title or a device's greeting, it is two."""
    above = head.records[0].strip() if head.first == 1 else b""
    pairs = head.rows and all(re.fullmatch(rb"-?\d+(,\d+)?\s*", row.text) for row in rows)
    if not pairs or not above or b"," in above or COMMENT.match(above):
        return rows
    one = not _GREETING.search(above) and len(re.split(rb"[(\[]", above)[0].split()) <= 2
    if any(len(row.cells) > 1 for row in rows):
        reading = (
            "one number; if it is two, give --separator comma"
            if one
            else "two numbers; if it is one, give --decimal comma"
        )
        logging.getLogger("streamfilt").warning("%s: a line like 12,5 is read as %s", place, reading)
    return [Line.cut(row.text, b";", spelling) for row in rows] if one else rows


def _cut_heading(record: bytes, model: Line, spelling: Spelling) -> Line:
    """Names may be commented out. Between runs of blanks, they may have single spaces inside."""
    bare = record.lstrip(b"#%/ ") if COMMENT.match(record) and not re.match(rb"#[,;\t]", record) else record
    line = Line.cut(bare, model.separator, spelling)
    if model.separator == b" " and len(line.cells) > len(model.cells):
        for pattern in (rb"\s{2,}|\t", rb"\s+(?![(\[])"):
            spaced = Line.cut(re.sub(pattern, b"\t", bare.strip()), b"\t", spelling)
            if len(spaced.cells) == len(model.cells):
                line = spaced
    # As names, x and error are not the marks of a missing value.
    kinds = [
        Cell.TEXT if _NAME_OR_MARK.fullmatch(cell) else kind
        for cell, kind in zip(line.cells, line.kinds, strict=True)
    ]
    return Line(record, model.separator, line.cells, kinds)


def _is_heading(line: Line, model: Line) -> bool:
    """Whether a line has about the width of the rows, and words where they have numbers or times."""
    over_values = [a for a, b in zip(line.kinds, model.kinds, strict=False) if b is not Cell.TEXT]
    fits = len(line.cells) >= max(model.filled - 1, min(2, model.filled))
    if model.separator == b" " or len(model.cells) == 1:
        fits = fits and line.filled <= len(model.cells)
    if model.separator == b" " and {b"=", b":"}.intersection(line.cells):
        return False
    worded = Cell.TEXT in over_values or (Cell.TEXT in line.kinds and Cell.NUMBER not in line.kinds)
    return fits and worded and Cell.TIME not in over_values and line.kinds[0] is not Cell.NUMBER


def _find_names(above: list[Line], model: Line) -> int | None:
    """Of the headings next above the rows, the one with the most different names that are not units."""
    headings: list[int] = []
    odd = 0
    for k, line in reversed(list(enumerate(above))):
        if _is_heading(line, model) and line.cells[0] != b"TOA5":
            headings.append(k)
        elif headings and line.filled:
            break
        elif line.kinds[:1] == model.kinds[:1] == [Cell.TIME]:
            continue  # However odd the rest, this is a row.
        elif line.filled and not line.agrees(model) and (odd := odd + 1) > _ODD_LINES:
            return None

    def merit(k: int) -> tuple[bool, bool, int]:
        line = above[k]
        names = {cell for cell in line.cells[: len(model.cells)] if cell and not _UNIT.fullmatch(cell)}
        timed = any(re.search(rb"(?i)time|date", cell) for cell in line.cells)
        return Cell.NUMBER not in line.kinds, not COMMENT.match(line.text), len(names) + timed

    if (found := max(headings, key=merit, default=None)) is None:
        return None
    # Settings, such as "Gain,5", come in lists. Neither their last nor a line above them holds the names.
    settings = [line.is_row() and line.kinds[0] is Cell.TEXT is not model.kinds[0] for line in above]
    listed = found > 0 and settings[found] and above[found].kinds == above[found - 1].kinds
    return None if listed or sum(settings[found + 1 :]) > 1 else found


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
        elif _is_heading(line, model) or re.fullmatch(rb"[-=_\W]*", line.text):
            # Beyond the columns of the rows, a line of units may hold settings.
            if line.is_row() and Cell.NUMBER in line.kinds[: model.filled]:
                return k
        else:
            return k
    return len(above)


def _names_and_units(headings: list[Line], model: Line, encoding: str | None) -> tuple[list[str], list[str]]:
    """From the line of names and those below it."""
    if not headings:
        return [], []
    names, *below = (line for k, line in enumerate(headings) if line.filled or not k)
    units = below[0].cells if below and any(map(_UNIT.fullmatch, below[0].cells)) else []
    shift = [""] * _is_shifted(names, model)
    return (
        shift + [to_str(name, encoding).strip() for name in names.cells[: names.filled]],
        shift + [to_str(unit, encoding).strip("()[] ") for unit in units],
    )


def _is_shifted(names: Line, model: Line) -> bool:
    """Whether the first column has no name, so that the first name belongs to the second."""
    if names.filled != model.filled - 1:
        return False
    if model.kinds[:2] == [Cell.TIME, Cell.TIME]:
        return True
    first = Column(to_str(names.cells[0], None), model.cells[:1], Spelling(None, None, None))
    stamped = first.kind is Cell.TIME or any(map(epoch_ticks, first.values))
    short = len(names.cells) < len(model.cells) and model.kinds[-1] is Cell.NUMBER
    return (stamped or short) and not first.is_named_time(leading=True)


def _decimal_mark(rows: list[Line], options: TextReadOptions, place: str) -> str | None:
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


def _padded(texts: list[str], width: int) -> list[str]:
    return (texts + [""] * width)[:width]
