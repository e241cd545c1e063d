"""Gaps in time. A stream breaks at each, whether it comes from a file, a feed or an array."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamfilt.stream.blocks import Block, Event
from streamfilt.stream.time import Seconds

_GAP_FACTOR = 5
_RECENT_STEPS = 32


def time_gap(row: int, step: float) -> Event:
    return Event(row, "gap", {"cause": "a long step in time", "rows": None, "seconds": round(float(step), 6)})


class Gaps:
    """Tells the gaps of one series from its usual steps, by the steps before them alone."""

    def __init__(self, longest_step: float | None = None) -> None:
        self._longest_step = longest_step
        self._recent: Seconds = np.empty(0)

    def among(self, steps: Seconds) -> NDArray[np.bool_]:
        """Which steps are over five times the third longest of the recent ones, or over `longest_step`.

        So rows that come in bursts are no gaps, nor do two gaps hide a third. While fewer than eight steps
        are known, the longest or second longest stands in. Steps of zero or NaN do not count.
        """
        if self._longest_step is None and len(steps) >= _RECENT_STEPS:  # Most clocks are steady.
            least, most = self._recent.min(initial=steps.min()), self._recent.max(initial=steps.max())
            if 0 < most <= _GAP_FACTOR * least:
                self._recent = steps[-_RECENT_STEPS:].copy()
                return np.zeros(len(steps), np.bool_)
        sizes = np.abs(steps)
        if self._longest_step is not None:
            return sizes > self._longest_step
        gaps, counts, known = np.zeros(len(steps), np.bool_), sizes > 0, len(self._recent)
        sizes = np.concatenate([self._recent, sizes[counts]])
        self._recent = sizes[-_RECENT_STEPS:].copy()
        if len(sizes) > known and sizes[known:].max() > _GAP_FACTOR * sizes.min():
            gaps[counts] = _stand_out(sizes, known)
        return gaps

    def cut(self, block: Block, steps: Seconds) -> list[Block]:
        """The block, with a break and an event at each gap. `steps` are those to each of its rows."""
        return cut_at(block, self.find(steps))

    def find(self, steps: Seconds, first: int = 0) -> list[tuple[int, float]]:
        """The row of each gap, counted from `first`, and its step."""
        return [(first + row, steps[row]) for row in self.among(steps).nonzero()[0].tolist()]


def cut_at(block: Block, gaps: list[tuple[int, float]]) -> list[Block]:
    pieces, first = [], block.start
    for row, step in gaps:
        early, block = block.split(first + row - block.start)
        pieces.append(replace(early, ends=True))
        block.events = (time_gap(block.start, step), *block.events)
    return [*pieces, block]


def _stand_out(sizes: Seconds, known: int) -> NDArray[np.bool_]:
    new, before = sizes[known:, None], np.arange(known, len(sizes))
    wanted = np.minimum(np.minimum(before, 3), 1 + before // 4)
    limits = np.concatenate([np.zeros(_RECENT_STEPS - known), _GAP_FACTOR * sizes[:-1]])
    recent = sliding_window_view(limits, _RECENT_STEPS)
    gaps = (recent[:, -3:] >= new).sum(axis=1) < wanted  # The last three steps clear most.
    gaps[gaps] = (recent[gaps] >= new[gaps]).sum(axis=1) < wanted[gaps]
    return np.asarray(gaps)
