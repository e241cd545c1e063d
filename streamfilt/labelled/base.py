"""What the array interface needs of labelled data: its columns, and a way to put values back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamfilt.errors import InputError, suggest
from streamfilt.stream import Array, to_type
from streamfilt.stream.fields import Field

UNNAMED = "value"
"""The name of a series that has none."""


class Labelled(ABC):
    """It holds a shallow copy of the caller's object, and writes to neither."""

    def __init__(self, place: str, library: str, single: bool) -> None:
        self.place, self.library = place, library
        self.single = single
        """It is a series or an array, so all of it is filtered."""
        self.fields: list[Field] = []
        self.arrays: list[Array] = []
        """For each field: numbers, `datetime64`, or objects with `None` for an empty cell."""
        self.fills: dict[int, Array] = {}
        """By field, the values that its attributes call missing."""
        self.bands = 1
        self.zone: str | None = None
        self.time_column: str | None = None
        """The field of the times, where the object says which."""
        self.filtered: Sequence[int] = ()
        """The fields that the stream's channels come from, once it has been read."""
        self.channels: tuple[str, ...] = ()

    def add(self, field: Field, values: Array) -> None:
        """Durations become seconds, which may tell the time but are not filtered."""
        if values.dtype.kind == "m":
            values = values / np.timedelta64(1, "s")
            field = Field(field.name, values.dtype, is_label=True, parts=field.parts)
        self.fields.append(field)
        self.arrays.append(values)

    @property
    def rows(self) -> int:
        return len(self.arrays[0]) if self.arrays else 0

    @property
    def own(self) -> list[int]:
        """The fields that are not labels."""
        return [k for k, field in enumerate(self.fields) if not field.is_label]

    def find(self, name: str) -> int:
        names = {self.fields[k].name: k for k in self.own}
        if name not in names:
            raise InputError(f"{self.place} has no column '{name}'{suggest(name, names)}")
        return names[name]

    def declared(self, k: int) -> Array:
        """A field's values, with NaN for its `fills`."""
        values = self.arrays[k]
        return np.where(np.isin(values, self.fills[k]), np.nan, values) if k in self.fills else values

    def stacked(self) -> Array:
        """The filtered values as they came, `(rows, width)`."""
        return np.column_stack([self.arrays[k] for k in self.filtered])

    def spans(self) -> Iterator[tuple[int, slice]]:
        """Each filtered field, and its columns in the stream."""
        stop = 0
        for k in self.filtered:
            start, stop = stop, stop + len(self.fields[k].channels)
            yield k, slice(start, stop)

    def with_values(self, rows: Array) -> Any:
        """A copy of the object with these `(rows, width)`. Only the cells that differ are written."""
        changes = {}
        for k, span in self.spans():
            values = rows[:, span].reshape(self.arrays[k].shape)
            if (changed := differs(values, self.arrays[k])).any():
                changes[k] = values, changed
        return self._patched(changes)

    def shaped(self, rows: Array) -> Array:
        """Rows, or their flags, with the axes that the object has."""
        return rows

    def as_rows(self, values: Array) -> Array:
        """The reverse of `shaped`."""
        return values

    @abstractmethod
    def _patched(self, changes: dict[int, tuple[Array, Array]]) -> Any:
        """By field, all its values and which have changed."""

    @abstractmethod
    def like(self, rows: Array) -> Any:
        """An object with the labels of the filtered fields alone, and these `(rows, width)`."""


def differs(new: Array, old: Array) -> Array:
    return np.asarray((new != old) & ((new == new) | (old == old)))


def can_hold(dtype: np.dtype[Any] | None, values: Array) -> bool:
    """Whether a column keeps its type. Floats may round, but integers take whole numbers only."""
    if dtype is None or values.dtype.kind == "c":
        return dtype == values.dtype
    return dtype.kind == "f" or bool(np.isfinite(values).all() and (to_type(values, dtype) == values).all())


def number_type(values: Array) -> np.dtype[Any] | None:
    return values.dtype if values.dtype.kind in "iuf" else None


def name_of(label: object) -> str:
    """A label may be a number, or have several levels."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
