"""Turns the bytes of an inlet into whole lines, however they were cut into chunks.

Text stays in its own encoding wherever that agrees with ASCII, so every byte can come back as it was.
UTF-16 and UTF-32 are worked on as UTF-8.
"""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator

from streamfilt.node import InputError
from streamfilt_nodes.transports.base import Inlet, Lost
from streamfilt_nodes.transports.skips import Skips

MAX_LINE_BYTES = 1 << 20
LINE_END = re.compile(rb"\r\n?|\n")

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


def count_lines(text: bytes) -> int:
    feeds = text.count(b"\n")
    return feeds + text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else feeds


class Lines:
    """Iterates once over runs of whole lines. Only the last line of all may lack its line end."""

    def __init__(self, inlet: Inlet, encoding: str | None, skips: Skips) -> None:
        self.name, self.live, self.skips = inlet.name, inlet.live, skips
        self.encoding = encoding and codecs.lookup(encoding).name.removesuffix("-sig")
        self.mark = b""
        """The byte-order mark, in UTF-8, if there was one."""
        self._inlet = inlet
        self._pieces = self._cut(self._decoded())
        if getattr(inlet, "midway", False):
            self._pieces = self._without_fragments(self._pieces)

    def __iter__(self) -> Iterator[Piece]:
        return self

    def __next__(self) -> Piece:
        return next(self._pieces)

    def put_back(self, pieces: Iterable[Piece]) -> None:
        self._pieces = itertools.chain(pieces, self._pieces)

    def each(self) -> Iterator[bytes]:
        """Single lines, to look ahead. Closing the iterator puts back all that it has taken."""
        taken: list[Piece] = []
        try:
            for piece in self:
                taken.append(piece)
                if isinstance(piece, bytes):
                    yield from piece.splitlines(keepends=True)
        finally:
            self.put_back(taken)

    def skip(self, size: int) -> None:
        """Pass over the next `size` bytes."""
        while size > 0:
            if isinstance(piece := next(self), bytes):
                self.put_back([piece[size:]] if size < len(piece) else [])
                size -= len(piece)

    def _decoded(self) -> Iterator[Piece]:
        chunks = self._inlet.chunks()
        if self._inlet.messages:
            yield from (_as_lines(chunk) if isinstance(chunk, bytes) else chunk for chunk in chunks)
            return
        start = b""
        for chunk in chunks:
            start = start + chunk if isinstance(chunk, bytes) else b""
            if len(start) >= 4:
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
            decoder.decode(b"", final=True)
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
        held, too_long = b"", False
        bare_returns = None  # Unless lines end in a bare CR, one at the end of a chunk waits for its LF.
        for chunk in _at_most(MAX_LINE_BYTES // 2, chunks):
            if isinstance(chunk, Lost):
                if held.strip():
                    self.skips.report(excerpt(held), f"cut short ({chunk.cause}); skipped")
                held, too_long = b"", False
                yield chunk
                continue
            held += chunk
            end = LINE_END.search(held)
            if not too_long and (end.start() if end else len(held)) > MAX_LINE_BYTES:
                too_long = True
                self._refuse(held)
            if too_long:
                held, too_long = held[end.end() :] if end else b"", not end
            elif bare_returns is None and end and end.start() + 1 < len(held):
                bare_returns = end[0] == b"\r"
            cut = 1 + max(held.rfind(b"\n"), held.rfind(b"\r", 0, None if bare_returns else -1))
            if cut:
                yield held[:cut]
                held = held[cut:]
        if held:
            yield held

    def _refuse(self, line: bytes) -> None:
        cause = f"over the limit of {MAX_LINE_BYTES:,} bytes for a line"
        if not self.live:
            raise InputError(f"{self.name} is not lines of text: {excerpt(line)} is {cause}")
        self.skips.report(excerpt(line), f"{cause}; skipped")

    def _without_fragments(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        """For an inlet that opens in mid-line. The first line waits to be compared with the next."""
        held: bytes | None = b""
        for piece in pieces:
            if isinstance(piece, Lost):
                held = b""
            elif held is not None:
                held += piece
                first, *others = held.splitlines(keepends=True)
                if not others:
                    continue
                piece, held = held if _looks_whole(first, others[0]) else held[len(first) :], None
            yield piece
        if held:
            yield held


def _looks_whole(line: bytes, following: bytes) -> bool:
    """Whether a line has as many parts as the next, and is a header or begins as the next one does."""
    first, second = (re.split(rb"[,;\s]+", re.sub(rb"\d", b"0", text.strip())) for text in (line, following))
    is_header = not any(re.search(rb"(^|[:=])-?0", part) for part in first)
    labels = [re.split(rb"[:=]", parts[0])[0] for parts in (first, second)]
    return is_header or (len(first) == len(second) and labels[0] == labels[1])


def _as_lines(message: bytes) -> bytes:
    message = message.removeprefix(codecs.BOM_UTF8)
    if _INDENTED_JSON.match(message):
        message = b" ".join(map(bytes.strip, message.splitlines()))
    return message if not message or message.endswith(b"\n") else message + b"\n"


def _at_most(size: int, chunks: Iterator[Piece]) -> Iterator[Piece]:
    for chunk in chunks:
        if isinstance(chunk, Lost):
            yield chunk
        else:
            yield from (chunk[start : start + size] for start in range(0, len(chunk), size))
