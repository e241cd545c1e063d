"""Writes TIFF, with the depth, the palette and the tags that were read."""

import zlib
from itertools import islice
from typing import IO, Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, FileHandle, TiffFile, TiffWriter

from streamfilt.node import Array, StreamInfo
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.pictures.palette import Palette
from streamfilt_nodes.io.formats.pictures.pixels import (
    PictureEncoder,
)
from streamfilt_nodes.io.formats.pictures.tiff_tags import (
    COLOUR_MAP,
    DESCRIPTION,
    INTERPRETATION,
    NODATA,
    PLACING_TAGS,
    SOFTWARE,
    Pages,
    colours_of,
)
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.stored_type import Narrowing, stored_type
from streamfilt_nodes.origin import Facts, Kept

_COLOUR_BANDS = {PHOTOMETRIC.MINISBLACK: 1, PHOTOMETRIC.MINISWHITE: 1, PHOTOMETRIC.RGB: 3}
_COLOUR_BANDS |= {PHOTOMETRIC.SEPARATED: 4, PHOTOMETRIC.CIELAB: 3, PHOTOMETRIC.YCBCR: 3}
_CLASSIC_BYTES = 2**32 - 2**26  # beyond this, with room for tags, offsets need BigTIFF


class TiffEncoder(PictureEncoder):
    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        saved = Pages.of(info) if options.content == "data" else None
        self._bits = saved.bits if saved and info.value_range == (0, 2**saved.bits - 1) else 0
        self._colour_map = np.array(saved.colour_map if saved else (), np.uint16)
        narrowing = Narrowing(
            info, options.path, stored_type(info), (0, 2**self._bits - 1) if self._bits else None
        )
        super().__init__(info, options.path, narrowing, Facts.of(info).alpha)
        # Where pixels lie does not depend on their values, so that much outlasts the rest of the record.
        kept = Kept.by(info)
        self._saved = Pages.load(info) if kept.pixels and kept.rate else Pages()
        self._is_data = options.content == "data"
        self._compressed = self._saved.compressed or not self._is_data

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        self.require_rows(spool.rows)
        frames = spool.frames
        size = spool.rows * self.width * self.samples * self.dtype.itemsize + 512 * len(frames)
        strips = self.strips(spool, (height for rows in frames for height in self.strip_heights(rows)))
        same_size = self._saved.size[:3] == [self.width, len(frames), spool.rows]
        dtype, samples, bits, colours, tags = self.dtype, self.samples, self._bits, self._colours(), []
        if palette := self._palette(spool):
            # tifffile writes a palette only at 8 bits and with no alpha, so the pages are marked afterwards.
            strips, samples, bits = map(palette.indices, strips), samples - 2, self._saved.bits % 8
            dtype, colours = (
                np.dtype("u1" if bits != 1 else "?"),
                colours | {"photometric": PHOTOMETRIC.MINISBLACK},
            )
            tags = [(COLOUR_MAP, "H", self._colour_map.size, self._colour_map.ravel().tolist(), False)]
        same_size = same_size and self._saved.size[3] == dtype.name
        compress = self._compressed and bits <= 1  # nor does it compress samples that share bytes
        with TiffWriter(
            FileHandle(file, "wb", name="output"),
            bigtiff=size > _CLASSIC_BYTES,
            byteorder=">" if self.dtype.byteorder == ">" else "<",
            ome=False,
        ) as writer:
            for page, rows in enumerate(frames):
                kept = self._tags(page, same_size)
                writer.write(
                    (
                        _encode(strip, bits, compress)
                        for strip in islice(strips, len(self.strip_heights(rows)))
                    ),
                    shape=(rows, self.width, samples) if samples > 1 else (rows, self.width),
                    dtype=dtype,
                    bitspersample=bits or None,
                    planarconfig="contig" if samples > 1 else None,
                    rowsperstrip=self.strip_height,
                    compression="zlib" if compress else None,
                    extratags=kept + tags,
                    software=False if any(tag[0] == SOFTWARE for tag in kept) else "streamfilt",
                    metadata=None,
                    **colours,
                    **self._resolution(),
                )
        if palette:
            _mark_as_indexed(file)

    def _palette(self, spool: Spool) -> Palette | None:
        if not self._colour_map.size:
            return None
        table = colours_of(self._colour_map)
        fits = self.info.bands == 3 and (table.itemsize == 1 or not self.alpha)
        return self.palette_for(table, spool) if fits else None

    def _colours(self) -> dict[str, Any]:
        bands = self.info.bands
        photometric = PHOTOMETRIC.RGB if bands == 3 else PHOTOMETRIC.MINISBLACK
        saved = self._saved.photometric
        if self._is_data and saved in _COLOUR_BANDS and _COLOUR_BANDS[PHOTOMETRIC(saved)] <= bands:
            photometric = PHOTOMETRIC(saved)
        extra: list[int] = [EXTRASAMPLE.UNSPECIFIED] * (bands - _COLOUR_BANDS[photometric])
        if self.alpha:
            extra += self._saved.extra_samples[-1:]
        return {"photometric": photometric, "extrasamples": extra or None}

    def _resolution(self) -> dict[str, Any]:
        across, down, unit = self._saved.resolution
        return (
            {"resolution": (across, down), "resolutionunit": unit}
            if across and down and unit in (1, 2, 3)
            else {}
        )

    def _tags(self, page: int, same_size: bool) -> list[Any]:
        pages = self._saved.tags
        tags = [(*tag, False) for tag in (pages[page] if page < len(pages) else [])]
        if not (self._is_data and Pages.of(self.info)):
            tags = [tag for tag in tags if tag[0] in PLACING_TAGS]
        if not same_size:  # ImageJ, OME and tifffile give the shape and type in the description.
            tags = [tag for tag in tags if tag[0] != DESCRIPTION]
        if isinstance(nodata := Facts.of(self.info).nodata, int | float):
            tags.append((NODATA, "s", 0, f"{nodata:.17g}", False))
        return tags


def _encode(strip: Array, bits: int, compress: bool) -> bytes:
    if strip.dtype.kind == "b":
        strip = np.packbits(strip.reshape(len(strip), -1), axis=1)
    elif bits:
        each = np.unpackbits(strip.astype(">u2")[..., None].view(np.uint8), axis=-1)[..., -bits:]
        strip = np.packbits(each.reshape(len(strip), -1), axis=1)
    return zlib.compress(strip.tobytes(), 1) if compress else strip.tobytes()


def _mark_as_indexed(file: IO[bytes]) -> None:
    file.seek(0)
    with TiffFile(file, name="output", is_ome=False) as tiff:
        for page in tiff.pages:
            page.aspage().tags[INTERPRETATION].overwrite(PHOTOMETRIC.PALETTE)
