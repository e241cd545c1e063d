"""Extras: values that travel with each row and are not filtered, such as timestamps and typed text."""

from collections.abc import Iterable, Iterator, Mapping, MutableSequence, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

SERIES_NAME = "column.series"
"""The extra that names each row's series."""


@dataclass(frozen=True, slots=True, eq=False)
class Text:
    """One byte string per row, kept in one buffer. Row `i` is `buffer[bounds[i]:bounds[i + 1]]`."""

    buffer: NDArray[np.uint8]
    bounds: NDArray[np.int64]

    @classmethod
    def of(cls, rows: Iterable[bytes]) -> Self:
        rows = list(rows)
        bounds = np.cumsum([0, *map(len, rows)], dtype=np.int64)
        return cls(np.frombuffer(b"".join(rows), np.uint8), bounds)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, rows: slice) -> "Text":
        start, stop, _ = rows.indices(len(self))
        bounds = self.bounds[start : max(start, stop) + 1]
        return Text(self.buffer[bounds[0] : bounds[-1]], bounds - bounds[0])

    def pick(self, rows: NDArray[np.intp]) -> "Text":
        starts = self.bounds[rows]
        sizes = self.bounds[np.asarray(rows) + 1] - starts
        bounds = np.concatenate([[0], np.cumsum(sizes)], dtype=np.int64)
        return Text(self.buffer[np.repeat(starts - bounds[:-1], sizes) + np.arange(bounds[-1])], bounds)

    def word(self, row: int) -> str:
        return self.buffer[self.bounds[row] : self.bounds[row + 1]].tobytes().decode(errors="replace")

    def __iter__(self) -> Iterator[bytes]:
        whole, bounds = self.buffer.tobytes(), self.bounds.tolist()
        return (whole[bounds[row] : bounds[row + 1]] for row in range(len(self)))


Extra = NDArray[Any] | Text
Extras = Mapping[str, Extra]


def cut_extras(extras: Extras, start: int, stop: int) -> Extras:
    return {name: extra[start:stop] for name, extra in extras.items()}


def pick_extras(extras: Extras, rows: NDArray[np.intp]) -> Extras:
    return {name: x.pick(rows) if isinstance(x, Text) else x[rows] for name, x in extras.items()}


def take_extras(held: MutableSequence[Extras], count: int) -> Extras:
    """Remove the first `count` rows from a queue of pieces, and return them."""
    leaving = []
    while count:
        piece = held[0]
        rows = len(next(iter(piece.values())))
        if rows > count:
            held[0], piece, rows = cut_extras(piece, count, rows), cut_extras(piece, 0, count), count
        else:
            del held[0]
        leaving.append(piece)
        count -= rows
    return concatenate_extras(leaving)


def concatenate_extras(pieces: Sequence[Extras]) -> Extras:
    if len(pieces) == 1:
        return pieces[0]
    names = pieces[0] if pieces else ()
    return {name: _concatenate([piece[name] for piece in pieces]) for name in names}


def _concatenate(pieces: list[Extra]) -> Extra:
    if not isinstance(pieces[0], Text):
        return np.concatenate(cast(list[NDArray[Any]], pieces))
    texts = cast(list[Text], pieces)
    bounds = np.cumsum(np.concatenate([[0], *(np.diff(text.bounds) for text in texts)]), dtype=np.int64)
    return Text(np.concatenate([text.buffer for text in texts]), bounds)
