"""Windows of either kind as offsets into one flat array, so that one kernel serves samples and lines."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from streamfilt.node import Array, Kind, Odd, Window, param
from streamfilt_nodes.windows.taps import good_values, within

SmallWindow = Annotated[Odd, param("Rows in the window; for lines, its columns too.", ge=1, le=51)]

FEW_VALUES = 49
_GATHERED_VALUES = 1 << 16


class FlatWindows:
    """The window of result `i` is `values[i + offsets()]`, row by row. NaN marks a value to leave out.

    Results are flat too. For lines they include a few places between the rows, which `fold` drops.
    """

    def __init__(self, values: Array, window: int, kind: Kind) -> None:
        """`values` holds `window // 2` more rows than the results on each side."""
        self.radius = window // 2
        self._sides = self.radius if kind == "lines" else 0
        self._width = values.shape[1]
        self._shape = (len(values) - 2 * self.radius, self._width + 2 * self._sides)
        self.size = self._shape[0] * self._shape[1]
        self.values = values.ravel()
        if self._sides:
            wide = np.pad(values, ((0, 0), (self._sides, self._sides)), "symmetric")
            self.values = np.append(wide, wide[-1, -2 * self._sides :])

    @classmethod
    def around(cls, rows: Window, window: int) -> "FlatWindows":
        return cls(good_values(rows, within(rows, window // 2)), window, rows.info.kind)

    @property
    def centres(self) -> Array:
        return self.values[self.radius * self._shape[1] + self._sides :][: self.size]

    def axes(self, window: int | None = None) -> tuple[Array, Array]:
        """The offsets of the window's rows and of its columns, or of those of a smaller one within it."""
        radius = self.radius if window is None else window // 2
        steps = np.arange(self.radius - radius, self.radius + radius + 1)
        return steps * self._shape[1], steps if self._sides else np.zeros(1, steps.dtype)

    def offsets(self, window: int | None = None) -> Array:
        return np.add.outer(*self.axes(window)).ravel()

    def gather(self, places: Array, window: int | None = None) -> Iterator[tuple[Array, Array]]:
        """Some of the `places` at a time, with a row of values for each one's window."""
        offsets = self.offsets(window) if len(places) else places
        step = _GATHERED_VALUES // (len(offsets) + 1) + 1
        for start in range(0, len(places), step):
            some = places[start : start + step]
            if len(offsets) <= FEW_VALUES:  # In Fortran's order, NumPy reduces the windows side by side.
                yield some, self.values[offsets[:, None] + some].T
            else:
                yield some, self.values[some[:, None] + offsets]

    def spread(self, settings: Array | float) -> Array:
        """A setting for each result, from one for each row, or for each row and channel."""
        return np.full(self._shape, settings, np.float64).ravel()

    def fold(self, results: Array) -> Array:
        """Flat results in the shape of the rows to work on."""
        return results.reshape(self._shape)[:, : self._width]
