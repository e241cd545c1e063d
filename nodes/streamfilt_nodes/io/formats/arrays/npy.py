"""NumPy's `.npy` files, without pickle.

| Axes | Samples | Lines |
|---|---|---|
| 1 | one channel | one pixel a line |
| 2 | row, channel | line, pixel |
| 3 | row, and channels in the rest | line, pixel, band (up to 4 bands); else frame, line, pixel |
| 4 | row, and channels in the rest | frame, line, pixel, band |
"""

import io
import math
import tokenize
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib import format as npy

from streamfilt.node import Array, Block, InputError, Kind, StreamInfo, native_type, to_native
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.byte_reader import ByteReader, InOrderFormat
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.formats.pictures.pixels import MAX_ROW_VALUES, check_piece, lines_in_block, pixels_of
from streamfilt_nodes.io.formats.stored_type import Narrowing, stored_type
from streamfilt_nodes.io.transports.files import scratch_file
from streamfilt_nodes.origin import Facts, Saved

_MAX_AXES = 4
_MAX_BANDS = 4
_MAX_HEADER_BYTES = 10_000
_HEADER_BYTES = 128  # as NumPy writes, and room enough for any shape within the limits
_TRANSPOSE_BYTES = 1 << 24


@dataclass(frozen=True)
class _Shape(Saved):
    formats = ("npy",)
    any_scale = True

    row_shape: Sequence[int] = ()
    framed: bool = False


class Npy(InOrderFormat):
    holds_complex = True
    keeps = ("alpha",)
    title = "an NPY array"
    starts = (npy.MAGIC_PREFIX,)

    def decode_one(self, reader: ByteReader, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        shape, fortran_order, dtype = _read_header(reader)
        kind = options.kind or ("samples" if dtype.kind == "c" else _kind(reader.name, shape))
        framed = kind == "lines" and (len(shape) == 4 or (len(shape) == 3 and shape[2] > _MAX_BANDS))
        rows, row_shape = math.prod(shape[: 1 + framed]), shape[1 + framed :]
        width, height = math.prod(row_shape), shape[1] if framed else 0
        if not 0 < width <= MAX_ROW_VALUES:
            limit = f"a row holds 1 to {MAX_ROW_VALUES:,} values"
            raise InputError(f"{reader.name} has the shape {shape}, but {limit}")
        bands = row_shape[1] if kind == "lines" and len(row_shape) == 2 else 1
        growing = options.follow and not fortran_order
        origin = Facts("npy", stored_type=dtype.str).dump() | _Shape(list(row_shape), framed).dump()
        yield StreamInfo(
            kind, native_type(dtype), width, bands, rows=None if growing else rows, origin=origin
        )

        if fortran_order and rows:
            arrays = _transposed(reader, shape, dtype)
        else:
            pieces = reader.pieces(None if growing else rows, width * dtype.itemsize)
            arrays = (np.frombuffer(piece, dtype) for piece in pieces)
        yield from _blocks((to_native(array.reshape(-1, width)) for array in arrays), height)

    def encoder(self, info: StreamInfo, options: WriteOptions) -> Encoder:
        return _NpyEncoder(info, options.path)


def _read_header(reader: ByteReader) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    first_version = reader.read(npy.MAGIC_LEN)[-2] == 1
    length = reader.read(2 if first_version else 4)
    if (size := int.from_bytes(length, "little")) > _MAX_HEADER_BYTES:
        raise InputError(f"{reader.name} has a header of {size:,} bytes: it is no plain array of numbers")
    header = io.BytesIO(length + reader.read(size))
    try:
        shape, order, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
            header
        )
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError(f"{reader.name} is a damaged NPY array: its header cannot be read") from None
    if dtype.kind not in "biufc" or dtype.itemsize > (16 if dtype.kind == "c" else 8):
        raise InputError(f"{reader.name} holds values of type {dtype}: save plain numbers")
    if not 0 < len(shape) <= _MAX_AXES or min(shape) < 0:
        raise InputError(f"{reader.name} has the shape {shape}: save an array with 1 to {_MAX_AXES} axes")
    return shape, order, dtype


