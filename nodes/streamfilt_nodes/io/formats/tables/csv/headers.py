"""Follows the headers that a feed sends later, so that each value stays under its own name.

Rows are put back in the order of the first header. A column that has gone is empty, and new ones come last.
"""

import codecs
import logging
import re
from collections.abc import Iterator, Sequence

from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.added import AddedColumns, NewColumns
from streamfilt_nodes.io.formats.tables.text.columns import unique_names
from streamfilt_nodes.io.formats.tables.text.lines import Lines, excerpt, to_str
from streamfilt_nodes.io.formats.tables.text.records import COMMENT

_VALUE = re.compile(r"[-+]?\.?\d|(?i:nan|null|inf|ovf)$")
_PLAIN_NAME = re.compile(r"[^\W\d][\w ()\[\]/%°.-]*(?<![. ])")
_TELLTALES = 16  # names that are sought in each run of lines, before any line is looked at
_MAX_CANDIDATES = 8


def _raw_cells(line: bytes, separator: bytes) -> list[bytes]:
    """As typed, with their quotes."""
    line = line.rstrip(b"\r\n")
    if separator == b" ":
        return re.findall(rb'"[^"]*"|\S+', line)
    if b'"' not in line:
        return line.split(separator)
    return re.findall(rb'(?:^|%b)( *"(?:[^"]|"")*" *|[^%b]*)' % ((re.escape(separator),) * 2), line)


