"""Cuts InfluxDB's line protocol into points: `measurement,tag=a field=1.5,count=3i 1700000000000000000`."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.text.cells import CR, LF, QUOTE, SPACE, TAB, byte_at
from streamfilt_nodes.kernels.text.numerals import LOWER_E, MINUS, PLUS, POINT, UPPER_E, ZERO, is_digit

START, STOP, KEY_START, KEY_STOP, KIND, FAULT_AT = range(6)
"""The parts of a record."""
A_POINT, REMARK, NO_KEY, NO_FIELD, NO_STAMP, _UNFINISHED = range(6)
"""Its kinds. A remark is a comment or an empty line."""
RECORD, NAME_START, VALUE_START, VALUE_STOP, TYPE = range(5)
"""The parts of a field. The value of an integer stops before its `i` or `u`."""
FLOAT, SIGNED, UNSIGNED, OTHER = range(4)

_BACKSLASH, _COMMA, _EQUALS, _HASH, _I, _U = b"\\,=#iu"
_T, _TRUE, _F, _FALSE = (int.from_bytes(word) for word in (b"t", b"true", b"f", b"false"))
_LOWER_CASE = 0x20
_STAMP_DIGITS = 19
_FNV_PRIME = 0x100000001B3
_BAD, _OPEN = -1, -2


@inlined
def _is_blank(byte: int) -> bool:
    return byte == SPACE or (TAB <= byte < CR and byte != LF)


@inlined
def _ends_line(byte: int) -> bool:
    return byte in (LF, CR)


@inlined
def _ends_field(byte: int) -> bool:
    return byte == _COMMA or _ends_line(byte) or _is_blank(byte)


@inlined
def _after_name(text: Array, at: int, also: int) -> int:
    """Where a name stops: at a space, a comma, the line's end or the byte `also`, unless it is escaped."""
    size = len(text)
    while at < size:
        byte = text[np.uint64(at)]
        if byte == also or byte == _COMMA or byte == SPACE or _ends_line(byte):  # noqa: SIM109
            break
        at += 1 + (byte == _BACKSLASH and not _ends_line(byte_at(text, at + 1, size)))
    return at


@inlined
def _after_key(text: Array, start: int) -> int:
    at, size = _after_name(text, start, SPACE), len(text)
    while at > start and byte_at(text, at, size) == _COMMA:
        start = _after_name(text, at + 1, _EQUALS) + 1
        if start == at + 2 or byte_at(text, start - 1, size) != _EQUALS:
            return _BAD
        at = _after_name(text, start, SPACE)
    return at if at > start and byte_at(text, at, size) == SPACE else _BAD


@inlined
def _after_digits(text: Array, at: int) -> int:
    while is_digit(byte_at(text, at, len(text))):
        at += 1
    return at


@inlined
def _after_string(text: Array, at: int, limit: int) -> int:
    """It may run over line ends, as far as `limit`."""
    while at < len(text) and text[at] != QUOTE:
        at += text[at] == _BACKSLASH
        if at >= limit and byte_at(text, at, len(text)) in (LF, CR):
            return _BAD
        at += 1
    return at + 1 if at < len(text) else _OPEN


@inlined
def _value(text: Array, start: int, limit: int) -> tuple[int, int]:
    """Where it stops, and its type."""
    size = len(text)
    first, at, word = byte_at(text, start, size), start, 0
    if first == QUOTE:
        return _after_string(text, start + 1, limit), OTHER
    if first > ZERO + 9:
        while at < start + 5 and byte_at(text, at, size) > ZERO + 9:
            word, at = word << 8 | byte_at(text, at, size) | _LOWER_CASE, at + 1
        return at if word in (_T, _TRUE, _F, _FALSE) else _BAD, OTHER
    start += first in (PLUS, MINUS)
    at = _after_digits(text, start)
    byte = byte_at(text, at, size)
    if at > start and first != PLUS and (byte == _I or (byte == _U and first != MINUS)):
        return at, SIGNED if byte == _I else UNSIGNED
    if byte == POINT:
        at, start = _after_digits(text, at + 1), start + 1
    if at > start and byte_at(text, at, size) in (LOWER_E, UPPER_E):
        start = at + 1 + (byte_at(text, at + 1, size) in (PLUS, MINUS))
        at = _after_digits(text, start)
    return at if at > start else _BAD, FLOAT


