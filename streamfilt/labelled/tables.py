"""Frames and series, through narwhals."""

from typing import Any

import narwhals as nw
import numpy as np

from streamfilt.labelled.base import UNNAMED, Labelled, can_hold, name_of, number_type
from streamfilt.stream import Array
from streamfilt.stream.fields import Field

_NUMBERS = {
    getattr(nw, name): np.dtype(name.lower())
    for name in (
        "Float32",
        "Float64",
        *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)),
    )
}
_NO_WORDS = "#"  # for an index with no name, which is then judged by its values alone
_EARLIEST_STAMP = 6e8  # s; 1989. Lower integers in an index with no name only number the rows.


class Table(Labelled):
    def __init__(self, data: Any) -> None:
        self._data = data = nw.from_native(data, allow_series=True, eager_only=True)
        single = isinstance(data, nw.Series)
        super().__init__("the series" if single else "the frame", str(data.implementation), single)
        self._frame = data.to_frame() if single else data.clone()
        for column in self._frame.iter_columns():
            self._add_column(column.name or UNNAMED, column)

    def _add_column(self, name: str, column: Any, is_label: bool = False) -> None:
        dtype, zone = column.dtype, getattr(column.dtype, "time_zone", None)
        if zone:
            column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
            self.zone = self.zone or zone
        if number := _NUMBERS.get(type(dtype)):
            values = (
                column.cast(nw.Float64) if column.null_count() and number.kind != "f" else column
            ).to_numpy()
        elif dtype.is_nested():
            values = np.full(len(column), None)
        elif (values := column.to_numpy()).dtype.kind not in "Mmb":
            values = _with_none(values, column.is_null().to_numpy())
        self.add(Field(name, number, is_label, zoned=bool(zone), holds=str(dtype)), values)

    def _patched(self, changes: dict[int, tuple[Array, Array]]) -> Any:
        frame = self._frame.clone()
        for k, (values, changed) in changes.items():
            old, new = frame[:, k], values[changed]
            dtype = self.fields[k].dtype
            if not can_hold(dtype, new[~np.isnan(new)]):
                old, dtype = old.cast(nw.Float64), np.dtype(np.float64)
            cells = nw.new_series(
                old.name,
                np.nan_to_num(new, posinf=np.inf, neginf=-np.inf).astype(dtype),
                backend=self.library,
            )
            if np.isnan(new).any():
                cells = cells.scatter(np.flatnonzero(np.isnan(new)).tolist(), None)
            frame = frame.with_columns(old.scatter(np.flatnonzero(changed).tolist(), cells))
        return (frame[:, 0] if self.single else frame).to_native()

    def like(self, rows: Array) -> Any:
        names = [self._frame.columns[k] for k in self.filtered]
        frame = nw.from_dict(dict(zip(names, rows.T, strict=True)), backend=self.library)
        return (frame[:, 0] if self.single else frame).to_native()


class PandasTable(Table):
    """It goes by position, since labels may repeat. The index comes first, as it does in a file."""

    def __init__(self, data: Any) -> None:
        single = data.ndim == 1
        Labelled.__init__(self, "the series" if single else "the frame", "pandas", single)
        self._data = data = data.copy(deep=False)
        columns = [(UNNAMED if data.name is None else data.name, data)] if single else list(data.items())
        names = [name_of(label) for label, _ in columns]
        for level in map(data.index.get_level_values, range(data.index.nlevels)):
            if level.name is not None:
                name = name_of(level.name)
                self._add_series(f"{name} {_NO_WORDS}" if name in names else name, level.to_series(), True)
            elif level.dtype.kind not in "iu" or (len(level) and level.max() > _EARLIEST_STAMP):
                is_time = level.dtype.kind == "m" and "elapsed" not in names
                self._add_series("elapsed" if is_time else _NO_WORDS, level.to_series(), True)
        self._levels = len(self.fields)
        for name, (_, column) in zip(names, columns, strict=True):
            self._add_series(name, column, False)

    def _add_series(self, name: str, column: Any, is_label: bool) -> None:
        column, holds = _dense(column), str(column.dtype)
        if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
            self.add(Field(name, number_type(values := column.to_numpy()), is_label, holds=holds), values)
        elif column.dtype.kind in "iufMm":
            self._add_column(name, nw.from_native(column.rename(name), series_only=True), is_label)
        else:
            self.add(
                Field(name, None, is_label, holds=holds), _with_none(column.astype(object), column.isna())
            )

    def _patched(self, changes: dict[int, tuple[Array, Array]]) -> Any:
        copy = self._data.copy()
        for k, (values, changed) in changes.items():
            old = copy if self.single else copy.iloc[:, k - self._levels]
            cells = _cells(old, self.fields[k].dtype, values, changed)
            if self.single:
                copy = type(copy)(cells, copy.index, name=copy.name).__finalize__(copy)
            else:
                copy.isetitem(k - self._levels, cells)
        return copy

    def like(self, rows: Array) -> Any:
        import pandas as pd

        data = self._data
        if self.single:
            return pd.Series(rows[:, 0], data.index, name=data.name, copy=True)
        return pd.DataFrame(
            rows, data.index, data.columns[[k - self._levels for k in self.filtered]], copy=True
        )


def _with_none(values: Any, empty: Any) -> Array:
    cells = np.array(values, object)
    cells[np.asarray(empty)] = None
    return cells


def _dense(column: Any) -> Any:
    return column.sparse.to_dense() if hasattr(column, "sparse") else column


def _cells(old: Any, dtype: np.dtype[Any] | None, values: Array, changed: Array) -> Any:
    """In the type of the `old` column if that can hold them; NumPy's integers have no missing value."""
    import pandas as pd

    cells, new = _dense(old), values[changed]
    is_nullable = not isinstance(cells.dtype, np.dtype)
    if not can_hold(dtype, new[~np.isnan(new)] if is_nullable else new):
        return values.copy()
    if is_nullable:
        new, blank = pd.array(np.where(np.isnan(new), 0, new).astype(dtype), cells.dtype), np.isnan(new)
        new[blank] = None
    patched = cells.array.copy()
    patched[changed] = new if is_nullable else new.astype(dtype)
    return patched.astype(old.dtype)
