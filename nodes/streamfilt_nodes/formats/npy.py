"""NumPy's `.npy` files."""

import math
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

import numpy as np

from streamfilt.node import Block, InputError, StreamInfo, native_type, to_native
from streamfilt_nodes.formats.base import BLOCK_BYTES, Format, WholeEncoder
from streamfilt_nodes.formats.spool import Spool
from streamfilt_nodes.transports.base import Inlet

if TYPE_CHECKING:
    from streamfilt_nodes.sinks.write import Write
    from streamfilt_nodes.sources.read import Read


class Npy(Format):
    def decode(self, inlet: Inlet, options: "Read") -> Iterator[StreamInfo | Block]:
        with inlet.whole() as file:
            array = np.load(file)
        kind = options.kind or ("samples" if array.ndim == 1 else None)
        if kind is None:
            raise InputError(f"{inlet.name} has the shape {array.shape}: give its kind, samples or lines")
        width = math.prod(array.shape[1:])
        yield StreamInfo(kind, native_type(array.dtype), width, rows=len(array), origin={"format": "npy"})
        step = max(1, BLOCK_BYTES // (width * array.itemsize))
        for start in range(0, len(array), step):
            yield Block(start, to_native(array[start : start + step].reshape(-1, width)))

    def encoder(self, info: StreamInfo, options: "Write") -> WholeEncoder:
        return _NpyEncoder(info)


class _NpyEncoder(WholeEncoder):
    def __init__(self, info: StreamInfo) -> None:
        self._info = info

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        header = {
            "descr": self._info.dtype.str,
            "fortran_order": False,
            "shape": (spool.rows, self._info.width),
        }
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(block.data.tobytes() for block in spool)


FORMAT = Npy()
