"""xarray's arrays and datasets. Rows run along time, wherever it stands among the dimensions."""

import itertools
from typing import Any

import numpy as np

from streamfilt.errors import InputError, suggest
from streamfilt.labelled.base import UNNAMED, Labelled, can_hold, name_of, number_type
from streamfilt.stream import Array, Kind
from streamfilt.stream.fields import Field

_TIME_NAMES = {"time", "times", "t", "date", "datetime", "timestamp"}
_CODE_ATTRIBUTES = {"flag_values", "flag_masks", "flag_meanings"}  # of the CF conventions, as are the next
_FILL_ATTRIBUTES = ("_FillValue", "missing_value")
_MOST_COLOURS = 4


class Grid(Labelled):
    """Each variable along time is a field, with a channel for each place in its other dimensions."""

    def __init__(self, data: Any, kind: Kind | None, time_column: str | None) -> None:
        single = not hasattr(data, "data_vars")
        super().__init__("the array" if single else "the dataset", "pandas", single)
        self._data, self._names = data.copy(deep=False), dict[int, Any]()
        self._variables = {data.name: self._data} if single else dict(self._data.data_vars)
        self._is_picture = kind == "lines"
        if self._is_picture:
            self._order = self._picture_order()
        else:
            self._order = [self._time_dimension(kind, time_column), ...]
            self._add_coordinates(self._order[0])
        bounds = {one.attrs.get("bounds") for one in data.coords.values()}
        for name, variable in self._variables.items():
            if self._order[0] in variable.dims and (single or name not in bounds):
                self._add_variable(name, variable)

    def _time_dimension(self, kind: Kind | None, wanted: str | None) -> Any:
        data = self._data
        if not (dims := list(data.dims)):
            raise InputError(f"{self.place} has no dimensions")
        if wanted is not None and wanted.lower() != "none":
            lines = {**data.coords, **self._variables}
            known = {str(name): one.dims[0] for name, one in lines.items() if one.ndim == 1}
            known |= {str(dim): dim for dim in dims}
            if wanted not in known:
                raise InputError(
                    f"{self.place} has no dimension or coordinate '{wanted}'{suggest(wanted, known)}"
                )
            self.time_column = wanted if wanted in map(str, lines) else "none"
            return known[wanted]
        found = _times_among(data) or (dims[:1] if len(dims) == 1 or (kind and self.single) else [])
        if len(found) != 1:
            raise InputError(
                f"cannot tell which dimension of {self.place} is time: give time_column= one of "
                f"{', '.join(map(repr, found or dims))}, or kind='lines' for a picture"
            )
        return found[0]

    def _picture_order(self) -> list[Any]:
        """Rows, pixels and any bands. A stack of pictures is taken as bands, each by itself."""
        pictures = [one for one in self._variables.values() if one.ndim > 1]
        if len(pictures) != 1 or pictures[0].ndim > 3:
            raise InputError(
                f"kind='lines' takes one picture of two or three dimensions, not {dict(self._data.sizes)}"
            )
        (picture,) = pictures
        self._variables = {picture.name: picture}
        dims, times = list(picture.dims), _times_among(picture)
        if picture.ndim == 2:
            return sorted(dims, key=lambda dim: dim not in times)
        bands_last = picture.shape[2] <= _MOST_COLOURS or (
            dims[0] not in times and picture.shape[2] <= picture.shape[0]
        )
        order = dims if bands_last else [*dims[1:], dims[0]]
        self.bands = picture.sizes[order[2]]
        return order

    def _add_coordinates(self, dim: Any) -> None:
        along = {name: one for name, one in self._data.coords.items() if one.dims == (dim,)}
        for name in sorted(along, key=lambda name: name != dim):
            values = along[name].to_numpy()
            zoned = getattr(along[name].dtype, "tz", None) is not None
            values = np.asarray(along[name].to_index(), "M8[ns]") if zoned else values
            self.add(Field(str(name), number_type(values), is_label=True, zoned=zoned), values)
            if values.dtype.kind in "Mm":
                self.time_column = self.time_column or str(name)

    def _add_variable(self, name: Any, variable: Any) -> None:
        turned = variable.transpose(*self._order)
        values, parts = turned.to_numpy(), self._parts(name, turned)
        if turned.ndim > 1 and not (parts and (self.single or number_type(values))):
            return
        k, attributes = len(self.fields), variable.attrs
        is_code = not self.single and bool(_CODE_ATTRIBUTES & attributes.keys())
        self.add(
            Field(
                UNNAMED if name is None else name_of(name),
                number_type(values),
                is_code,
                unit=str(attributes.get("units", "")),
                holds=str(values.dtype),
                parts=parts,
            ),
            values.reshape(len(values), len(parts)) if parts else values,
        )
        self._names[k] = name
        if number_type(values) and (
            fills := [attributes[key] for key in _FILL_ATTRIBUTES if key in attributes]
        ):
            self.fills[k] = np.hstack(fills)

    def _parts(self, name: Any, turned: Any) -> tuple[str, ...]:
        """Such as `temp[north]`, or the label alone where the array has no name."""
        labels = [[name_of(label) for label in turned[dim].to_numpy().tolist()] for dim in turned.dims[1:]]
        labels = [one if len(set(one)) == len(one) else list(map(str, range(len(one)))) for one in labels]
        places = map(", ".join, itertools.product(*labels)) if labels else ()
        return tuple(place if name is None else f"{name_of(name)}[{place}]" for place in places)

    def _turned_back(self, k: int, rows: Array) -> Array:
        variable = self._variables[self._names[k]]
        turned = variable.variable.transpose(*self._order)
        return rows.reshape(turned.shape).transpose([turned.dims.index(dim) for dim in variable.dims])

    def shaped(self, rows: Array) -> Array:
        return self._turned_back(self.filtered[0], rows) if self.single else rows

    def as_rows(self, values: Array) -> Array:
        if not self.single or values.shape != self._data.shape:
            return values
        turned = self._data.variable.copy(deep=False, data=values).transpose(*self._order).to_numpy()
        return np.asarray(turned if self._is_picture or turned.ndim < 3 else turned.reshape(len(turned), -1))

    def _patched(self, changes: dict[int, tuple[Array, Array]]) -> Any:
        copy = self._data.copy(deep=True)
        for k, (values, changed) in changes.items():
            cells = (self.arrays[k] if can_hold(self.fields[k].dtype, values[changed]) else values).copy()
            cells[changed] = values[changed]
            (copy if self.single else copy.variables[self._names[k]]).data = self._turned_back(k, cells)
        return copy

    def like(self, rows: Array) -> Any:
        import xarray

        made = {}
        for k, span in self.spans():
            old = self._variables[name := self._names[k]]
            made[name] = xarray.DataArray(
                self._turned_back(k, rows[:, span].copy()), old.coords, old.dims, name
            )
        return made[self._data.name] if self.single else xarray.Dataset(made)


def _times_among(data: Any) -> list[Any]:
    """The dimensions that are named for time, or else those along which dates or durations run."""
    lines = [one for one in data.coords.values() if one.ndim == 1 and one.size]
    dated = [one.dims[0] for one in lines if one.dtype.kind in "Mm" or hasattr(one.values[0], "calendar")]
    dims = [dim for dim in data.dims if str(dim).lower() in _TIME_NAMES]
    dims += [one.dims[0] for one in lines if str(one.name).lower() == "time"]
    return list(dict.fromkeys(dims or dated))
