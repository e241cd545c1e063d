"""A block as a survey sees it."""

from typing import NamedTuple

import numpy as np

from streamfilt.runtime.worker.samplers import named_series
from streamfilt.stream import Array, Block, Flags, StreamInfo

MOST_SERIES = 1000
_OTHERS = "other series"


class Rows(NamedTuple):
    start: int
    before: Array
    after: Array
    flags: Flags
    time: Array
    """NaN where there is none."""
    series: Array
    """Each row's place among the series, in order of their first rows; 0 where none are interleaved."""

    @property
    def stop(self) -> int:
        return self.start + len(self.after)

    def lanes(self, places: Array, info: StreamInfo) -> Array:
        """The lane of each place in the flattened rows."""
        each = lanes_in_row(info)
        return np.asarray(self.series[places // info.width] * each + places % each)


def lanes_in_row(info: StreamInfo) -> int:
    return info.width if info.kind == "samples" else info.bands


def number_series(block: Block, info: StreamInfo, known: dict[str, int]) -> Array:
    """`Rows.series`. New names are added to `known`."""
    if not info.interleaved:
        return np.zeros(block.rows, np.int64)
    names, places = named_series(block)
    numbers = [
        known.setdefault(name if name in known or len(known) < MOST_SERIES else _OTHERS, len(known))
        for name in names
    ]
    return np.asarray(np.array(numbers, np.int64)[places])
