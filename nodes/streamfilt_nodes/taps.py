"""Windows of either kind as offsets into one flat array, so that one kernel serves samples and lines."""

import numpy as np

from streamfilt.node import Array, Window


def good_values(rows: Window, which: slice = slice(None)) -> Array:
    """A float64 copy of some rows of `rows.data`, with NaN in place of bad values."""
    values = rows.data[which].astype(np.float64)
    if rows.bad is not None:
        values[rows.bad[which]] = np.nan
    return values


class Taps:
    """The window of result `i` is `values[i + offsets]`, row by row. Bad values are NaN.

    Results are flat too. For lines they include a few places between the rows, which `fold` drops.
    """

    def __init__(self, rows: Window, window: int, values: Array | None = None) -> None:
        """`values` stands in for the rows to work on and the `window // 2` rows on each side."""
        radius = window // 2
        if values is None:
            values = good_values(rows, slice(rows.centre.start - radius, rows.centre.stop + radius))
        wide = rows.widen(values, radius)
        breadth = window if rows.info.kind == "lines" else 1
        self._shape = (len(wide) - 2 * radius, wide.shape[1])
        self._width = values.shape[1]
        self.values = np.append(wide, np.zeros(breadth - 1))
        self.offsets = (np.arange(window)[:, None] * wide.shape[1] + np.arange(breadth)).ravel()
        self.size = self._shape[0] * self._shape[1]

    def spread(self, settings: Array | float) -> Array:
        """A setting for each result, from one for each row, or for each row and channel."""
        return np.full(self._shape, settings, np.float64).ravel()

    def fold(self, results: Array) -> Array:
        """Flat results in the shape of the rows to work on."""
        return results.reshape(self._shape)[:, : self._width]
