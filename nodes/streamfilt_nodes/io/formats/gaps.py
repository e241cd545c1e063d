"""Gaps in a feed: how they are announced, and how a counter reveals them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamfilt.node import Array, Block, Event, StreamInfo
from streamfilt_nodes.io.transports.skips import Skips

_NEAR = 16  # a jump this short is believed with no second count to bear it out


def gap_event(row: int, cause: str, lost: int | None = None) -> Event:
    return Event(row, "gap", {"cause": cause, "rows": lost})


def gap(row: int, info: StreamInfo, cause: str, lost: int | None = None) -> Block:
    """A break before `row`, where `lost` rows never came."""
    return Block.empty(row, info, [gap_event(row, cause, lost)], ends=True)


@dataclass(frozen=True)
class Jump:
    lost: int | None
    """`None` where the counter cannot tell, as when it went back."""
    first: int
    """The count that should have come."""


class Counter:
    """Follows a counter that wraps round, and that errors may have struck.

    A record with an unexpected count waits for the next one. If that goes on from it, the jump is real.
    If not, the count is corrupt, and is taken to be the expected one.
    """

    def __init__(self, bits: int, skips: Skips) -> None:
        self._modulus = 1 << bits
        self._skips = skips
        self._expected: int | None = None
        self._confirmed = False
        self._held: tuple[Array, Array] | None = None

    def follow(self, records: Array, counts: Array) -> Iterator[Array | Jump]:
        """The records in runs, with the jumps between them."""
        if self._held:
            records, counts = (
                np.concatenate([self._held[0], records]),
                np.concatenate([self._held[1], counts]),
            )
            self._held = None
        stops = np.flatnonzero(np.diff(counts) % self._modulus != 1) + 1
        for start, stop in zip([0, *stops], [*stops, len(counts)], strict=True):
            if self._expected not in (None, counts[start]):
                if start + 1 == len(counts):
                    self._held = records[start:], counts[start:]
                    return
                yield from self._settle(int(counts[start]), int(counts[start + 1]))
            else:
                self._confirmed = self._expected is not None
                self._expected = int(counts[start])
            self._confirmed |= stop - start > 1
            self._expected = self._after(self._expected or 0, int(stop - start))
            yield records[start:stop]

    def finish(self) -> Iterator[Array | Jump]:
        """Give up the record that waits, if any, and start afresh."""
        if self._held:
            yield from self._settle(int(self._held[1][0]), None)
            yield self._held[0]
        self._expected = self._held = None

    def _settle(self, count: int, following: int | None) -> Iterator[Jump]:
        """Decide what the record with this unexpected count is, and expect that."""
        expected = self._expected or 0
        lost = self._after(count, -expected)
        if not self._is_real(lost, None if following is None else self._after(following, -expected)):
            self._skips.report(f"count {count}", f"it does not fit its neighbours; taken as {expected}")
            return
        known = lost < self._modulus // 2 and (self._confirmed or lost <= _NEAR)
        self._expected, self._confirmed = count, True
        yield Jump(lost if known else None, expected)

    def _is_real(self, ahead: int, next_ahead: int | None) -> bool:
        if next_ahead is None:
            return ahead <= min(_NEAR, self._modulus // 4)
        return next_ahead == self._after(ahead, 1) or ahead < next_ahead < self._modulus // 2

    def _after(self, count: int, steps: int) -> int:
        return (count + steps) % self._modulus