def _texts(line: bytes, saved: TextTable) -> list[str]:
    cells = _raw_cells(line.removeprefix(codecs.BOM_UTF8).lstrip(b"#% "), saved.separator)
    texts = [to_str(cell, saved.encoding).strip().strip('"').replace('""', '"').strip() for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _first_header(saved: TextTable) -> tuple[int | None, list[str]]:
    """Which line of the preamble has the names, and the names of all that a row can hold."""
    columns, above = list(saved.columns), [_texts(line, saved) for line in saved.preamble.splitlines()]
    shared = [len({*texts} & {*columns}) for texts in above]
    if not any(shared):
        return None, columns
    at = max(range(len(above)), key=lambda k: (shared[k], k))
    return at, columns if saved.separator == b" " else unique_names(columns + above[at][len(columns) :])


def _telltales(names: list[str]) -> list[bytes]:
    return [name.encode() for name in names if name and name.isascii()][:_TELLTALES]


def with_names(saved: TextTable, added: Sequence[str]) -> tuple[list[str], bytes]:
    """The columns and the preamble of a table that has gained these columns."""
    at, names = _first_header(saved)
    lines, separator = saved.preamble.splitlines(keepends=True), saved.separator
    encoding = saved.encoding if saved.encoding and not saved.encoding.startswith("utf") else "utf-8"
    cells = [name.encode(encoding, "replace") for name in added]
    cells = [b'"%b"' % c.replace(b'"', b'""') if separator in c or b'"' in c else c for c in cells]
    for k in () if at is None else range(at, len(lines)):
        body = lines[k].rstrip(b"\r\n")
        if k == at or (separator != b" " and separator in body):  # Lines of units keep the table's width.
            old = [body] if separator == b" " else _raw_cells(body, separator)[: len(names)]
            lines[k] = (
                separator.join(old + (cells if k == at else [b""] * len(cells))) + lines[k][len(body) :]
            )
    return [*names, *added], b"".join(lines)


class Headers:
    def __init__(self, saved: TextTable, lines: Lines, added: AddedColumns) -> None:
        self._saved, self._lines, self._added = saved, lines, added
        at, self._own = _first_header(saved)
        self._above = saved.preamble.splitlines()
        self._first = [] if at is None else _texts(self._above[at], saved)
        self._has_names = at is not None
        self._sent: list[str] = list(lines.memory.get("header", self._own))
        """The names of the cells that are arriving."""
        self._picks: list[int] | None = None
        """Where each column is among them; `None` until a row has come under this header."""
        self._as_they_come = False
        self._telltales = _telltales([*self._own, *added.names])
        self._candidates: list[list[str]] = []
        self.is_opening = lines.is_resumed
        """Neither a row nor a header has come on this connection."""

    @property
    def width(self) -> int:
        return len(self._own) + len(self._added.names)

    def parts(self, piece: bytes) -> Iterator[bytes | NewColumns]:
        """The lines in the order of the output. Take each part in before asking for the next."""
        found = (
            name[0] in piece and name in piece for name in self._telltales
        )  # One byte is quick to rule out.
        may_name = sum(found) >= min(2, len(self._telltales))
        if not (self.is_opening or self._candidates or may_name) and self._is_plain():
            yield piece
            return
        done: list[bytes] = []
        for line in piece.splitlines(keepends=True):
            if (may_name or self.is_opening) and (names := self._header(line)) is not None:
                if names:
                    yield b"".join(done)
                    done = []
                    self._adopt(names)
                    yield {}
                continue
            if not line.strip() or COMMENT.match(line):
                done.append(line)
                continue
            is_first = self._picks is None or self._candidates or self.is_opening
            if is_first and line.rstrip(b"\r\n") in self._above:  # units or settings, sent again
                continue
            if is_first and self._has_values(line):
                yield b"".join(done)
                done = []
                sent, cells = self._sent, len(_raw_cells(line, self._saved.separator))
                if (new := self._settle(_texts(line, self._saved), cells)) or sent != self._sent:
                    yield new
            done.append(line if self._picks is None or self._is_plain() else self._regrouped(line))
        yield b"".join(done)

    def _is_plain(self) -> bool:
        return self._picks is not None and self._as_they_come

    def _has_values(self, line: bytes) -> bool:
        return any(map(_VALUE.match, _texts(line, self._saved)))

    def _header(self, line: bytes) -> list[str] | None:
        """A header's names, or none if the next row must bear it out. `None` for any other line."""
        if not self.is_opening and not any(name in line for name in self._telltales or [b""]):
            return None
        texts, known = _texts(line, self._saved), {*self._own, *self._added.names}
        if not texts or any(_VALUE.match(text) and not (self._has_names and text in known) for text in texts):
            return None
        if texts == self._first:
            return self._own
        shift = self._own[:1] if self._first[:1] == self._own[1:2] != [] else []  # The first has no name.
        names = unique_names(shift + texts)
        shared = len(known.intersection(texts))
        if shared >= 2 and 2 * shared >= min(len(names), len(self._own)):
            return names
        is_listed = self._saved.separator != b" " and len({*texts}) == len(texts) > 1
        is_new = is_listed and all(map(_PLAIN_NAME.fullmatch, texts))
        is_likely = self.is_opening and (shared or is_new) and line.rstrip(b"\r\n") not in self._above
        if not is_likely or COMMENT.match(line) or len(self._candidates) == _MAX_CANDIDATES:
            return None
        self._candidates.append(names)
        return []

    def _adopt(self, names: list[str]) -> None:
        if names != self._sent:
            gone = [name for name in self._own if name not in names]
            logging.getLogger("streamfilt").warning(
                "%s: the header has changed, and columns are matched by name%s",
                self._lines.name,
                f"; missing from here on: {', '.join(gone)[:200]}" * bool(gone),
            )
        self._lines.memory["header"] = self._sent = names
        self._picks, self._candidates, self.is_opening = None, [], False

    def _settle(self, texts: list[str], cells: int) -> NewColumns:
        """At the first row under a header, which shows what its new columns hold."""
        fitting = [names for names in self._candidates if len(texts) <= len(names) <= cells]
        best = max(fitting, key=lambda names: len({*names} & {*self._own}), default=None)
        for names in self._candidates:
            if names is not best:
                self._lines.skips.report(repr(", ".join(names)[:40]), "is no header of these rows; skipped")
        if best and self._has_names:  # A table that began with no names has none to match.
            self._adopt(best)
        self._candidates, self.is_opening = [], False
        holds = dict(zip(self._sent, [*texts, *[""] * len(self._sent)], strict=False))
        new = self._added.admit({name: text for name, text in holds.items() if name not in self._own})
        names, places = [*self._own, *self._added.names, *new], {n: k for k, n in enumerate(self._sent)}
        self._telltales = _telltales(names)
        self._picks, self._as_they_come = [places.get(name, -1) for name in names], names == self._sent
        self._lines.memory["is_regrouped"] = not self._as_they_come
        return new

    def _regrouped(self, line: bytes) -> bytes:
        separator, width = self._saved.separator, len(self._sent)
        cells = _raw_cells(line, separator)
        if len(cells) < width or any(map(bytes.strip, cells[width:])):
            if line.rstrip(b"\r\n") not in self._above:
                self._lines.skips.report(excerpt(line), f"has {len(cells)} cell(s), not {width}; skipped")
            return b""
        cells.append(b"NaN" if separator == b" " else b"")
        return separator.join([cells[k] for k in self._picks or ()]) + line[len(line.rstrip(b"\r\n")) :]
