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

    __slots__ = ("_back", "_front", "_storage")

    def __init__(self, width: int, dtype: np.dtype[Any]) -> None:
        self._storage = np.empty((0, width), dtype)
        self._front = 0
        self._back = 0

    def __len__(self) -> int:
        return self._back - self._front

    @property
    def rows(self) -> Array:
        """The contents, valid until the next `append`."""
        return self._storage[self._front : self._back]

    def append(self, rows: Array) -> None:
        count = len(rows)
        if self._back + count > len(self._storage):
            held = self.rows
            if 2 * (len(held) + count) > len(self._storage):
                self._storage = np.empty((3 * (len(held) + count), held.shape[1]), held.dtype)
            self._storage[: len(held)] = held
            self._front, self._back = 0, len(held)
        self._storage[self._back : self._back + count] = rows
        self._back += count

    def shrink(self) -> None:
        """Give back the storage that the rows do not fill."""
        if len(self._storage) > len(self) + _SPARE_ROWS:
            self._storage, self._front, self._back = self.rows.copy(), 0, len(self)

    def drop(self, count: int) -> None:
        self._front += count

    def clear(self) -> None:
        self._front = self._back = 0
