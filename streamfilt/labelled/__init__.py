"""Data frames, series and xarray's objects, as columns. No library is imported that the caller has not."""

import sys
from typing import Any

from streamfilt.errors import InputError
from streamfilt.labelled.base import Labelled
from streamfilt.stream import Kind

_CLASSES = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "Series", "LazyFrame"),
    "pyarrow": ("Table",),
    "xarray": ("DataArray", "Dataset"),
}


def library_of(data: object) -> str | None:
    """Its name, if the data is labelled."""
    for library, classes in _CLASSES.items():
        if (module := sys.modules.get(library)) and isinstance(
            data, tuple(getattr(module, name, ()) for name in classes)
        ):
            return library
    return None


def wrap(data: Any, kind: Kind | None, time_column: str | None) -> Labelled:
    library = library_of(data)
    if library == "xarray":
        from streamfilt.labelled.grids import Grid

        return Grid(data, kind, time_column)
    if type(data).__name__ == "LazyFrame":
        raise InputError("a lazy frame has no rows yet: give frame.collect()")
    from streamfilt.labelled.tables import PandasTable, Table

    return PandasTable(data) if library == "pandas" else Table(data)
