"""The base classes of nodes that make new rows, at another rate."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from streamfilt.errors import InputError
from streamfilt.node.processors import Processor
from streamfilt.node.window import Context, Window
from streamfilt.stream import Array, Block, Flags, Seconds

NEW_ROWS = "new_rows"
"""The key of `StreamInfo.origin` which says that the rows are no longer those that were read.

Its value is the seconds of which their times are multiples, or 0.
"""


@dataclass(frozen=True, slots=True)
class Ratio:
    """Each group of `take` rows, counted from the last break, gives `give` new ones."""

    take: int = 1
    give: int = 1
    before: int = 0
    after: int = 0
    """The rows that are needed on each side of a group."""
    border: Literal["hold", "zero", "none"] = "hold"
    """What lies past a break: the nearest row, or zeros. With "none", a group that needs it gives nothing."""

    def __post_init__(self) -> None:
        if min(self.take, self.give) < 1 or min(self.before, self.after) < 0:
            raise InputError(f"{self} must take and give a row or more, and reach no fewer than 0")
        if self.border == "none" and self.before:
            raise InputError("a ratio with no border can reach only forwards")

    @property
    def look_ahead(self) -> int:
        """The most rows that must arrive after a row. A time between two rows needs the second."""
        return self.take - 1 + max(self.after, self.give > 1)


class Period(NamedTuple):
    """One new row for each so many seconds of the data's own clock."""

    seconds: float


class RateChanger(Processor):
    """Makes new rows. The engine works out their rate, and of the extras only `time` goes on."""

    @abstractmethod
    def ratio(self) -> Ratio | Period: ...


class RateNode(RateChanger):
    """Turns each group of rows into a declared number of new ones, of any width, type or kind.

    The engine supplies history, look-ahead and borders. New row `k` after a break lies `k · take / give`
    rows after it, and has the time of that place. It stands for the rows from there to the next new row,
    whose events it takes. A group that a break cuts short gives the rows that lie before the break.
    """

    @abstractmethod
    def ratio(self) -> Ratio: ...

    @abstractmethod
    def convert(self, rows: Window, out: Array, flags: Flags | None) -> None:
        """Fill `out`, with `give` rows for each `take` of `rows.centre`. Emit events with input rows.

        `flags` has the merged flags of the rows that each new one stands for; `None` if `rows` has none.
        """


class Indices(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, place: int, /) -> int: ...


class NewRows(NamedTuple):
    data: Array
    flags: Flags | None
    time: Seconds | None
    stops: Indices
    """For each, the first input row whose events go to a later one."""
    breaks: Sequence[int] = ()
    """How many of them lie before each break."""


class Gatherer(RateChanger):
    """Sees each row once, as it comes, and keeps in its state what the next new row needs of it.

    So a group may be of any length, and may end by the data's clock.
    """

    @abstractmethod
    def gather(self, block: Block, run: Context, last: bool) -> NewRows:
        """The rows that `block` completes. It may be empty, and is the stream's end if `last`."""
