"""PNG's scan lines: their compression, filters, bit packing and interlacing.

Pillow decodes only whole pictures, and cuts 16-bit colour to 8 bits. So the lines are taken apart here, and
Pillow is left the one step that needs compiled code, undoing the filters.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from PIL import Image

from streamfilt.node import Array
from streamfilt_nodes.io.formats.base import BLOCK_BYTES

_AVERAGE_FILTER, _LAST_FILTER = 3, 4
# The first line, first column, line step and column step of each Adam7 pass.
_PASSES = ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1))


@dataclass(frozen=True)
class Layout:
    width: int
    samples: int
    depth: int

    @property
    def pixel_bytes(self) -> int:
        return max(1, self.samples * self.depth // 8)

    @property
    def line_bytes(self) -> int:
        return (self.width * self.samples * self.depth + 7) // 8

    @property
    def shifts(self) -> Array:
        """Of the samples that share a byte."""
        return np.arange(8 - self.depth, -1, -self.depth, dtype=np.uint8)


class LineReader:
    """Pixels from the pieces of a compressed stream. Raises `ValueError` or `zlib.error` if it is damaged."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._inflater = zlib.decompressobj()
        self._held = bytearray()

    def strips(self, layout: Layout, height: int) -> Iterator[Array]:
        size, above = layout.line_bytes + 1, np.zeros(layout.line_bytes, np.uint8)
        while height:
            while len(self._held) < size:
                self._inflate()
            count = min(len(self._held) // size, height)
            filtered = np.frombuffer(self._held[: count * size], np.uint8).reshape(count, size)
            del self._held[: count * size]
            lines = _unfilter(filtered, above, layout.pixel_bytes)
            above, height = lines[-1], height - count
            yield _unpack(lines, layout)

    def interlaced(self, layout: Layout, height: int) -> Iterator[Array]:
        pixels = np.empty((height, layout.width, layout.samples), ">u2" if layout.depth == 16 else "u1")
        for top, left, down, across in _PASSES:
            part = pixels[top::down, left::across]
            if part.size:
                narrow = Layout(part.shape[1], layout.samples, layout.depth)
                part[:] = np.concatenate(list(self.strips(narrow, len(part))))
        yield pixels

    def _inflate(self) -> None:
        data = self._inflater.decompress(self._inflater.unconsumed_tail, BLOCK_BYTES)
        while not data:
            if self._inflater.eof or (piece := next(self._pieces, None)) is None:
                raise ValueError("it holds fewer lines than its header says")
            data = self._inflater.decompress(piece, BLOCK_BYTES)
        self._held += data


def _unfilter(filtered: Array, above: Array, pixel_bytes: int) -> Array:
    """A filter relates each byte to the same byte of other pixels, so each lane is an 8-bit grey picture."""
    if filtered[:, 0].max() > _LAST_FILTER:
        raise ValueError("a line has an unknown filter")
    lines = np.empty((len(filtered), len(above)), np.uint8)
    width = len(above) // pixel_bytes
    lane = np.zeros((len(filtered) + 1, width + 1), np.uint8)
    lane[1:, 0] = filtered[:, 0]
    for byte in range(pixel_bytes):
        lane[0, 1:], lane[1:, 1:] = above[byte::pixel_bytes], filtered[:, 1 + byte :: pixel_bytes]
        picture = Image.frombytes("L", (width, len(lane)), zlib.compress(lane.data, 0), "zip", "L")
        lines[:, byte::pixel_bytes] = np.asarray(picture)[1:]
    return lines


def _unpack(lines: Array, layout: Layout) -> Array:
    if layout.depth < 8:
        samples = lines[..., None] >> layout.shifts & (1 << layout.depth) - 1
        lines = samples.reshape(len(lines), -1)[:, : layout.width]
    return lines.view(">u2" if layout.depth == 16 else "u1").reshape(len(lines), layout.width, layout.samples)


def compress(strips: Iterator[Array], layout: Layout) -> Iterator[bytes]:
    """The pieces of the compressed stream for strips of big-endian pixels."""
    # Filtered sensor noise has few repeats, so a search for them costs much time and saves no bytes.
    deflater, above = zlib.compressobj(strategy=zlib.Z_RLE), np.zeros(layout.line_bytes, np.uint8)
    for strip in strips:
        lines = _pack(strip, layout)
        guess = np.vstack([above, lines[:-1]]).astype(np.uint16)
        guess[:, layout.pixel_bytes :] += lines[:, : -layout.pixel_bytes]
        filtered = np.insert(lines - (guess >> 1).astype(np.uint8), 0, _AVERAGE_FILTER, axis=1)
        above = lines[-1]
        yield deflater.compress(filtered.tobytes())
    yield deflater.flush()


def _pack(pixels: Array, layout: Layout) -> Array:
    lines = pixels.reshape(len(pixels), -1).view(np.uint8)
    if layout.depth >= 8:
        return lines
    shifts = layout.shifts
    groups = np.pad(lines, ((0, 0), (0, -layout.width % len(shifts)))).reshape(len(lines), -1, len(shifts))
    packed: Array = np.bitwise_or.reduce(groups << shifts, axis=2)
    return packed
