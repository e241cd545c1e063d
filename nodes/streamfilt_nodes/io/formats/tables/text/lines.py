"""Turns the bytes of an inlet into whole lines, however they were cut into chunks.

Text stays in its own encoding wherever that agrees with ASCII, so every byte can come back as it was.
UTF-16 and UTF-32 are worked on as UTF-8.
"""

import codecs
import contextlib
import itertools
import logging
import math
import re
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamfilt.node import InputError
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.joints import HAS_NUMBER, Joints
from streamfilt_nodes.io.transports.base import Inlet, Lost
from streamfilt_nodes.io.transports.skips import Skips

MAX_LINE_BYTES = 1 << 20
LINE_END = re.compile(rb"\r\n?|\n")

_LONG_TEXT = 4096  # bytes from which NumPy counts faster, by up to ten times
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_UNMARKED = {"utf-16-le": rb"([\t-~]\0){2}", "utf-16-be": rb"(\0[\t-~]){2}"}
_INDENTED_JSON = re.compile(rb"\s*\{\s*\n")

Piece = bytes | Lost


def is_wide(encoding: str | None) -> bool:
    return encoding is not None and encoding.startswith(("utf-16", "utf-32"))


def to_saved(text: bytes, encoding: str | None) -> bytes:
    """Text that `Lines` gave, in the encoding in which it came."""
    if encoding is None or not is_wide(encoding):
        return text
    return text.decode("utf-8", "surrogatepass").encode(encoding, "surrogatepass")


def to_str(text: bytes, encoding: str | None) -> str:
    """Text that `Lines` gave, to be shown or converted."""
    if encoding is not None:
        return text.decode("utf-8" if is_wide(encoding) else encoding, "replace")
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def excerpt(text: bytes) -> str:
    """The start of some input, fit for a message."""
    return repr(to_str(text.strip()[:40], None) + "…" * (len(text.strip()) > 40))


def count_bytes(text: bytes, byte: bytes) -> int:
    if len(text) < _LONG_TEXT:
        return text.count(byte)
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(byte)))


def count_lines(text: bytes) -> int:
    feeds = count_bytes(text, b"\n")
    return feeds + count_bytes(text, b"\r") - text.count(b"\r\n") if b"\r" in text else feeds


