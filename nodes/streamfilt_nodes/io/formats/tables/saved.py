"""How a table was saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self, TypeVar

from streamfilt.node import StreamInfo
from streamfilt_nodes.io.formats.catalog import FORMATS
from streamfilt_nodes.origin import Facts, Kept, Saved

COLUMNS = "columns"
"""The type of event that lists the columns which a feed has gained, from its row on."""
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Table(Saved):
    """Its columns. Those that are not filtered travel with each row, whatever becomes of the channels."""

    formats: ClassVar[tuple[str, ...]] = tuple(
        name for name, entry in FORMATS.items() if entry.family in ("tables", "containers")
    )
    any_scale = True

    columns: Sequence[str] = ()
    """The names of all. The next four are positions in this list."""
    filtered: Sequence[int] = ()
    unjudged: Sequence[int] = ()
    """Numbers that are neither filtered nor say which row this is."""
    numbers: Sequence[int] = ()
    time: Sequence[int] = ()
    dated: bool = False
    """The times are spelt out with their dates."""
    doubt: str = ""
    """What is wrong with the first times, if the order of day and month was guessed wrongly."""

    @classmethod
    def fits(cls, info: StreamInfo, *formats: str) -> bool:
        """Whether the stream came in one of these formats, and each value can go back into its cell."""
        table = cls.of(info)
        return table is not None and Facts.load(info).format in formats and len(table.filtered) == info.width

    def arrange(self, others: dict[int, _Item], channels: Sequence[_Item]) -> list[_Item]:
        """The channels take the places of the filtered columns in turn, and any more follow the last."""
        last = len(self.filtered) - 1
        placed = [*others.items(), *((self.filtered[min(k, last)], one) for k, one in enumerate(channels))]
        return [item for _, item in sorted(placed, key=lambda pair: pair[0])]


@dataclass(frozen=True)
class TextTable(Table):
    preamble: bytes = b""
    """All that comes before the first row."""
    encoding: str | None = None
    mark: bytes = b""
    """The byte-order mark, in UTF-8."""
    messages: bool = False
    """Each line came as a message of its own."""
    separator: bytes = b""
    decimal: str | None = "."
    """`None` if the first rows did not show the mark."""
    aligned: bool = False
    labelled: bool = False
    saved_as_csv: bool = False
    """Labelled lines came from a `.csv` file."""

    @classmethod
    def of(cls, info: StreamInfo) -> Self | None:
        """Units stand in the text, so they would be wrong for values on another scale."""
        return None if any(info.units) and not Kept.by(info).scale else super().of(info)


def has_new_values(info: StreamInfo) -> bool:
    """Whether the digits or the type that a column came with may be too few for its values now."""
    kept = Kept.by(info)
    return not (kept.scale and kept.dtype)
