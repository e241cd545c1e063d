"""Interleaved series, and the extras that tell their rows apart.

| Extra | Holds for each row |
|---|---|
| `series` | its series' number, below 32,768; or -1 if there are too many, and the row passes unfiltered |
| `column.series` | that series' name, in UTF-8 |
| `restart` | whether a break comes before it, in its series alone |
| `series.new` | whether it is its series' first. The number may have been that of a forgotten one |
| `series.quiet` | the number of a series that is waited for no longer, or -1 |
| `input row` | the row of the input that it came from, where that may differ from the stream's |
"""

from dataclasses import replace

import numpy as np

from streamfilt.stream.blocks import Block, Event
from streamfilt.stream.extras import SERIES_NAME as SERIES_NAME
from streamfilt.stream.keys import KeyChoice as KeyChoice
from streamfilt.stream.values import Array

NUMBER, RESTART, NEW, QUIET, INPUT_ROW = "series", "restart", "series.new", "series.quiet", "input row"


def runs(numbers: Array, cuts: Array) -> tuple[Array, Array]:
    """The rows in order of series, and where in that order each run of them starts.

    A run is one series' rows, cut again before each where `cuts` is true. There must be rows.
    """
    order = np.argsort(numbers.astype(np.int16), kind="stable")  # NumPy sorts this type by radix.
    numbers, starts = numbers[order], cuts[order]
    starts[1:] |= numbers[1:] != numbers[:-1]
    starts[0] = True
    return order, starts.nonzero()[0]


def input_stop(block: Block, stop: int | None) -> int | None:
    """The row of the input after all that have passed, given its `stop` before this block.

    It is `None` while the input's rows are the stream's.
    """
    if INPUT_ROW not in block.extras or not block.rows:
        return stop
    return max(stop or 0, int(np.asarray(block.extras[INPUT_ROW]).max()) + 1)


def continued(block: Block, rows: int | None) -> Block:
    """A block of an input that follows this many `rows` of others."""
    if not rows or INPUT_ROW not in block.extras:
        return block
    return replace(block, extras={**block.extras, INPUT_ROW: np.asarray(block.extras[INPUT_ROW]) + rows})


def at_input_row(event: Event, block: Block, stop: int | None) -> Event:
    """An event of `block` as it is logged and reported. `stop` is from `input_stop`."""
    if stop is None:
        return event
    if block.start <= event.row < block.stop and INPUT_ROW in block.extras:
        stop = int(np.asarray(block.extras[INPUT_ROW])[event.row - block.start])
    return replace(event, row=stop)
