"""Cutting delimited text into cells, and putting new text in their place."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel

TAB, LF, CR, SPACE, QUOTE = b'\t\n\r "'
QUOTED_LINES = 16
"""Most line breaks in a quoted cell, so that a stray quote cannot swallow a stream."""
_NOT_QUOTED, _UNFINISHED = -1, -2


@inlined
def byte_at(text: Array, at: int, stop: int) -> int:
    """The byte at `at`, or a line feed from `stop` on."""
    return text[np.uint64(at)] if at < stop else LF  # Unsigned, it needs no check for a negative index.


@inlined
def span_at(spans: Array, cell: int) -> tuple[int, int]:
    """As 64-bit integers, so that the functions that take positions are compiled once."""
    return int(np.int64(spans[cell, 0])), int(np.int64(spans[cell, 1]))


@inlined
def _is_padding(byte: int, separator: int) -> bool:
    return byte == SPACE or (byte == TAB and separator != TAB)


@inlined
def _ends_cell(byte: int, separator: int) -> bool:
    return byte == separator or (byte <= CR and (byte in (LF, CR) or (byte == TAB and separator == SPACE)))


@inlined
def _closing_quote(text: Array, at: int, separator: int) -> int:
    """Where the cell that is open at `at` closes. Only a quote that ends the cell closes it."""
    size, lines = len(text), 0
    while at < size and lines <= QUOTED_LINES:
        following = byte_at(text, at + 1, size)
        if text[at] != QUOTE:
            lines += text[at] == LF or (text[at] == CR and following != LF)
        elif following == QUOTE:
            at += 1
        else:
            after = at + 1
            while separator != SPACE and _is_padding(byte_at(text, after, size), separator):
                after += 1
            return at if _ends_cell(byte_at(text, after, size), separator) else _NOT_QUOTED
        at += 1
    return _UNFINISHED if lines <= QUOTED_LINES else _NOT_QUOTED


@lean_kernel
def split_records(text: Array, separator: int, final: bool, records: Array, cells: Array) -> int:
    """Find the records of whole lines, and return their number. A space as separator means any run of blanks.

    A row of `records` takes the record's end, its first row in `cells`, its number of cells, and that number
    without empty cells at the end. A row of `cells` takes the start and stop, without quotes and padding.
    Unless the text is `final`, a record that ends inside quotes is left for later.
    """
    size, at, count, cell = len(text), 0, 0, 0
    while at < size:
        first = filled = cell
        while True:
            while _is_padding(byte_at(text, at, size), separator):
                at += 1
            start, close = at, _NOT_QUOTED
            if byte_at(text, at, size) == QUOTE:
                close = _closing_quote(text, at + 1, separator)
                if close == _UNFINISHED and not final:
                    return count
                at = max(at, close)
            while not _ends_cell(byte_at(text, at, size), separator):
                at += 1
            if separator == SPACE and at == start and cell > first:
                break
            start, stop = (start + 1, close) if close >= 0 else (start, at)
            while start < stop and _is_padding(text[stop - 1], separator):
                stop -= 1
            while start < stop and text[start] == SPACE:
                start += 1
            cells[cell, 0], cells[cell, 1] = start, stop
            cell += 1
            filled = cell if stop > start else filled
            if at == size or text[at] == LF or text[at] == CR:
                break
            at += 1
        at = min(size, at + 1 + (at + 1 < size and text[at] == CR and text[at + 1] == LF))
        records[count, 0], records[count, 1] = at, first
        records[count, 2], records[count, 3] = cell - first, filled - first
        count += 1
    return count


@inlined
def _copy(source: Array, target: Array) -> int:
    for at in range(len(source)):
        target[at] = source[at]
    return len(source)


@lean_kernel
def splice(text: Array, spans: Array, words: Array, picks: Array, out: Array) -> None:
    """Copy `text` to `out`, with each of the ascending `spans` replaced by the span `picks` of `words`."""
    read = written = 0
    for k in range(len(spans)):
        written += _copy(text[read : spans[k, 0]], out[written:])
        written += _copy(words[picks[k, 0] : picks[k, 1]], out[written:])
        read = spans[k, 1]
    _copy(text[read:], out[written:])


@lean_kernel
def gather(words: Array, bounds: Array, picks: Array, out: Array) -> None:
    """Fill `out` with the words that `picks` name. Word `k` runs from `bounds[k]` to the next."""
    written = 0
    for pick in picks:
        written += _copy(words[bounds[pick] : bounds[pick + 1]], out[written:])
