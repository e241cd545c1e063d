"""Numbers the rows of a stream, and puts a break at each long gap in time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from streamfilt.node import Array, Block, Event, Text
from streamfilt_nodes.io.formats.gaps import gap_event
from streamfilt_nodes.kernels.text.clock import RECENT_STEPS, find_gaps


def time_gap(row: int, step: float, **more: str) -> Event:
    event = gap_event(row, "a long step in time")
    return replace(event, values={**event.values, "seconds": round(float(step), 6), **more})


class Gaps:
    """Tells gaps from the usual steps of each series, by the steps before them alone."""

    def __init__(self, longest_step: float | None, series: int = 1) -> None:
        self._longest_step = longest_step
        self._recent, self._counts = np.zeros((series, RECENT_STEPS)), np.zeros(series, np.int64)

    def among(self, steps: Array, series: Array | None = None) -> Array:
        if self._longest_step is not None:
            return np.asarray(np.abs(steps) > self._longest_step)
        series = np.zeros(len(steps), np.int64) if series is None else series
        gaps = np.empty(len(steps), np.bool_)
        find_gaps(np.ascontiguousarray(steps), series, self._recent, self._counts, gaps)
        return gaps


class Breaks:
    def __init__(self, longest_step: float | None) -> None:
        self.row = 0
        """Index of the next row."""
        self._gaps = Gaps(longest_step)

    def blocks(self, data: Array, extras: Mapping[str, Array | Text], steps: Array | None) -> Iterator[Block]:
        """The next rows, given the step in time to each."""
        gaps = [] if steps is None else np.flatnonzero(self._gaps.among(steps)).tolist()
        events: tuple[Event, ...] = ()
        for start, stop in zip([0, *gaps], [*gaps, len(data)], strict=True):
            cut = {name: extra[start:stop] for name, extra in extras.items()}
            yield Block(self.row, data[start:stop], None, cut, events, ends=stop < len(data))
            self.row += stop - start
            if steps is not None and stop < len(data):
                events = (time_gap(self.row, steps[stop]),)