@inlined
def _stamp(text: Array, end: int) -> tuple[int, float]:
    """Where the line's blanks stop, after the fields' `end` and any stamp; and the stamp, or NaN."""
    at, size, stamp = end, len(text), np.nan
    while byte_at(text, at, size) == SPACE:
        at += 1
    start = at + (byte_at(text, at, size) == MINUS)
    stop, ticks = _after_digits(text, start), np.uint64(0)
    if at > end and start < stop <= start + _STAMP_DIGITS:
        for digit in range(start, stop):
            ticks = ticks * np.uint64(10) + np.uint64(text[digit] - ZERO)
        stamp, at = -float(ticks) if start > at else float(ticks), stop
    while _is_blank(byte_at(text, at, size)):
        at += 1
    return at, stamp


@lean_kernel
def scan_points(
    text: Array, final: bool, longest: int, records: Array, stamps: Array, fields: Array
) -> tuple[int, int]:
    """Fill in the `records`, their `stamps` and the points' `fields`, and count the first and the last.

    A point with line ends in its strings may have `longest` bytes. Unless the text is `final`, one that is
    not whole yet is left out. A fault is one line long.
    """
    size, start, count, found = len(text), 0, 0, 0
    while start < size:
        at, first, kind, stamp = start, found, A_POINT, np.nan
        while _is_blank(byte_at(text, at, size)):
            at += 1
        key_start, key_stop = at, _after_key(text, at)
        if byte_at(text, at, size) in (_HASH, LF, CR):
            kind = REMARK
        elif key_stop == _BAD:
            kind = NO_KEY
        else:
            at = key_stop
            while byte_at(text, at, size) == SPACE:
                at += 1
        while kind == A_POINT:
            value, stop, type = _after_name(text, at, _EQUALS) + 1, _BAD, OTHER
            if value > at + 1 and byte_at(text, value - 1, size) == _EQUALS:
                stop, type = _value(text, value, start + longest)
            end = stop + (type in (SIGNED, UNSIGNED))
            if stop < 0 or not _ends_field(byte_at(text, end, size)):
                kind = _UNFINISHED if stop == _OPEN and not final else NO_FIELD
                break
            fields[found, RECORD], fields[found, NAME_START], fields[found, TYPE] = count, at, type
            fields[found, VALUE_START], fields[found, VALUE_STOP] = value, stop
            found, at = found + 1, end + 1
            if byte_at(text, end, size) != _COMMA:
                at, stamp = _stamp(text, end)
                kind = A_POINT if byte_at(text, at, size) in (LF, CR) else NO_STAMP
                break
        if kind == _UNFINISHED:
            return count, first
        records[count, FAULT_AT] = at - start
        if kind != A_POINT:
            at, found = start, first
        while byte_at(text, at, size) not in (LF, CR):
            at += 1
        at = min(size, at + 1 + (byte_at(text, at, size) == CR and byte_at(text, at + 1, size) == LF))
        records[count, START], records[count, STOP], records[count, KIND] = start, at, kind
        records[count, KEY_START], records[count, KEY_STOP], stamps[count] = key_start, key_stop, stamp
        start, count = at, count + 1
    return count, found


@inlined
def _is_same(text: Array, start: int, stop: int, other: int, other_stop: int) -> bool:
    if stop - start != other_stop - other:
        return False
    while start < stop and text[np.uint64(start)] == text[np.uint64(other)]:
        start, other = start + 1, other + 1
    return start == stop


@inlined
def _names(records: Array, fields: Array, row: int) -> tuple[int, int, int, int]:
    """Start and stop of a field's key, and of its name."""
    record = fields[row, RECORD]
    key_start, key_stop = records[record, KEY_START], records[record, KEY_STOP]
    return key_start, key_stop, fields[row, NAME_START], fields[row, VALUE_START] - 1


@inlined
def _hash(text: Array, start: int, stop: int, code: int) -> int:
    for at in range(start, stop):
        code = (code ^ text[np.uint64(at)]) * _FNV_PRIME
    return code


@lean_kernel
def find_series(
    text: Array, records: Array, fields: Array, table: Array, spans: Array, indices: Array
) -> int:
    """List in `spans` each different pair of a key and a field's name, and return how many there are.

    Each of the `fields` gets the index of its pair. `table` is a hash table full of -1, whose size is a power
    of two, with room to spare.
    """
    count = 0
    for row in range(len(fields)):
        a, b, c, d = _names(records, fields, row)
        code = _hash(text, c, d, _hash(text, a, b, 0))
        slot = (code ^ code >> 29) & (len(table) - 1)
        while table[slot] >= 0:
            k = table[slot]
            if _is_same(text, a, b, spans[k, 0], spans[k, 1]) and _is_same(
                text, c, d, spans[k, 2], spans[k, 3]
            ):
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            spans[count, 0], spans[count, 1], spans[count, 2], spans[count, 3] = a, b, c, d
            table[slot], count = count, count + 1
        indices[row] = table[slot]
    return count
