"""Keeps the halves of a line out of the rows, where a connection has broken in the middle of it."""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.io.transports.skips import Skips

_RECENT_LINES = 16
_RECENT_BYTES = 4096
_CELL_END = re.compile(rb"[\s,;|]")
_LEAD_END = re.compile(rb"[\s,;|.:=]")
_DECIMALS = re.compile(rb"\d\.(\d+)\s*$")
HAS_NUMBER = re.compile(rb"(?:^|[\s,;|:=])[-+]?\.?\d")
_IS_WORD = re.compile(rb"[^-+.,;|\d\s]")


class Joints:
    """Nothing marks a half, so it is told by its form from the lines around it."""

    def __init__(self, skips: Skips, recent: Iterable[bytes]) -> None:
        self._skips = skips
        self._recent = deque(recent, maxlen=_RECENT_LINES)
        self._is_opening = bool(self._recent)
        self._stump = b""
        """The first half of the line that was cut last."""
        self._doubted = b""
        """A first line that waits for the second."""

    def mend(self, pieces: Iterator[bytes | Lost]) -> Iterator[bytes | Lost]:
        """Of the `pieces`, only the last of a connection may lack its line end."""
        for piece in pieces:
            if isinstance(piece, Lost):
                yield self._doubted
                self._doubted, self._is_opening = b"", True
                yield piece
            elif piece.endswith((b"\n", b"\r")):
                yield self._note(self._without_tail(piece) if self._is_opening or self._doubted else piece)
            elif self._is_whole(piece):
                yield self._doubted + piece + b"\n"
                self._doubted = b""
            elif piece.strip():
                self._skip(piece, "has no line end, so it may be cut short")
                self._stump = piece
            else:
                yield b""
        yield self._doubted

    def _note(self, piece: bytes) -> bytes:
        lines = piece[-_RECENT_BYTES:].splitlines()[len(piece) > _RECENT_BYTES :]
        self._recent += filter(HAS_NUMBER.search, lines[-_RECENT_LINES:])
        return piece

    def _is_whole(self, line: bytes) -> bool:
        """It closes a record of JSON, or has all the cells and decimals that the others had."""
        forms = {_ending(other) for other in (*self._recent, line)}
        is_regular = len(self._recent) > 1 and len(forms) == 1 and None not in forms
        return is_regular or (line.lstrip()[:1] == b"{" and line.rstrip()[-1:] == b"}")

    def _without_tail(self, piece: bytes) -> bytes:
        if self._is_opening:
            first, stump = piece.splitlines(keepends=True)[0], self._stump
            self._is_opening, self._stump = False, b""
            if not self._could_be_row(first):
                return piece
            if self._completes(stump, first):
                self._skip(first, "seems to be the rest of the line that was cut")
                return piece[len(first) :]
            if not all(_is_shorter(first, other) for other in self._recent):
                return piece
            self._doubted, piece = first, piece[len(first) :]
        if not piece:
            return b""
        first, self._doubted = self._doubted, b""
        if not (self._could_be_row(piece[:_RECENT_BYTES].partition(b"\n")[0]) and _is_shorter(first, piece)):
            return first + piece
        self._skip(first, "seems to be the rest of a line")
        return piece

    def _could_be_row(self, line: bytes) -> bool:
        """A header must never be dropped."""
        is_alike = any(bool(_IS_WORD.match(line)) == bool(_IS_WORD.match(other)) for other in self._recent)
        return is_alike and bool(HAS_NUMBER.search(line))

    def _completes(self, stump: bytes, line: bytes) -> bool:
        """Cut within its first cell, a line leaves a tail that has every cell."""
        whole, cells = _first_cell(stump + line), [_first_cell(other) for other in self._recent]
        fits = any(len(whole) <= len(cell) and whole.count(b".") == cell.count(b".") for cell in cells)
        return bool(stump) and _first_cell(stump) == stump and fits

    def _skip(self, line: bytes, cause: str) -> None:
        self._skips.report(repr(line.strip()[:40].decode(errors="replace")), f"{cause}; skipped")


def _first_cell(line: bytes) -> bytes:
    return _CELL_END.split(line, maxsplit=1)[0]


def _is_shorter(line: bytes, other: bytes) -> bool:
    """Whether it lacks some of what comes before the first point or separator in the other, or that point."""
    lead, other_lead = (len(_LEAD_END.split(one, maxsplit=1)[0]) for one in (line, other))
    return lead < other_lead or (other.startswith(b".", other_lead) and not line.startswith(b".", lead))


def _ending(line: bytes) -> tuple[int, int] | None:
    decimals = _DECIMALS.search(line)
    return (len(re.split(rb"\s*[\s,;|]\s*", line.strip())), len(decimals[1])) if decimals else None