class Lines:
    """Iterates once over runs of whole lines. A run is empty while the inlet is quiet.

    Only the last line of all may lack its line end.
    """

    def __init__(self, inlet: Inlet, encoding: str | None, skips: Skips) -> None:
        self.name, self.live, self.messages, self.skips = inlet.name, inlet.live, inlet.messages, skips
        self.encoding = encoding and codecs.lookup(encoding).name.removesuffix("-sig")
        self.mark = b""
        """The byte-order mark, in UTF-8, if there was one."""
        self.memory = {} if inlet.memory is None else inlet.memory
        """What a reader keeps here outlasts a restart."""
        self.is_resumed = "head" in self.memory
        """Until `begin`, it gives the lines that first showed the form, so the same is found again."""
        self.has_begun = False
        self.encoding = self.memory.get("encoding", self.encoding)
        self._head: bytes = self.memory.get("head", b"")
        self._skipped = 0
        self._inlet = inlet
        self._pieces = self._cut(self._decoded())
        if inlet.breaks_anywhere:
            recent = (
                () if self.memory.get("is_regrouped") else inlet.recent
            )  # They must be as they were sent.
            self._pieces = Joints(skips, recent).mend(self._pieces)
        self._put_back: deque[Piece] = deque()
        self._last_heard = math.inf

    @property
    def stopped(self) -> bool:
        return self._inlet.stopped

    def describe(self, saved: TextTable) -> TextTable:
        return replace(saved, encoding=self.encoding, mark=self.mark, messages=self.messages)

    def __iter__(self) -> Iterator[Piece]:
        return self

    def __next__(self) -> Piece:
        if self._put_back:
            return self._put_back.popleft()
        if piece := next(self._pieces):
            self._last_heard = time.monotonic()
        return piece

    @contextlib.contextmanager
    def ahead(self, patience: float | None) -> Iterator[Iterator[bytes]]:
        """Single lines that will come again; `b""` after `patience` quiet seconds, or at a new header."""
        if self.is_resumed and not self.has_begun:
            yield iter([*self._head[self._skipped :].splitlines(keepends=True), b""])
            return
        taken: list[Piece] = []
        seen: list[bytes] = []

        def note(line: bytes) -> bytes:
            seen.append(line)
            return line

        def each() -> Iterator[bytes]:
            for piece in self:
                if piece:
                    is_opening = bool(taken) and isinstance(taken[-1], Lost)
                    taken.append(piece)
                    if (
                        is_opening
                        and isinstance(piece, bytes)
                        and not HAS_NUMBER.search(piece.splitlines()[0])
                    ):
                        yield b""  # Or the rows so far would be taken for remarks above this header.
                    yield from piece.splitlines(keepends=True) if isinstance(piece, bytes) else ()
                elif patience is not None and time.monotonic() - self._last_heard >= patience:
                    yield b""

        yield each() if self._inlet.memory is None else map(note, each())
        self._head = max(self._head, self._head[: self._skipped] + b"".join(seen), key=len)
        self._put_back.extendleft(reversed(taken))

    def begin(self) -> None:
        """The form of the rows is settled."""
        self.has_begun = True
        self.memory |= {"head": self._head, "encoding": self.encoding}

    def skip(self, size: int) -> None:
        """Pass over the next `size` bytes, which a look ahead has shown."""
        self._skipped += size
        while size > 0 and not self.is_resumed:
            if isinstance(piece := next(self), bytes):
                self._put_back.extendleft([piece[size:]] if size < len(piece) else [])
                size -= len(piece)

    def _decoded(self) -> Iterator[Piece]:
        if self._inlet.messages:
            for burst in self._inlet.bursts():
                yield burst if isinstance(burst, Lost) else b"".join(map(_as_lines, burst))
            return
        chunks, start = self._inlet.chunks(), b""
        for chunk in chunks:
            start = start + chunk if isinstance(chunk, bytes) else b""
            if len(start) >= 4 or start[1:].endswith(b"\n"):
                break
        chunks = itertools.chain([self._without_mark(start)], chunks)
        if self.encoding is None or not is_wide(self.encoding):
            yield from chunks
            return
        decoder = codecs.getincrementaldecoder(self.encoding)("surrogatepass")
        try:
            for chunk in chunks:
                if isinstance(chunk, Lost):
                    decoder.reset()
                yield (
                    decoder.decode(chunk).encode("utf-8", "surrogatepass")
                    if isinstance(chunk, bytes)
                    else chunk
                )
            decoder.decode(b"", final=not self._inlet.stopped)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{self.name} is not whole {self.encoding.upper()} text: {error.reason}"
            ) from None

    def _without_mark(self, start: bytes) -> bytes:
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                self.encoding, self.mark = encoding, codecs.BOM_UTF8
                return start[len(mark) :]
        if self.encoding in (None, "utf-16"):
            found = (encoding for encoding, pattern in _UNMARKED.items() if re.match(pattern, start))
            self.encoding = next(found, self.encoding)
        if self.encoding in ("utf-16", "utf-32"):
            self.encoding += "-le"
        return start

    def _cut(self, chunks: Iterator[Piece]) -> Iterator[Piece]:
        held, opening, skipping = b"", True, False
        returns = 0.0  # CRs before any LF. Unless lines end in a bare CR, a last one waits for its LF.
        for chunk in _at_most(MAX_LINE_BYTES // 2, chunks):
            if isinstance(chunk, Lost):
                if self._inlet.breaks_anywhere and not skipping:
                    yield held
                elif held.strip():
                    self.skips.report(excerpt(held), f"cut short ({chunk.cause}); skipped")
                held, opening = b"", True
            if isinstance(chunk, Lost) or not chunk:
                yield chunk
                continue
            if opening:
                opening, skipping = False, self._inlet.midstream
            end = LINE_END.search(held := held + chunk, max(0, len(held) - len(chunk) - 1))
            if not skipping and (end.start() if end else len(held)) > MAX_LINE_BYTES:
                skipping = True
                self._refuse(held)
            returns = -math.inf if b"\n" in chunk else returns + chunk.count(b"\r")
            bare_returns = returns > 2
            if skipping and end and (bare_returns or held[end.start() :] != b"\r"):
                if self._inlet.midstream:
                    logging.getLogger("streamfilt").info(
                        "%s: joined in mid-line; that line is skipped", self.name
                    )
                held, skipping = held[end.end() :], False
            elif skipping:
                held = held[-1:]
            if cut := 1 + max(held.rfind(b"\n"), held.rfind(b"\r", 0, None if bare_returns else -1)):
                yield held[:cut]
                held = held[cut:]
        if held and (held.endswith(b"\r") or not self._inlet.stopped):
            yield held
        elif held.strip() and self.live:
            self.skips.report(excerpt(held), "cut short by the stop; skipped")

    def _refuse(self, line: bytes) -> None:
        cause = f"over the limit of {MAX_LINE_BYTES:,} bytes for a line"
        if not self.live:
            raise InputError(f"{self.name} is not lines of text: {excerpt(line)} is {cause}")
        self.skips.report(excerpt(line), f"{cause}; skipped")


def _as_lines(message: bytes) -> bytes:
    message = message.removeprefix(codecs.BOM_UTF8)
    if _INDENTED_JSON.match(message):
        message = b" ".join(map(bytes.strip, message.splitlines()))
    return message if not message or message.endswith(b"\n") else message + b"\n"


def _at_most(size: int, chunks: Iterator[Piece]) -> Iterator[Piece]:
    for chunk in chunks:
        if isinstance(chunk, Lost) or len(chunk) <= size:
            yield chunk
        else:
            yield from (chunk[start : start + size] for start in range(0, len(chunk), size))
