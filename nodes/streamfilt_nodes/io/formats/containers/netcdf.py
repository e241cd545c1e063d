"""NetCDF 3 and 4, through netCDF4."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from streamfilt.node import InputError, import_extra
from streamfilt_nodes.io.formats.containers.base import Writable
from streamfilt_nodes.io.formats.containers.conventions import Attributes, described, rate_among
from streamfilt_nodes.io.formats.containers.new_file import FLAG_ATTRIBUTES, NewFile
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.containers.saved import Original
from streamfilt_nodes.io.formats.containers.variables import Index, Variable

netcdf = import_extra("netCDF4", "netcdf")


class _Characters:
    """Text that is stored with an axis for its characters."""

    def __init__(self, stored: Any) -> None:
        self._stored = stored

    def __getitem__(self, index: Index) -> Any:
        return np.ascontiguousarray(self._stored[index]).view(f"S{self._stored.shape[-1]}")[..., 0]


def _attributes(item: Any) -> Attributes:
    found = {}
    for key in item.ncattrs():
        with contextlib.suppress(KeyError):  # netCDF4 has no type for some.
            found[key] = item.getncattr(key)
    return found


def _variables(group: Any) -> Iterator[tuple[Variable, Attributes]]:
    rate = rate_among(_attributes(group))
    for name, stored in group.variables.items():
        is_plain, said = isinstance(stored.datatype, np.dtype), _attributes(stored)
        dtype, path = stored.dtype if is_plain else np.dtype(object), f"{group.path}/{name}".lstrip("/")
        variable = Variable(path, stored, stored.shape, dtype, stored.dimensions, rate=rate)
        if dtype.kind == "S" and stored.ndim == 2 and stored.size:
            variable = Variable(path, _Characters(stored), stored.shape[:1], dtype, stored.dimensions[:1])
        # What was never written holds the default. A camera's counts may well reach that of a small type.
        elif dtype.kind == "f" or (
            dtype.kind in "iu" and dtype.itemsize in (4, 2 * ("scale_factor" in said))
        ):
            variable.fills = [netcdf.default_fillvals[dtype.str[1:]]]
        yield variable, said
    for inner in group.groups.values():
        yield from _variables(inner)


def _classic_bytes(file: Any) -> int:
    """The least that a NetCDF 3 file can take. The library reads what is cut off as zeros."""
    count = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8

    def counted(size: int) -> int:
        return count + math.ceil(size / 4) * 4

    def attributes(item: Any) -> int:
        sizes = {
            k: len(v) if isinstance(v, str) else np.asarray(v).nbytes for k, v in _attributes(item).items()
        }
        return 4 + count + sum(counted(len(key)) + 4 + counted(size) for key, size in sizes.items())

    size = 12 + 3 * count + attributes(file) + sum(counted(len(name)) + count for name in file.dimensions)
    growing = [one for one in file.variables.values() if one.ndim and one.get_dims()[0].isunlimited()]
    for name, one in file.variables.items():
        size += counted(len(name)) + count * (2 + one.ndim) + attributes(one) + 4 + offset
        records = one.shape[0] if len(growing) > 1 and one in growing else 1  # Each is padded.
        size += records and records * (counted(math.prod(one.shape) * one.dtype.itemsize // records) - count)
    return size - 3


def _refuse_links(path: Path, place: str) -> None:
    """The library would follow them as it opens the file."""
    h5py = import_extra("h5py", "netcdf")
    if not h5py.is_hdf5(path):
        return
    from streamfilt_nodes.io.formats.containers.hdf5 import lies_outside, opened

    with opened(path) as file:
        outside = file.visititems_links(
            lambda name, link: name if isinstance(link, h5py.ExternalLink) else None
        )
        if outside := outside or file.visititems(lambda name, item: name if lies_outside(item) else None):
            raise InputError(f"{place}: '{outside}' lies in another file; --format hdf5 reads the rest")


@contextlib.contextmanager
def _listing(path: Path, mode: str) -> Iterator[list[Variable]]:
    with netcdf.Dataset(path, mode) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        if file.data_model.startswith("NETCDF3") and (size := path.stat().st_size) < _classic_bytes(file):
            raise EOFError(f"it is cut short after {size:,} bytes")
        yield described(list(_variables(file)))


def _add_flags(variable: Variable) -> Variable:
    stored, group = variable.source, variable.source.group()
    names = (f"{stored.name}_flags{f'_{k}' * (k > 1)}" for k in itertools.count(1))
    name = next(name for name in names if name not in group.variables)
    flags = group.createVariable(name, "i1", stored.dimensions, zlib=True, fill_value=False)
    flags.setncatts({"long_name": f"what streamfilt found in {stored.name}", "standard_name": "status_flag"})
    flags.setncatts(FLAG_ATTRIBUTES["flags"])
    stored.ancillary_variables = f"{getattr(stored, 'ancillary_variables', '')} {name}".strip()
    return Variable(name, flags, variable.shape, np.dtype("i1"))


class Netcdf(Writable):
    name, title = "netcdf", "NetCDF file"
    keeps = ("rate",)
    add_flags = staticmethod(_add_flags)

    def open(self, path: Path, options: ContainerReadOptions) -> AbstractContextManager[list[Variable]]:
        _refuse_links(path, options.path)
        return _listing(path, "r")

    def edit(self, path: Path, original: Original) -> AbstractContextManager[list[Variable]]:
        return _listing(path, "r+")

    def create(self, path: Path, new: NewFile) -> None:
        def make(variable: Variable) -> Any:
            for name, size in zip(variable.dimensions, variable.shape, strict=True):
                if name not in file.dimensions:
                    file.createDimension(name, size)
            is_flags = new.content != "data" and not variable.is_auxiliary
            dtype = str if variable.dtype.kind == "O" else "i1" if is_flags else variable.dtype
            stored = file.createVariable(variable.path, dtype, variable.dimensions)
            stored.setncatts({"units": variable.unit} if variable.unit else {})
            stored.setncatts(FLAG_ATTRIBUTES[new.content] if is_flags else {})
            return stored

        with netcdf.Dataset(path, "w") as file:
            file.setncatts({"sample_rate": new.info.rate} if new.info.rate and not new.info.clock else {})
            new.fill(make)


FORMAT = Netcdf()
