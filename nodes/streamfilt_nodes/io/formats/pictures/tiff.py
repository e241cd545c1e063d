"""TIFF, with each page as a frame."""

import contextlib
import logging
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, FileHandle, TiffFile, TiffPage, TiffWriter

from streamfilt.node import Array, Block, InputError, StreamInfo
from streamfilt_nodes.io.formats.base import Format
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.formats.pictures import tiff_pixels
from streamfilt_nodes.io.formats.pictures.pixels import (
    PictureEncoder,
    check_size,
    picture_blocks,
    picture_info,
)
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.stored_type import Narrowing, stored_type
from streamfilt_nodes.io.transports.base import Inlet
from streamfilt_nodes.origin import Facts, Kept, Saved

_DESCRIPTION, _ORIENTATION, _NODATA = 270, 274, 42113
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_PLACING_TAGS = (_ORIENTATION, *_GEO_TAGS)
"""These say where pixels lie, so they hold for a file of flags too."""
# The description, make, model, date, artist, copyright, and GDAL's scales and band names.
_KEPT_TAGS = (*_PLACING_TAGS, _DESCRIPTION, 271, 272, 306, 315, 33432, 42112)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_COLOUR_BANDS = {PHOTOMETRIC.MINISBLACK: 1, PHOTOMETRIC.MINISWHITE: 1, PHOTOMETRIC.RGB: 3}
_COLOUR_BANDS |= {PHOTOMETRIC.SEPARATED: 4, PHOTOMETRIC.CIELAB: 3, PHOTOMETRIC.YCBCR: 3}
_CLASSIC_BYTES = 2**32 - 2**26  # beyond this, with room for tags, offsets need BigTIFF

# It logs a damaged file's faults and goes on. Those that matter are found here, and told in one line.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)


@dataclass(frozen=True)
class _Pages(Saved):
    formats = ("tiff",)
    under = "tiff"

    tags: Sequence[list[Any]] = ()
    """Of each page."""
    size: Sequence[int | str] = ()
    """Width, pages, lines in all, and type."""
    photometric: int | None = None
    extra_samples: Sequence[int] = (EXTRASAMPLE.UNASSALPHA,)
    compressed: bool = False
    resolution: Sequence[float] = (0, 0, 0)