def _kind(name: str, shape: tuple[int, ...]) -> Kind:
    if len(shape) == 2:
        raise InputError(
            f"{name} has the shape {shape}, which does not show its kind: give --kind samples for a channel "
            "in each column, or --kind lines for a picture"
        )
    return "samples" if len(shape) == 1 else "lines"


def _transposed(reader: ByteReader, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Iterator[Array]:
    """Slices along the first axis of an array in Fortran order, where that axis runs fastest."""
    length, columns = shape[0], math.prod(shape[1:])
    check_piece(reader.name, columns * dtype.itemsize)
    step = max(1, _TRANSPOSE_BYTES // (columns * dtype.itemsize))
    with scratch_file() as file:
        file.writelines(reader.pieces(length * columns, dtype.itemsize))
        file.flush()
        # Each slice is gathered through short-lived maps, so that the file never becomes resident.
        group = max(1, _TRANSPOSE_BYTES // (length * dtype.itemsize))
        for top in range(0, length, step):
            part = np.empty((columns, min(step, length - top)), dtype)
            for left in range(0, columns, group):
                size = (min(group, columns - left), length)
                mapped = np.memmap(file, dtype, "r", left * length * dtype.itemsize, size)
                part[left : left + group] = mapped[:, top : top + step]
            yield part.reshape(*shape[:0:-1], -1).T


def _blocks(arrays: Iterator[Array], height: int) -> Iterator[Block]:
    """Blocks of a handy size, with a break after every `height` rows unless that is 0."""
    start = 0
    for array in arrays:
        step = lines_in_block(array[0].nbytes)
        while len(array):
            rows = min(step, len(array), height - start % height if height else step)
            yield Block(start, array[:rows], ends=bool(height) and (start + rows) % height == 0)
            array, start = array[rows:], start + rows


class _NpyEncoder(Encoder):
    must_revise = True

    def __init__(self, info: StreamInfo, name: str) -> None:
        super().__init__()
        self._info, self._alpha = info, Facts.of(info).alpha
        dtype = stored_type(info)
        saved = _Shape.of(info)
        self._framed = bool(saved and saved.framed)
        self._narrowing = Narrowing(info, name, dtype if saved else dtype.newbyteorder("<"))
        samples = info.bands + self._alpha
        self._row_shape = [info.width // info.bands, samples] if samples > 1 else [info.width]
        if saved and math.prod(saved.row_shape) == info.width:
            self._row_shape = list(saved.row_shape)
        # `height` is that of the first frame, and `even` says whether all frames so far have it.
        self.state = {"rows": 0, "last_break": 0, "height": 0, "even": True}

    def header(self) -> bytes:
        fields = {"descr": self._narrowing.dtype.str, "fortran_order": False}
        text = repr(fields | {"shape": (*self._leading_axes(), *self._row_shape)}).removesuffix("}") + ", }"
        size = _HEADER_BYTES - npy.MAGIC_LEN - 2
        return npy.magic(1, 0) + size.to_bytes(2, "little") + f"{text:{size - 1}}\n".encode()

    def revised_header(self) -> bytes:
        return self.header()

    def _leading_axes(self) -> tuple[int, ...]:
        rows, height = self.state["rows"], self.state["height"]
        whole = height and self.state["even"] and rows - self.state["last_break"] in (0, height)
        if whole and self._info.kind == "lines" and (rows > height or self._framed):
            return rows // height, height
        return (rows,)

    def encode(self, block: Block) -> bytes:
        state = self.state
        state["rows"] += block.rows
        if block.ends and (height := state["rows"] - state["last_break"]):
            state["height"] = state["height"] or height
            state["even"] &= height == state["height"]
            state["last_break"] = state["rows"]
        return self._narrowing(pixels_of(block, self._info, self._alpha), block.start).tobytes()


FORMAT = Npy()
