"""FITS pictures and tables. Astropy reads the headers, and values are changed where they lie in the file."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from streamfilt.node import Array, import_extra
from streamfilt_nodes.io.formats.containers.base import Writable
from streamfilt_nodes.io.formats.containers.conventions import described
from streamfilt_nodes.io.formats.containers.new_file import NewFile
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.containers.saved import Original
from streamfilt_nodes.io.formats.containers.variables import Variable

fits = import_extra("astropy.io.fits", "fits")

_RECORD_BYTES = 2880
_Mode = Literal["r", "r+"]


@contextlib.contextmanager
def _units(path: Path) -> Iterator[Any]:
    """Astropy only warns of a file that is cut short."""
    with warnings.catch_warnings(action="ignore"):
        units = fits.open(path, do_not_scale_image_data=True, lazy_load_hdus=False)
    with units, path.open("rb") as file:
        last, size = units[-1].fileinfo(), path.stat().st_size
        end = last["datLoc"] + last["datSpan"]
        file.seek(end)
        # Some programs leave out the padding at the end.
        needed = (
            end - _RECORD_BYTES + 1
            if isinstance(units[-1], fits.CompImageHDU)
            else last["datLoc"] + units[-1].size
        )
        if size < needed or (size > end and b"XTENSION".startswith(file.read(8))):
            raise EOFError(f"it is cut short after {size:,} bytes")
        yield units


def _variables(path: Path, units: Any, mode: _Mode) -> list[Variable]:
    names = [unit.name.replace("/", "_") for unit in units]
    found: list[tuple[Variable, dict[str, Any]]] = []
    for number, (name, unit) in enumerate(zip(names, units, strict=True)):
        name = name if name and names.count(name) == 1 else f"{name}{number}"
        if isinstance(unit, fits.PrimaryHDU | fits.ImageHDU | fits.CompImageHDU):
            if not isinstance(unit, fits.GroupsHDU) and unit.shape and math.prod(unit.shape):
                found.append(_picture(path, name, unit, mode))
        elif isinstance(unit, fits.BinTableHDU | fits.TableHDU) and unit.header["NAXIS2"]:
            found += _columns(path, name, unit, mode)
    return described(found)


def _said(unit: Any, scale: Any, zero: Any, blank: Any) -> dict[str, Any]:
    return {"units": unit, "scale_factor": scale, "add_offset": zero, "_FillValue": blank}


def _picture(path: Path, name: str, unit: Any, mode: _Mode) -> tuple[Variable, dict[str, Any]]:
    get, bits, is_plain = unit.header.get, unit.header["BITPIX"], not isinstance(unit, fits.CompImageHDU)
    dtype = np.dtype("u1" if bits == 8 else f">{'i' if bits > 0 else 'f'}{abs(bits) // 8}")
    source = np.memmap(path, dtype, mode, unit.fileinfo()["datLoc"], unit.shape) if is_plain else unit.section
    said = _said(get("BUNIT"), get("BSCALE"), get("BZERO"), get("BLANK") if bits > 0 else None)
    return Variable(name, source, unit.shape, dtype, is_picture=True, is_writable=is_plain), said


def _columns(path: Path, name: str, unit: Any, mode: _Mode) -> Iterator[tuple[Variable, dict[str, Any]]]:
    if isinstance(unit, fits.TableHDU):
        for column in unit.columns:
            values = np.asarray(unit.data[column.name])
            yield Variable(f"{name}/{column.name}", values, values.shape, values.dtype, is_writable=False), {}
        return
    dtype = unit.columns.dtype.newbyteorder(">")
    records = np.memmap(path, dtype, mode, unit.fileinfo()["datLoc"], unit.header["NAXIS2"])
    for column, field in zip(unit.columns, dtype.names, strict=True):
        if (form := column.format.format) in "PQ":  # These only point to arrays of varying length.
            continue
        values = records[field]
        variable = Variable(f"{name}/{field.replace('/', '_')}", values, values.shape, values.dtype)
        variable.dimensions, variable.is_auxiliary = ("time", *[""] * (values.ndim - 1)), form in "LX"
        yield variable, _said(column.unit, column.bscale, column.bzero, column.null)


def _renew_checksums(path: Path, numbers: set[int]) -> None:
    with _units(path) as units, path.open("r+b") as file:
        for unit in (units[number] for number in numbers):
            header, place = unit.header, unit.fileinfo()
            if "DATASUM" in header:
                unit.add_datasum(header.comments["DATASUM"])
            if "CHECKSUM" in header:
                unit.add_checksum(header.comments["CHECKSUM"], override_datasum="DATASUM" in header)
            text = header.tostring().encode()
            if ("DATASUM" in header or "CHECKSUM" in header) and len(text) == place["datLoc"] - place[
                "hdrLoc"
            ]:
                file.seek(place["hdrLoc"])
                file.write(text)


class Fits(Writable):
    name, title = "fits", "FITS file"

    @contextlib.contextmanager
    def open(self, path: Path, options: ContainerReadOptions) -> Iterator[list[Variable]]:
        with _units(path) as units:
            yield _variables(path, units, "r")

    @contextlib.contextmanager
    def edit(self, path: Path, original: Original) -> Iterator[list[Variable]]:
        with _units(path) as units:
            variables, paths = _variables(path, units, "r+"), {target[0] for target in original.targets}
            yield variables
            starts = {one.source.offset for one in variables if one.path in paths and one.is_writable}
            changed = {number for number, unit in enumerate(units) if unit.fileinfo()["datLoc"] in starts}
        _renew_checksums(path, changed)

    def create(self, path: Path, new: NewFile) -> None:
        made: list[Variable] = []

        def make(variable: Variable) -> Array:
            made.append(variable)
            return np.empty(variable.shape, variable.dtype)

        new.fill(make)
        pictures = [one.source for one in made if one.is_picture]
        units = [fits.PrimaryHDU(*pictures)]
        if columns := [one for one in made if not one.is_picture]:
            arrays = [
                np.char.encode(c.source.astype(str)) if c.dtype.kind == "O" else c.source for c in columns
            ]
            types = [(_ascii(one.name), a.dtype, a.shape[1:]) for one, a in zip(columns, arrays, strict=True)]
            units.append(fits.BinTableHDU(np.rec.fromarrays(arrays, types), name="DATA"))
            for column, one in zip(units[1].columns, columns, strict=True):
                column.unit = _ascii(one.unit) or None
        fits.HDUList(units).writeto(path, overwrite=True)


def _ascii(text: str) -> str:
    return text.encode("ascii", "backslashreplace").decode()


FORMAT = Fits()
