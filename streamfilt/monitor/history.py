"""A node's whole output in a fixed number of bytes: recent rows as they were, and older ones thinned.

Rows move down through tiers, each thinner than the last. The last tier thins itself whenever it is full.
Rows around marked ones, such as repairs, are also kept whole for as long as there is room.
"""

from collections.abc import Iterator

import numpy as np

from streamfilt.monitor.strips import Strip, join, thin
from streamfilt.stream import Array

_STEPS = (1, 16, 256)  # rows to an entry, in the tiers before the last
_SHARES = (0.5, 0.1, 0.1)  # of the bytes
_LAST_STEP, _LAST_SHARE, _DETAIL_SHARE = 4096, 0.1, 0.2
_PIECES = 8  # A full tier lets about this share of itself go at a time.


class _Tier:
    def __init__(self, step: int, size: float) -> None:
        self.step, self.size = step, size
        self.strips: list[Strip] = []

    def add(self, strip: Strip) -> list[Strip]:
        """Returns the oldest strips, if there is no more room for them."""
        strips, largest = self.strips, self.size / _PIECES
        count = min(len(strip), int(strip.bytes // largest) + 1)
        for piece in map(strip.pick, _parts(len(strip), count)):  # A view could keep a large block alive.
            strips.append(piece)
            # Joining equals, as a binary counter carries, keeps a feed of single rows to a few strips.
            while len(strips) > 1 and strips[-2].bytes <= min(2 * strips[-1].bytes, largest):
                strips[-2:] = [thin(join(strips[-2:]), self.step)]
        leaving = []
        while len(strips) > 1 and sum(one.bytes for one in strips) > self.size:
            leaving.append(strips.pop(0))
        return leaving


def _parts(length: int, count: int) -> list[Array]:
    return np.array_split(np.arange(length), count) if count else []


class History:
    def __init__(self, size: int) -> None:
        """`size` is in bytes."""
        self._tiers = [_Tier(step, size * share) for step, share in zip(_STEPS, _SHARES, strict=True)]
        self._details = _Tier(1, size * _DETAIL_SHARE)
        self._oldest = _Tier(_LAST_STEP, size * _LAST_SHARE)
        self.start = self.stop = 0
        """The rows that it covers."""

    @property
    def bytes(self) -> int:
        return sum(strip.bytes for strip in self._strips())

    def add(self, strip: Strip, marks: Array, reach: int) -> None:
        """Rows within `reach` of the `marks` are worth keeping whole."""
        self.start = min(self.start, strip.start) if self.stop else strip.start
        self.stop = max(self.stop, strip.stop)
        leaving = self._tiers[0].add(strip)
        if leaving:
            leaving = [join(leaving)]
            self._details.add(leaving[0].near(marks, reach))
        for tier in self._tiers[1:]:
            leaving = leaving and tier.add(thin(join(leaving), tier.step))
        if leaving:
            whole = thin(join([*self._oldest.strips, *leaving]), self._oldest.step)
            while whole.bytes > self._oldest.size and self._oldest.step < self.stop:
                self._oldest.step *= 2
                whole = thin(whole, self._oldest.step)
            self._oldest.strips = [whole]

    def rewind(self, row: int) -> None:
        """A restarted worker makes the rows from here on again."""
        if row < self.stop:
            recent = self._tiers[0]
            cut = (strip if strip.stop <= row else strip.pick(strip.last < row) for strip in recent.strips)
            recent.strips, self.stop = [strip for strip in cut if len(strip)], row

    def between(self, start: int, stop: int) -> Iterator[Strip]:
        """All that it has of these rows. A row may be in two entries, one whole and one thinned."""
        for strip in self._strips():
            if start <= strip.start and strip.stop <= stop:
                yield strip
            elif start < strip.stop and strip.start < stop:
                yield strip.pick((strip.last >= start) & (strip.first < stop))

    def whole_rows(self) -> list[Strip]:
        """Oldest first."""
        return [*self._details.strips, *self._tiers[0].strips]

    def _strips(self) -> list[Strip]:
        tiers = (self._oldest, *self._tiers[:0:-1])
        return [strip for tier in tiers for strip in tier.strips] + self.whole_rows()
