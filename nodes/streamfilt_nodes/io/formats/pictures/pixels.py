"""What the picture formats share: limits, and the step between pixels and rows.

Pixels are arrays of `(lines, width, samples)`. Alpha, the last sample if there is one, is no measurement: it
travels as an extra, and no node sees it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from streamfilt.node import MISSING, Array, Block, InputError, Kind, StreamInfo, native_type, to_native
from streamfilt_nodes.io.formats.base import BLOCK_BYTES, WholeEncoder
from streamfilt_nodes.io.formats.pictures.palette import Palette
from streamfilt_nodes.io.formats.stored_type import Narrowing, stored_type
from streamfilt_nodes.origin import Facts, Saved

MAX_ROW_VALUES = 1 << 22
MAX_PIXELS = 1 << 32
"""In one frame."""
MAX_DECODED_BYTES = 1 << 30
"""In whatever must be decoded in one piece."""


def check_size(name: str, height: int, width: int, samples: int = 1) -> None:
    if min(height, width, samples) < 1:
        raise InputError(f"{name} holds no pixels: its size is {width} × {height}")
    if width * samples > MAX_ROW_VALUES or width * height > MAX_PIXELS:
        raise InputError(
            f"{name} is too large at {width:,} × {height:,} pixels: the limits are {MAX_ROW_VALUES:,} values "
            f"in a line and {MAX_PIXELS:,} pixels in a frame"
        )


def check_piece(name: str, size: int) -> None:
    if size > MAX_DECODED_BYTES:
        raise InputError(
            f"{name} needs {size:,} bytes decoded in one piece, and the limit is {MAX_DECODED_BYTES:,}: "
            "save it as a TIFF in strips"
        )


def lines_in_block(line_bytes: int) -> int:
    return max(1, BLOCK_BYTES // line_bytes)


def picture_info(
    kind: Kind | None,
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    facts: Facts,
    saved: Saved | None = None,
    value_range: tuple[float, float] | None = None,
) -> StreamInfo:
    """The stream of pixels of this shape and type."""
    height, width, samples = shape
    bands = samples - facts.alpha
    return StreamInfo(
        kind or "lines",
        native_type(dtype),
        width * bands,
        bands,
        value_range=value_range,
        rows=height,
        origin=replace(facts, stored_type=dtype.str).dump() | (saved.dump() if saved else {}),
    )


def picture_blocks(info: StreamInfo, strips: Iterable[Array], start: int = 0) -> Iterator[Block]:
    """Blocks of a handy size from strips of pixels. A pixel that is no-data in all bands is missing."""
    step, facts = lines_in_block(info.width * info.dtype.itemsize), Facts.load(info)
    for strip in strips:
        for top in range(0, len(strip), step):
            pixels = to_native(strip[top : top + step])
            values = np.ascontiguousarray(pixels[..., : info.bands])
            block = Block(start, values.reshape(-1, info.width))
            if facts.alpha:
                block.extras = {"alpha": np.ascontiguousarray(pixels[..., -1])}
            if facts.nodata is not None:
                missing = (values == facts.nodata).all(axis=2).repeat(info.bands, axis=1)
                block.flags = missing * np.uint8(MISSING) if missing.any() else None
            start = block.stop
            yield block


def expand_palette(colours: Array) -> Array:
    """A table from index to pixel, with one band if all its colours are grey."""
    return colours[:, :1] if (colours == colours[:, :1]).all() else colours


def pixels_of(block: Block, info: StreamInfo, alpha: bool) -> Array:
    pixels = block.data.reshape(block.rows, info.width // info.bands, info.bands)
    if not alpha or not block.rows:
        return pixels
    return np.concatenate([pixels, np.asarray(block.extras["alpha"])[..., None]], axis=2)


def unsigned_type(info: StreamInfo, name: str, title: str) -> np.dtype[Any]:
    """The big-endian type for a format of grey or RGB pixels at 8 or 16 bits."""
    stored = stored_type(info)
    if stored.kind == "f":
        raise InputError(
            f"cannot write {name}: {title} holds whole numbers, and these are {stored.name}; "
            "write a .tif or .npy file, or put a convert node first"
        )
    if info.bands not in (1, 3):
        raise InputError(
            f"cannot write {name}: {title} holds 1 or 3 bands, not {info.bands}; write a .tif file"
        )
    return np.dtype("u1" if stored.itemsize == 1 else ">u2")


class PictureEncoder(WholeEncoder):
    def __init__(self, info: StreamInfo, name: str, narrowing: Narrowing, alpha: bool) -> None:
        self.info, self.name, self.alpha, self.dtype = info, name, alpha, narrowing.dtype
        self.width, self.samples = info.width // info.bands, info.bands + alpha
        self._narrowing = narrowing

    def check(self, block: Block) -> None:
        self._narrowing(block.data, block.start)

    def require_rows(self, rows: int) -> None:
        if not rows:
            raise InputError(f"cannot write {self.name}: no rows came, and a picture needs one")

    def palette_for(self, table: Array, blocks: Iterable[Block]) -> Palette | None:
        """The input's palette, unless a filter or a later frame has brought colours that it lacks."""
        palette = Palette(table)
        pictures = ((block, pixels_of(block, self.info, self.alpha)) for block in blocks)
        return palette if self.dtype.name == table.dtype.name and palette.holds(pictures) else None

    def strips(self, blocks: Iterable[Block], heights: Iterable[int]) -> Iterator[Array]:
        """Stored pixels in strips of the given heights, however the blocks were cut."""
        arrays = (self._narrowing(pixels_of(block, self.info, self.alpha), block.start) for block in blocks)
        rest = np.empty((0, self.width, self.samples), self.dtype)
        for height in heights:
            parts, rows = [rest], len(rest)
            while rows < height:
                parts.append(next(arrays))
                rows += len(parts[-1])
            lines = np.concatenate(parts, dtype=self.dtype) if len(parts) > 1 else rest
            rest = lines[height:]
            yield lines[:height]

    @property
    def strip_height(self) -> int:
        return lines_in_block(self.width * self.samples * self.dtype.itemsize)

    def strip_heights(self, rows: int) -> list[int]:
        return [min(self.strip_height, rows - top) for top in range(0, rows, self.strip_height)]
