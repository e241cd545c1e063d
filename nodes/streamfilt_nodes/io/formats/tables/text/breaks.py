"""Numbers the rows of a stream, and puts a break at each long gap in time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from streamfilt import node
from streamfilt.node import Array, Block, Event, Text


def time_gap(row: int, step: float, series: str) -> Event:
    event = node.time_gap(row, step)
    return replace(event, values={**event.values, "series": series})


class Gaps:
    """The gaps of interleaved series."""

    def __init__(self, longest_step: float | None, series: int) -> None:
        self._each: dict[int, node.Gaps] = defaultdict(lambda: node.Gaps(longest_step))

    def among(self, steps: Array, series: Array) -> Array:
        gaps = np.empty(len(steps), np.bool_)
        for number in np.unique(series).tolist():
            own = series == number
            gaps[own] = self._each[number].among(steps[own])
        return gaps


class Breaks:
    def __init__(self, longest_step: float | None) -> None:
        self.row = 0
        """Index of the next row."""
        self._gaps = node.Gaps(longest_step)

    def blocks(self, data: Array, extras: Mapping[str, Array | Text], steps: Array | None) -> Iterator[Block]:
        """The next rows, given the step in time to each."""
        block = Block(self.row, data, None, extras)
        self.row = block.stop
        return iter([block] if steps is None else self._gaps.cut(block, steps))
