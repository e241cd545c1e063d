"""TIFF, with each page as a frame."""

import contextlib
import logging
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from tifffile import (
    COMPRESSION,
    EXTRASAMPLE,
    PHOTOMETRIC,
    TiffFile,
    TiffPage,
)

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
from streamfilt_nodes.io.formats.pictures.tiff_tags import (
    GEO_TAGS,
    NODATA,
    ORIENTATION,
    Pages,
    colours_of,
    kept_tags,
)
from streamfilt_nodes.io.formats.pictures.tiff_writer import TiffEncoder
from streamfilt_nodes.io.transports.base import Inlet
from streamfilt_nodes.origin import Facts

_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)

# It logs a damaged file's faults and goes on. Those that matter are found here, and told in one line.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)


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
            samples = first.samplesperpixel + (0 if palette is None else 2)
            dtype = tiff_pixels.stored_dtype(first) if palette is None else palette.dtype
            shape = (sum(heights), first.imagewidth, samples)
            facts, saved = _describe(first, tags, heights)
            limits = (0, 2**saved.bits - 1) if saved.bits and palette is None else None
            yield (info := picture_info(options.kind, shape, dtype, facts, saved, limits))
            start = 0
            for height, strips in zip(heights, _frames(tiff, file, name), strict=True):
                yield from picture_blocks(info, strips, start)
                start += height
                yield Block.empty(start, info, ends=True)

    def encoder(self, info: StreamInfo, options: WriteOptions) -> PictureEncoder:
        return TiffEncoder(info, options)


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
        tags.append(kept_tags(page))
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


def _palette(page: TiffPage) -> Array | None:
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return None
    return colours_of(page.colormap)


def _frames(tiff: TiffFile, file: IO[bytes], name: str) -> Iterator[Iterator[Array]]:
    if any(page.aspage().is_mask for page in tiff.pages):
        logging.getLogger("streamfilt").warning("%s has a transparency mask, which is left out", name)
    for page in _pages(tiff):
        yield _coloured(tiff_pixels.strips(page, file, name), _palette(page))
    first = tiff.pages.first
    for offset in _hidden_frames(tiff):
        yield _coloured(tiff_pixels.plain_strips(first, file, offset), _palette(first))


def _coloured(strips: Iterator[Array], palette: Array | None) -> Iterator[Array]:
    if palette is None:
        return strips
    stretch = np.iinfo(palette.dtype).max // 255  # for alpha, which has as many bits as an index
    return (
        np.dstack([palette[s[..., 0].astype(np.intp)], s[..., 1:].astype(palette.dtype) * stretch])
        for s in strips
    )


def _describe(page: TiffPage, tags: list[list[Any]], heights: list[int]) -> tuple[Facts, Pages]:
    extra = [int(sample) for sample in page.extrasamples]
    decodes_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and "JPEG" in getattr(page.compression, "name", "")
    indexed = _palette(page) is not None and page.bitspersample <= 8
    packed = np.dtype(page.dtype).kind == "u" and page.bitspersample in {*range(2, 16)} - {8}
    nodata = None
    with contextlib.suppress(TypeError, ValueError):
        nodata = _as_stored(float(page.tags.valueof(NODATA)), page)
    facts = Facts(
        "tiff",
        alpha=bool(extra) and extra[-1] in _ALPHAS and page.samplesperpixel > 1,
        nodata=nodata,
        geo=any(code in page.tags for code in GEO_TAGS),
        inverted=page.photometric == PHOTOMETRIC.MINISWHITE,
        orientation=page.tags.valueof(ORIENTATION, 1) != 1,
    )
    return facts, Pages(
        tags,
        size=[page.imagewidth, len(heights), sum(heights), np.dtype(page.dtype).name],
        photometric=int(PHOTOMETRIC.RGB if decodes_to_rgb else page.photometric),
        extra_samples=extra,
        compressed=page.compression != COMPRESSION.NONE,
        resolution=[*page.resolution, int(page.resolutionunit)],
        bits=page.bitspersample if indexed or packed else 0,
        colour_map=np.asarray(page.colormap).tolist() if indexed else (),
    )


def _as_stored(nodata: float, page: TiffPage) -> float:
    """The tag is text, with more digits or fewer than a float32 pixel has."""
    if page.dtype != np.float32 or not np.isfinite(nodata):
        return nodata
    limit = float(np.finfo(np.float32).max)
    return float(np.float32(np.clip(nodata, -limit, limit)))


FORMAT = Tiff()
