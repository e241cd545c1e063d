"""Reads the columns of a data frame as `read` would read them from a file. Only the engine uses it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from streamfilt.node import Array, Block, Field, Reading, Source, StreamInfo
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.text.columns import SURVEYED_ROWS
from streamfilt_nodes.io.formats.tables.typed import TypedReader


@dataclass(frozen=True)
class _Rows:
    fields: Sequence[Field]
    arrays: Sequence[Array]

    def __len__(self) -> int:
        return len(self.arrays[0]) if self.arrays else 0

    def pick(self, rows: Array | slice) -> "_Rows":
        return _Rows(self.fields, [array[rows] for array in self.arrays])

    def texts(self, column: int) -> list[str | None]:
        field, values = self.fields[column], self.arrays[column]
        values = values[:, 0] if field.parts else values
        if values.dtype.kind == "M":
            days = values.astype("M8[D]")
            dates = days if not field.zoned and not (days < values).any() else values
            texts = np.datetime_as_string(dates, timezone="UTC" if field.zoned else "naive").tolist()
            return [None if text == "NaT" else text for text in texts]
        if values.dtype.kind != "f":
            return [None if value is None else str(value) for value in values.tolist()]
        # Integers with empty cells among them come as floats.
        spell = "{:.0f}".format if field.dtype is not None and field.dtype.kind in "iu" else str
        return [spell(value) if value == value else None for value in values]

    def numbers(self, column: int) -> Array:
        return self.arrays[column].astype(np.float64, copy=False)

    def seconds(self, column: int) -> Array | None:
        values = self.arrays[column]
        if values.dtype.kind != "M":
            return None
        return np.asarray((values - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


class Frame(Source, TextReadOptions):
    """The `origin` of its stream has the positions of the `filtered` fields."""

    fields: tuple[Any, ...]
    arrays: tuple[Any, ...]
    """One for each `Field`: of numbers, `datetime64`, or objects with `None` for an empty cell."""

    @classmethod
    def type_name(cls) -> str:
        return "_frame"

    def probe(self) -> StreamInfo:
        return cast(StreamInfo, next(self.read(Reading())))

    def read(self, run: Reading) -> Iterator[StreamInfo | Block]:
        reader = TypedReader(self.fields, self._batches, self, self.path)
        yield replace(reader.info, origin={"filtered": reader.roles.filtered})
        for rows in filter(len, self._batches()):
            yield from reader.blocks(rows, lambda data: {})

    def _batches(self) -> Iterator[_Rows]:
        rows = _Rows(self.fields, self.arrays)
        return (rows.pick(slice(top, top + SURVEYED_ROWS)) for top in range(0, len(rows) or 1, SURVEYED_ROWS))
