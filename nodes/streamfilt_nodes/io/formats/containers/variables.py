"""A named array, whatever file it lies in: how its values are packed, and how it is cut into rows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamfilt.node import Array, Clock, to_type

Index = tuple[int | slice, ...]


@dataclass(eq=False)
class Variable:
    path: str
    """Its groups and its name, parted by slashes."""
    source: Any
    """Gives and takes the stored values by an `Index`, as an array does."""
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    dimensions: tuple[str, ...] = ()
    """The names of its axes, if the file has them."""
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    fills: Sequence[Any] = ()
    """Stored values that the file declares to be no data."""
    clock: Clock | None = None
    """If the file says that it tells the time. Its values are then seconds."""
    rate: float | None = None
    is_auxiliary: bool = False
    """The file says that it is no measurement, but a coordinate, a quality flag or the like."""
    is_picture: bool = False
    is_writable: bool = True
    formulas: Array | None = None
    """Which cells of a sheet's column hold one."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_number(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def is_whole(self) -> bool:
        return self.dtype.kind in "iu" and self.scale == 1 and not self.offset % 1 and not self.clock

    @property
    def is_vector(self) -> bool:
        return self.size == max(self.shape)

    @property
    def value_type(self) -> np.dtype[Any]:
        """That of its values, once they are unpacked."""
        kind, size = self.dtype.kind, self.dtype.itemsize
        if self.scale == 1 and (kind == "f" or not self.fills):
            if not self.offset:
                return self.dtype.newbyteorder("=")
            if kind == "i" and size < 8 and self.offset == 2 ** (8 * size - 1):  # FITS has no unsigned types.
                return np.dtype(f"u{size}")
        return np.dtype(np.float64)

    def is_fill(self, stored: Array) -> Array:
        found: Array = np.isin(stored, self.fills)
        return found | np.isnan(stored) if np.isnan(self.fills).any() else found

    def unpack(self, stored: Array) -> Array:
        """Numbers, with NaN for the fill values; or else text."""
        if not self.is_number:
            texts = [as_text(one) for one in stored.ravel().tolist()]
            return np.array(texts, object).reshape(stored.shape)
        is_packed = self.scale != 1 or self.offset
        values = stored.astype(np.float64) * self.scale + self.offset if is_packed else stored
        values = values.astype(self.value_type)
        if self.fills:
            values[self.is_fill(stored)] = np.nan
        return values

    def pack(self, values: Array, stored: Array) -> Array:
        """New values as they are stored. Where a missing one has no mark, the `stored` one stays."""
        lost = ~np.isfinite(values)
        packed = to_type(
            (np.where(lost, 0, values).astype(np.float64) - self.offset) / self.scale, self.dtype
        )
        if self.dtype.kind != "f":  # A value must not turn into a fill value by rounding.
            clash = self.is_fill(packed)
            packed[clash] = np.where(packed[clash] > 0, packed[clash] - 1, packed[clash] + 1)
        packed[lost] = self.fills[0] if self.fills else np.nan if self.dtype.kind == "f" else stored[lost]
        return packed


def as_text(value: object) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace").rstrip("\0 ")
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Rows:
    """A variable as rows along an axis."""

    variable: Variable
    axis: int
    is_framed: bool = False
    """The axes before that one count frames. Otherwise they are part of a row."""

    @property
    def height(self) -> int:
        return self.variable.shape[self.axis]

    @property
    def row_shape(self) -> tuple[int, ...]:
        shape = self.variable.shape
        return (*(() if self.is_framed else shape[: self.axis]), *shape[self.axis + 1 :])

    @property
    def width(self) -> int:
        return math.prod(self.row_shape)

    @property
    def count(self) -> int:
        return self.variable.size // self.width

    def spans(self, step: int) -> Iterator[tuple[int, int]]:
        """The start and stop of each piece. None crosses the end of a frame."""
        for top in range(0, self.count, self.height):
            for start in range(0, self.height, step):
                yield top + start, top + min(start + step, self.height)

    def stored(self, start: int, stop: int) -> Array:
        found = np.asarray(self.variable.source[self._index(start, stop)])
        if self.variable.is_number:
            found = found.astype(self.variable.dtype, copy=False)
        return np.moveaxis(found, 0 if self.is_framed else self.axis, 0).reshape(stop - start, self.width)

    def values(self, start: int, stop: int) -> Array:
        return self.variable.unpack(self.stored(start, stop))

    def fixed(self, start: int, values: Array) -> Array:
        """Which of the `values` from `start` stand for a fill value or a formula."""
        variable, stop, found = self.variable, start + len(values), np.zeros(values.shape, np.bool_)
        if variable.fills and np.isnan(values).any():
            found = variable.is_fill(self.stored(start, stop))
        return found if variable.formulas is None else found | variable.formulas[start:stop, None]

    def store(self, start: int, rows: Array) -> None:
        shaped = np.moveaxis(rows.reshape(-1, *self.row_shape), 0, 0 if self.is_framed else self.axis)
        self.variable.source[self._index(start, start + len(rows))] = np.ascontiguousarray(shaped)

    def _index(self, start: int, stop: int) -> Index:
        if not self.is_framed:
            return (*[slice(None)] * self.axis, slice(start, stop))
        frame, top = divmod(start, self.height)
        frames = np.unravel_index(frame, self.variable.shape[: self.axis]) if self.axis else ()
        return (*map(int, frames), slice(top, top + stop - start))
