"""HDF5, through h5py. Only what lies in the file itself is read: no external link or storage is followed."""

import contextlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from streamfilt.node import Array, import_extra
from streamfilt_nodes.io.formats.containers.base import Writable
from streamfilt_nodes.io.formats.containers.conventions import Attributes, described, rate_among
from streamfilt_nodes.io.formats.containers.new_file import FLAG_ATTRIBUTES, NewFile
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.containers.saved import Original
from streamfilt_nodes.io.formats.containers.variables import Index, Variable, as_text

h5py = import_extra("h5py", "hdf5")

_CACHE_BYTES = 1 << 26  # for each dataset, so that a chunk is not unpacked again for each piece
_BARE_DIMENSION = "This is a netCDF dimension but not"


class _Member:
    """One field of a dataset of records."""

    def __init__(self, dataset: Any, name: str) -> None:
        self._dataset, self._name = dataset, name

    def __getitem__(self, index: Index) -> Any:
        return self._dataset[index[:1]][self._name]

    def __setitem__(self, index: Index, values: Array) -> None:
        records = self._dataset[index[:1]]
        records[self._name] = values
        self._dataset[index[:1]] = records


def opened(path: Path, mode: str = "r") -> Any:
    return h5py.File(path, mode, locking=False, rdcc_nbytes=_CACHE_BYTES)


def datasets(file: Any) -> dict[str, Any]:
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not lies_outside(item) and item.shape is not None:
            found[name] = item

    file.visititems(visit)
    return found


def lies_outside(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)


def attributes(item: Any) -> Attributes:
    found = {}
    for key in item.attrs:
        with contextlib.suppress(OSError, TypeError):  # h5py has no type for some.
            found[as_text(key)] = item.attrs[key]
    return found


def _variables(file: Any) -> Iterator[tuple[Variable, Attributes]]:
    found = datasets(file)
    rates = {
        path.rpartition("/")[0]: rate
        for path, one in found.items()
        if one.size == 1 and one.dtype.kind in "iuf" and (rate := rate_among({path.split("/")[-1]: one[()]}))
    }
    for path, dataset in found.items():
        said, dtype = attributes(dataset), dataset.dtype
        if as_text(said.get("NAME")).startswith(_BARE_DIMENSION):
            continue
        rate = rates.get(path.rpartition("/")[0]) or rate_among(attributes(dataset.parent))
        rate = rate_among(said) or rate or rate_among(attributes(file))
        for name in dtype.names if dtype.names and dataset.ndim == 1 else ():
            shape = (*dataset.shape, *dtype[name].shape)
            if dtype[name].shape < dataset.shape:
                yield (
                    Variable(f"{path}/{name}", _Member(dataset, name), shape, dtype[name].base, rate=rate),
                    {},
                )
        if not dtype.names:
            variable = Variable(path, dataset, dataset.shape, dtype, _dimensions(dataset), rate=rate)
            variable.is_auxiliary = dataset.is_scale or h5py.check_enum_dtype(dtype) is not None
            variable.is_picture = as_text(said.get("CLASS")) == "IMAGE"
            if dtype.kind in "iuf" and dataset.fillvalue:  # 0 is only the default.
                variable.fills = [dataset.fillvalue]
            yield variable, said


def _dimensions(dataset: Any) -> tuple[str, ...]:
    names = [dataset.name] if dataset.is_scale else [a[0].name if len(a) else a.label for a in dataset.dims]
    return (
        tuple(name.rpartition("/")[2] for name in names) if any(names) and len(names) == dataset.ndim else ()
    )


@contextlib.contextmanager
def _listing(path: Path, mode: str) -> Iterator[list[Variable]]:
    with opened(path, mode) as file:
        yield described(list(_variables(file)))


class Hdf5(Writable):
    name, title = "hdf5", "HDF5 file"
    keeps = ("rate",)

    def open(self, path: Path, options: ContainerReadOptions) -> AbstractContextManager[list[Variable]]:
        return _listing(path, "r")

    def edit(self, path: Path, original: Original) -> AbstractContextManager[list[Variable]]:
        return _listing(path, "r+")

    def create(self, path: Path, new: NewFile) -> None:
        def make(variable: Variable) -> Any:
            dtype = variable.dtype if variable.dtype.kind != "O" else h5py.string_dtype()
            dataset = file.create_dataset(variable.path, variable.shape, dtype, track_times=False)
            for axis, name in zip(dataset.dims, variable.dimensions, strict=True):
                axis.label = name
            dataset.attrs.update({"units": variable.unit} if variable.unit else {})
            dataset.attrs.update({} if variable.is_auxiliary else FLAG_ATTRIBUTES.get(new.content, {}))
            return dataset

        with h5py.File(path, "w", locking=False, track_order=True) as file:
            file.attrs.update({"sample_rate": new.info.rate} if new.info.rate and not new.info.clock else {})
            new.fill(make)


FORMAT = Hdf5()
