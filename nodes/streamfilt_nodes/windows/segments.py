"""The rows to work on as segments of one length, counted from the last break."""

import numpy as np

from streamfilt.node import Array, Window


class Segments:
    """For a node whose `Reach.step` is `length`. Figures are `(segments, channels)`; lines have 1 channel."""

    def __init__(self, rows: Window, length: int) -> None:
        self._rows = rows
        count = len(rows.data[rows.centre])
        self.starts = np.arange(0, count, length)
        self.stops = np.minimum(self.starts + length, count)

    def total(self, values: Array) -> Array:
        """The sum of each segment's values, without NaN."""
        values = np.where(np.isnan(values), 0.0, values)
        if self._rows.info.kind == "lines":
            values = values.sum(axis=1, keepdims=True)
        return np.add.reduceat(values, self.starts)

    def mean(self, values: Array) -> Array:
        return np.asarray(self.total(values) / self.total(~np.isnan(values)))

    def repeat(self, figures: Array) -> Array:
        """Each segment's figure, for each of its rows."""
        return np.repeat(figures, self.stops - self.starts, axis=0)

    def emit(self, type: str, **figures: Array) -> None:
        """Send an event with the first row of each segment."""
        columns = {"rows": (self.stops - self.starts).tolist()}
        columns |= {name: list(map(_plain, figure.tolist())) for name, figure in figures.items()}
        values = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        self._rows.emit_each((self._rows.start + self.starts).tolist(), type, values)


def reported(figure: Array) -> object:
    """One number, or a list of them if there are several channels. NaN, for unknown, becomes `None`."""
    return _plain(figure.tolist())


def _plain(figure: list[float]) -> object:
    plain = [None if value != value else value for value in figure]
    return plain[0] if len(plain) == 1 else plain
