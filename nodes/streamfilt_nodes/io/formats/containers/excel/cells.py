"""Finds and changes cells in a sheet's XML, since openpyxl would drop charts and formulas' values."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from xml.parsers import expat

from streamfilt.node import import_extra

utils = import_extra("openpyxl.utils", "excel")

Place = tuple[int, int]
"""A row and a column, from 1."""
_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
_TAG = re.compile(rb"""<(\w+:)?\w+(?:[^>"']|"[^"]*"|'[^']*')*>""")
_PREFIX = re.compile(rb"<(\w+:)sheetData")
_STYLE = re.compile(rb"""\ss=["']\d+["']""")
_PIECE_BYTES = 1 << 20


class _Found(NamedTuple):
    tag: str
    """`c` for a cell, `f` for its formula, or `row` for the end of a row."""
    row: int
    column: int
    at: int
    reach: str = ""
    """The cells that a formula fills, if more than its own."""


def _scan(xml: bytes) -> Iterator[_Found]:
    parser, found, row, column, depth = expat.ParserCreate(), list[_Found](), 0, 0, 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, depth
        tag, depth = name.rpartition(":")[2], depth + 1
        if (tag, depth) == ("row", 3):
            row, column = int(float(attributes.get("r", row + 1))), 0
        elif (tag, depth) == ("c", 4):
            column = utils.coordinate_to_tuple(attributes["r"])[1] if "r" in attributes else column + 1
            found.append(_Found(tag, row, column, parser.CurrentByteIndex))
        elif (tag, depth) == ("f", 5):
            reach = attributes.get("ref", "") if attributes.get("t") in ("array", "dataTable") else ""
            found.append(_Found(tag, row, column, parser.CurrentByteIndex, reach))

    def end(name: str) -> None:
        nonlocal depth
        if (depth := depth - 1) == 2 and name.rpartition(":")[2] == "row":
            found.append(_Found("row", row, 0, parser.CurrentByteIndex))

    parser.StartElementHandler, parser.EndElementHandler = start, end
    for at in range(0, len(xml), _PIECE_BYTES):
        parser.Parse(xml[at : at + _PIECE_BYTES], at + _PIECE_BYTES >= len(xml))
        yield from found
        found.clear()


def formula_cells(xml: bytes, height: int, width: int) -> set[Place]:
    places: set[Place] = set()
    for found in _scan(xml) if _FORMULA.search(xml) else ():
        if found.tag == "f":
            places.add((found.row, found.column))
        if found.reach:
            left, top, right, bottom = utils.range_boundaries(found.reach)
            columns = range(left, min(right, width) + 1)
            places |= {(row, column) for row in range(top, min(bottom, height) + 1) for column in columns}
    return places


def with_numbers(xml: bytes, numbers: Mapping[Place, float]) -> Iterator[bytes]:
    """The sheet with these cells changed, in their own styles. NaN empties a cell."""
    waiting, done, prefix = sorted(numbers, reverse=True), 0, b"".join(_PREFIX.findall(xml)[:1])
    for found in _scan(xml):
        if found.tag == "f":
            continue
        here = (found.row, found.column if found.tag == "c" else math.inf)
        while waiting and waiting[-1] <= here:
            place, style = waiting.pop(), b""
            yield xml[done : found.at]
            done = found.at
            if place == here and (tag := _TAG.match(xml, found.at)):
                closing = b"</%bc" % prefix
                done = tag.end() if tag[0].endswith(b"/>") else xml.index(b">", xml.index(closing, done)) + 1
                style = b"".join(_STYLE.findall(tag[0]))
            name, number = f"{utils.get_column_letter(place[1])}{place[0]}".encode(), numbers[place]
            text = repr(number).removesuffix(".0").encode()
            value = b"<%bv>%b</%bv>" % (prefix, text, prefix) if math.isfinite(number) else b""
            yield b'<%bc r="%b"%b>%b</%bc>' % (prefix, name, style, value, prefix)
        if not waiting:
            break
    yield xml[done:]
