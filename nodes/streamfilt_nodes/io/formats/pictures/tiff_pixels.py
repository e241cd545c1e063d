"""The pixels of a TIFF page, a strip or a row of tiles at a time."""

import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TIFF, TiffPage

from streamfilt.node import Array, InputError, import_extra
from streamfilt_nodes.io.formats.pictures.pixels import check_piece, lines_in_block

_PILLOW_TYPES = {("uint8", 1), ("uint8", 3), ("uint16", 1), ("float32", 1)}


def plain_strips(page: TiffPage, file: IO[bytes], offset: int) -> Iterator[Array]:
    """Pixels that lie as they are at `offset`, however large the file's own strips."""
    planes, _, height, width, samples = page.shaped
    dtype = stored_dtype(page)
    line_bytes = width * samples * dtype.itemsize
    step = lines_in_block(line_bytes * planes)
    for top in range(0, height, step):
        parts = []
        for plane in range(planes):
            file.seek(offset + (plane * height + top) * line_bytes)
            data = file.read(min(step, height - top) * line_bytes)
            parts.append(np.frombuffer(data, dtype).reshape(-1, width, samples))
        yield np.concatenate(parts, axis=2)


def strips(page: TiffPage, file: IO[bytes], name: str) -> Iterator[Array]:
    if page.is_final:
        return plain_strips(page, file, page.dataoffsets[0])
    if not _has_codecs(page):
        return _by_pillow(page, file, name)
    return _decoded_strips(page, file, name)


def stored_dtype(page: TiffPage) -> np.dtype[Any]:
    return np.dtype(page.dtype).newbyteorder(page.parent.byteorder)


def _decoded_strips(page: TiffPage, file: IO[bytes], name: str) -> Iterator[Array]:
    planes, _, height, width, samples = page.shaped
    tall, wide = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
    down, across = math.ceil(height / tall), math.ceil(width / wide)
    dtype = np.dtype(page.dtype)
    check_piece(name, tall * wide * across * planes * samples * dtype.itemsize)
    for row in range(down):
        strip = np.empty((min(tall, height - row * tall), width, planes, samples), dtype)
        for plane, column in np.ndindex(planes, across):
            index = (plane * down + row) * across + column
            file.seek(page.dataoffsets[index])
            data = file.read(page.databytecounts[index]) or None  # A sparse file leaves out empty tiles.
            segment, _, _ = page.decode(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)
            part = strip[:, column * wide : (column + 1) * wide, plane]
            part[:] = page.nodata if segment is None else segment[0, : len(part), : part.shape[1]]
        yield strip.reshape(len(strip), width, -1)


def _has_codecs(page: TiffPage) -> bool:
    whole_bytes = page.bitspersample in (1, 8, 16, 32, 64)
    if page.compression in TIFF.DECOMPRESSORS and page.predictor in TIFF.UNPREDICTORS and whole_bytes:
        return True
    if not _suits_pillow(page):
        import_extra("imagecodecs", "tiff")
    return not _suits_pillow(page)


def _suits_pillow(page: TiffPage) -> bool:
    """Whether Pillow gives the values as they are stored. It has LZW, the commonest codec, built in."""
    dtype = np.dtype(page.dtype)
    return (
        page.compression == COMPRESSION.LZW
        and page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
        and (dtype.name, page.samplesperpixel) in _PILLOW_TYPES
        and page.bitspersample == 8 * dtype.itemsize
        and page.tags.valueof("Orientation", 1) == 1
        and (page.parent.byteorder == "<" or dtype.kind == "u")
    )


def _by_pillow(page: TiffPage, file: IO[bytes], name: str) -> Iterator[Array]:
    from PIL import Image, TiffImagePlugin

    if page.imagelength * page.imagewidth > (Image.MAX_IMAGE_PIXELS or math.inf):
        raise InputError(f"{name} is large and compressed with LZW: install streamfilt's 'tiff' extra")
    file.seek(0)
    picture = TiffImagePlugin.TiffImageFile(file)
    picture.seek(page.index)
    yield np.asarray(picture).reshape(page.imagelength, page.imagewidth, -1)
