"""MATLAB files: up to version 7 through SciPy, and 7.3 through h5py. A structure is a group."""

import contextlib
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from streamfilt_nodes.io.formats.containers.base import Container, check_unpacked
from streamfilt_nodes.io.formats.containers.conventions import rate_among
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.containers.variables import Index, Variable, as_text
from streamfilt_nodes.io.formats.tables.text.columns import words_in
from streamfilt_nodes.io.formats.tables.text.times import DAY

_HEADER_BYTES, _COMPRESSED = 128, 15
_DAY_OF_1970 = 719_529
_DATE_NUMBERS = (693_962, 767_011)  # 1900 to 2100
_DATE_WORDS = {"t", "time", "date", "datenum", "dn", "mtime", "timestamp"}
_NUMBERS = ("double", "single", "int", "uint")


class _Transposed:
    """Version 7.3 stores the axes in reverse."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.shape, self.dtype = dataset, dataset.shape[::-1], dataset.dtype

    def __getitem__(self, index: Index) -> Any:
        return self._dataset[(..., *index[::-1])].T


def _unpacked_bytes(path: Path, order: str) -> int:
    """SciPy loads a file whole. Each variable begins with its size, even if it is compressed."""
    total, at, end = 0, _HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        while at < end:
            file.seek(at)
            kind, size = struct.unpack(f"{order}II", file.read(8).ljust(8, b"\0"))
            if (at := at + 8 + size) > end:
                raise EOFError(f"it is cut short after {end:,} bytes")
            if kind == _COMPRESSED:
                size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(1024), 8))[1]
            total += size
    return total


def _flattened(items: Mapping[str, Any], group: str = "") -> Iterator[tuple[str, Any]]:
    for name, item in items.items():
        if isinstance(item, dict):
            yield from _flattened(item, f"{group}{name}/")
        elif isinstance(item, np.ndarray | int | float) and not name.startswith("__"):
            yield group + name, np.atleast_1d(item)


def _variables(arrays: Mapping[str, Any]) -> list[Variable]:
    found = [
        Variable(path, one, one.shape, one.dtype) for path, one in arrays.items() if one.dtype.kind in "iuf"
    ]
    firsts = {one: np.ravel(one.source[(slice(0, 1),) * len(one.shape)])[0] for one in found if one.size}
    lone = [one for one in firsts if one.size == 1]
    for variable, first in firsts.items():
        variable.rate = rate_among(
            {one.name: firsts[one] for one in lone if one.group in (variable.group, "")}
        )
        is_named = variable.is_vector and _DATE_WORDS.intersection(words_in(variable.name))
        if is_named and _DATE_NUMBERS[0] < first < _DATE_NUMBERS[1]:
            variable.source = np.round((variable.source[(slice(None),)] - _DAY_OF_1970) * float(DAY), 3)
            variable.clock, variable.dtype = "local", variable.source.dtype
    return found


class Matlab(Container):
    name, title = "matlab", "MATLAB file"

    @contextlib.contextmanager
    def open(self, path: Path, options: ContainerReadOptions) -> Iterator[list[Variable]]:
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB 7.3"):
            from streamfilt_nodes.io.formats.containers.hdf5 import datasets, opened

            with opened(path) as file:
                kinds = {
                    k: (v, as_text(v.attrs.get("MATLAB_class", "double"))) for k, v in datasets(file).items()
                }
                yield _variables(
                    {
                        k: _Transposed(v)
                        for k, (v, kind) in kinds.items()
                        if kind.startswith(_NUMBERS) and k[0] != "#"
                    }
                )
            return
        if header.endswith((b"IM", b"MI")):
            check_unpacked(options.path, _unpacked_bytes(path, "<" if header.endswith(b"IM") else ">"))
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            loaded = loadmat(file, simplify_cells=True, mat_dtype=header.endswith((b"IM", b"MI")))
        yield _variables(dict(_flattened(loaded)))


FORMAT = Matlab()
