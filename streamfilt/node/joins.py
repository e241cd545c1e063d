"""The base class of nodes whose inputs are paired by time."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from streamfilt.node.processors import RowNode
from streamfilt.stream import StreamInfo


@dataclass(frozen=True, slots=True)
class Pairing:
    """Each row of the main input meets the latest row of each other input that is not later than it."""

    tolerance: float | None = None
    """How many seconds older that row may be; `None` is any number."""
    wait: float = 5.0
    """The most seconds, by the machine's clock, that a row waits for another live feed."""
    channels: tuple[str, ...] = ()
    """Those to take of another input; none is all. Named ones have a place before their feed has begun."""


class TimeJoin(RowNode):
    """A row node whose other inputs may have any rate, width and type.

    `run.others` has the paired rows as floats, which are NaN and `MISSING` where there is none. An input that
    never began, and whose channels are not named, is absent from it.
    """

    @abstractmethod
    def pairing(self) -> Pairing: ...

    def describe_joined(self, info: StreamInfo, others: Mapping[str, StreamInfo]) -> StreamInfo:
        """As `describe`, given the other inputs too."""
        return self.describe(info)
