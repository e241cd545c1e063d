"""Where a stream's rows come from, and how long after the source's they can leave."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from streamfilt.node.rates import Period, Ratio


class Timing(NamedTuple):
    """The delay is `rows` of the source and then `seconds` more, since a live feed's rate is not known."""

    rows: float = 0.0
    seconds: float = 0.0
    row_rows: float = 1.0
    row_seconds: float = 0.0
    """Likewise, the step from one row of this stream to the next."""
    source_rate: float | None = None
    sources: Sequence[str] = ()
    """All that it depends on, the main one first. Each of a source's several outputs counts as one."""
    live: Sequence[str] = ()
    """Those of them that are live."""
    regular: bool = True
    """Whether each row leaves a fixed number of rows after the source's row of the same index."""
    readers: Sequence[str] = ()
    """The nodes that bring its `sources` in. A full queue behind one holds up all of that node's outputs."""

    def after(self, rows: float, seconds: float = 0.0) -> "Timing":
        """Later by so many rows of this stream, and seconds."""
        return self._replace(
            rows=self.rows + rows * self.row_rows, seconds=self.seconds + seconds + rows * self.row_seconds
        )

    def through(self, ratio: Ratio | Period) -> "Timing":
        if isinstance(ratio, Period):  # Only a row that comes later shows that the period is over.
            later = self.after(1, ratio.seconds)
            return later._replace(row_rows=0.0, row_seconds=ratio.seconds, regular=False)
        step, later = ratio.take / ratio.give, self.after(ratio.look_ahead)
        return later._replace(
            row_rows=self.row_rows * step, row_seconds=self.row_seconds * step, regular=False
        )

    @property
    def in_rows(self) -> int:
        """The whole delay in rows of the source; without its rate, the part that is counted in rows."""
        return math.ceil(round(self.rows + self.seconds * (self.source_rate or 0), 6))

    @property
    def in_seconds(self) -> float | None:
        if self.rows and not self.source_rate:
            return None
        return self.seconds + self.rows / (self.source_rate or 1)

    @property
    def step(self) -> float | None:
        """Rows of the source to one of this stream, if that is known."""
        if self.row_seconds and not self.source_rate:
            return None
        return self.row_rows + self.row_seconds * (self.source_rate or 0)

    def __str__(self) -> str:
        if self.source_rate and self.in_rows:
            return f"{self.in_rows} rows ({self.in_seconds:.4g} s)"
        return f"{self.in_rows} rows" + f" + {self.seconds:.4g} s" * bool(self.seconds)