class Tiff(Format[ReadOptions, WriteOptions]):
    kind = "lines"
    seeks = True
    keeps = ("alpha", "geo", "inverted", "nodata", "orientation")

    def decode(self, inlet: Inlet, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        name = inlet.name
        with inlet.whole() as file, _decoding(name), TiffFile(file, name="input", is_ome=False) as tiff:
            first = next(_pages(tiff), None)
            if first is None:
                raise InputError(f"{name} is cut short, or holds no picture")
            heights, tags = _survey(tiff, first, name)
            palette = _palette(first)
            samples = first.samplesperpixel if palette is None else palette.shape[1]
            dtype = tiff_pixels.stored_dtype(first) if palette is None else palette.dtype
            shape = (sum(heights), first.imagewidth, samples)
            facts, saved = _describe(first, tags, heights)
            yield (info := picture_info(options.kind, shape, dtype, facts, saved))
            start = 0
            for height, strips in zip(heights, _frames(tiff, file, name), strict=True):
                yield from picture_blocks(info, strips, start)
                start += height
                yield Block.empty(start, info, ends=True)

    def encoder(self, info: StreamInfo, options: WriteOptions) -> PictureEncoder:
        return _TiffEncoder(info, options)


@contextlib.contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Each codec has errors of its own, and a damaged tag can cause any.
        raise InputError(f"{name} is not a sound TIFF picture: {error}") from error


def _pages(tiff: TiffFile) -> Iterator[TiffPage]:
    """The pages that are frames, without overviews, thumbnails and masks."""
    pages = (page.aspage() for page in tiff.pages)
    return (page for page in pages if not (page.is_mask or (page.is_reduced and page.index)))


def _hidden_frames(tiff: TiffFile) -> range:
    """Offsets of the frames that ImageJ puts after a lone page, as it does in stacks over 4 GB."""
    page = tiff.pages.first
    if not (page.is_imagej and page.is_final and len(tiff.pages) == 1):
        return range(0)
    start, count = page.dataoffsets[0], (tiff.imagej_metadata or {}).get("images", 1)
    return range(start + page.nbytes, start + count * page.nbytes, page.nbytes)


def _survey(tiff: TiffFile, first: TiffPage, name: str) -> tuple[list[int], list[list[Any]]]:
    """Check every page, and return each one's height and tags."""
    heights: list[int] = []
    tags, end = [], 0
    for page in _pages(tiff):
        check_size(name, page.imagelength, page.imagewidth, page.samplesperpixel)
        if page.dtype is None or page.dtype.kind not in "biuf" or page.imagedepth > 1:
            raise InputError(f"{name} is a volume, or holds values that are not integers or real numbers")
        if _layout(page) != _layout(first):
            raise InputError(
                f"{name}: page {len(heights) + 1} ({_layout(page)}) differs from the first "
                f"({_layout(first)}), so they cannot be frames of one stream"
            )
        end = max(end, *map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        heights.append(page.imagelength)
        tags.append(_kept_tags(page))
    hidden = _hidden_frames(tiff)
    if max(end, hidden.stop) > tiff.filehandle.size or not _chain_is_whole(tiff):
        raise InputError(f"{name} is cut short: it ends after {tiff.filehandle.size:,} bytes")
    return heights + heights[:1] * len(hidden), tags


def _layout(page: TiffPage) -> str:
    palette = " with a palette" if page.photometric == PHOTOMETRIC.PALETTE else ""
    return f"{page.imagewidth} pixels of {page.samplesperpixel} {page.dtype}{palette}"


def _chain_is_whole(tiff: TiffFile) -> bool:
    """Whether the last page that could be read says that none follows."""
    page, form, handle = tiff.pages[-1], tiff.tiff, tiff.filehandle
    handle.seek(page.offset)
    (tags,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
    handle.seek(page.offset + form.tagnosize + tags * form.tagsize)
    return not any(handle.read(form.offsetsize))


def _kept_tags(page: TiffPage) -> list[Any]:
    """The code, type, count and value of each. Text is kept as bytes, since it may not be ASCII."""
    kept = []
    for tag in (page.tags[code] for code in _KEPT_TAGS if code in page.tags):
        value = tag.value.encode() if isinstance(tag.value, str) else tag.value
        plain = value if isinstance(value, bytes) else np.ravel(value).tolist()
        kept.append([tag.code, int(tag.dtype), len(plain), plain])
    return kept


def _palette(page: TiffPage) -> Array | None:
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return None
    colours = page.colormap.T
    # Most writers stretch 8-bit colours to the 16 bits that the format asks for; a few do not.
    if colours.max() < 256:
        return colours.astype(np.uint8)
    stretched = not (colours % 257).any() or not (colours % 256).any()
    return (colours >> 8).astype(np.uint8) if stretched else colours


def _frames(tiff: TiffFile, file: IO[bytes], name: str) -> Iterator[Iterator[Array]]:
    if any(page.aspage().is_mask for page in tiff.pages):
        logging.getLogger("streamfilt").warning("%s has a transparency mask, which is left out", name)
    for page in _pages(tiff):
        yield _coloured(tiff_pixels.strips(page, file, name), _palette(page))
    first = tiff.pages.first
    for offset in _hidden_frames(tiff):
        yield _coloured(tiff_pixels.plain_strips(first, file, offset), _palette(first))


def _coloured(strips: Iterator[Array], palette: Array | None) -> Iterator[Array]:
    return strips if palette is None else (palette[strip[..., 0].astype(np.intp)] for strip in strips)


def _describe(page: TiffPage, tags: list[list[Any]], heights: list[int]) -> tuple[Facts, _Pages]:
    extra = [int(sample) for sample in page.extrasamples]
    decodes_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and "JPEG" in getattr(page.compression, "name", "")
    nodata = None
    with contextlib.suppress(TypeError, ValueError):
        nodata = _as_stored(float(page.tags.valueof(_NODATA)), page)
    facts = Facts(
        "tiff",
        alpha=bool(extra) and extra[-1] in _ALPHAS and page.samplesperpixel > 1,
        nodata=nodata,
        geo=any(code in page.tags for code in _GEO_TAGS),
        inverted=page.photometric == PHOTOMETRIC.MINISWHITE,
        orientation=page.tags.valueof(_ORIENTATION, 1) != 1,
    )
    return facts, _Pages(
        tags,
        size=[page.imagewidth, len(heights), sum(heights), np.dtype(page.dtype).name],
        photometric=int(PHOTOMETRIC.RGB if decodes_to_rgb else page.photometric),
        extra_samples=extra,
        compressed=page.compression != COMPRESSION.NONE,
        resolution=[*page.resolution, int(page.resolutionunit)],
    )


def _as_stored(nodata: float, page: TiffPage) -> float:
    """The tag is text, with more digits or fewer than a float32 pixel has."""
    if page.dtype != np.float32 or not np.isfinite(nodata):
        return nodata
    limit = float(np.finfo(np.float32).max)
    return float(np.float32(np.clip(nodata, -limit, limit)))


class _TiffEncoder(PictureEncoder):
    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        narrowing = Narrowing(info, options.path, stored_type(info))
        super().__init__(info, options.path, narrowing, Facts.of(info).alpha)
        # Where pixels lie does not depend on their values, so that much outlasts the rest of the record.
        kept = Kept.by(info)
        self._saved = _Pages.load(info) if kept.pixels and kept.rate else _Pages()
        self._is_data = options.content == "data"
        self._compressed = self._saved.compressed or not self._is_data

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        self.require_rows(spool.rows)
        frames = spool.frames
        size = spool.rows * self.width * self.samples * self.dtype.itemsize + 512 * len(frames)
        strips = self.strips(spool, (height for rows in frames for height in self.strip_heights(rows)))
        same_size = self._saved.size == [self.width, len(frames), spool.rows, self.dtype.name]
        big_endian = self.dtype.byteorder == ">"
        with TiffWriter(
            FileHandle(file, "wb", name="output"),
            bigtiff=size > _CLASSIC_BYTES,
            byteorder=">" if big_endian else "<",
            ome=False,
        ) as writer:
            for page, rows in enumerate(frames):
                writer.write(
                    map(self._encode, islice(strips, len(self.strip_heights(rows)))),
                    shape=(rows, self.width, self.samples) if self.samples > 1 else (rows, self.width),
                    dtype=self.dtype,
                    rowsperstrip=self.strip_height,
                    compression="zlib" if self._compressed else None,
                    extratags=self._tags(page, same_size),
                    software="streamfilt",
                    metadata=None,
                    **self._colours(),
                    **self._resolution(),
                )

    def _encode(self, strip: Array) -> bytes:
        data = (np.packbits(strip, axis=1) if self.dtype.kind == "b" else strip).tobytes()
        return zlib.compress(data, 1) if self._compressed else data

    def _colours(self) -> dict[str, Any]:
        bands = self.info.bands
        photometric = PHOTOMETRIC.RGB if bands == 3 else PHOTOMETRIC.MINISBLACK
        saved = self._saved.photometric
        if self._is_data and saved in _COLOUR_BANDS and _COLOUR_BANDS[PHOTOMETRIC(saved)] <= bands:
            photometric = PHOTOMETRIC(saved)
        extra: list[int] = [EXTRASAMPLE.UNSPECIFIED] * (bands - _COLOUR_BANDS[photometric])
        if self.alpha:
            extra += self._saved.extra_samples[-1:]
        planes = "contig" if self.samples > 1 else None
        return {"photometric": photometric, "extrasamples": extra or None, "planarconfig": planes}

    def _resolution(self) -> dict[str, Any]:
        across, down, unit = self._saved.resolution
        return (
            {"resolution": (across, down), "resolutionunit": unit}
            if across and down and unit in (1, 2, 3)
            else {}
        )

    def _tags(self, page: int, same_size: bool) -> list[Any]:
        pages = self._saved.tags
        wanted = set(_KEPT_TAGS if self._is_data and _Pages.of(self.info) else _PLACING_TAGS)
        if not same_size:  # ImageJ, OME and tifffile give the shape and type in the description.
            wanted.discard(_DESCRIPTION)
        tags = [(*tag, False) for tag in (pages[page] if page < len(pages) else []) if tag[0] in wanted]
        if isinstance(nodata := Facts.of(self.info).nodata, int | float):
            tags.append((_NODATA, "s", 0, f"{nodata:.17g}", False))
        return tags


FORMAT = Tiff()
