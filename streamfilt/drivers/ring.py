"""A first-in, first-out buffer of rows whose contents are always one contiguous array."""

from typing import Any

import numpy as np

from streamfilt.stream import Array

_SPARE_ROWS = 8  # Fewer are not worth a copy.


class Ring:
    """Rows enter at the back and leave at the front.

    When the back reaches the end of the storage, the rows move to its start. Storage is kept at twice
    the contents or more, so each row is moved once on average.
    """

    __slots__ = ("_front", "_storage", "count")

    def __init__(self, width: int, dtype: np.dtype[Any]) -> None:
        self._storage = np.empty((0, width), dtype)
        self._front = self.count = 0

    def __len__(self) -> int:
        return self.count

    @property
    def rows(self) -> Array:
        """The contents, valid until the next `append`."""
        return self._storage[self._front : self._front + self.count]

    def append(self, rows: Array) -> None:
        count = self.count + len(rows)
        if self._front + count > len(self._storage):
            held = self.rows
            if 2 * count > len(self._storage):
                self._storage = np.empty((3 * count, held.shape[1]), held.dtype)
            self._storage[: self.count], self._front = held, 0
        self._storage[self._front + self.count : self._front + count] = rows
        self.count = count

    def slide(self, rows: Array, leaving: int, more: int) -> Array:
        """Append `rows` and drop so many. Return those that have left, with `more` after them."""
        self.append(rows)
        front = self._front
        self._front, self.count = front + leaving, self.count - leaving
        return self._storage[front : front + leaving + more]

    def shrink(self) -> None:
        """Give back the storage that the rows do not fill."""
        if len(self._storage) > self.count + _SPARE_ROWS:
            self._storage, self._front = self.rows.copy(), 0

    def drop(self, count: int) -> None:
        self._front += count
        self.count -= count

    def clear(self) -> None:
        self._front = self.count = 0
