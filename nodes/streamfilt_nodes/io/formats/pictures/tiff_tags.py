"""What is remembered of a TIFF, so that it can be written back as it was."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tifffile import DATATYPE, EXTRASAMPLE, TIFF, TiffPage

from streamfilt.node import Array
from streamfilt_nodes.origin import Saved

DESCRIPTION, ORIENTATION, NODATA = 270, 274, 42113
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
PLACING_TAGS = (ORIENTATION, *GEO_TAGS)
"""These say where pixels lie, so they hold for a file of flags too."""
INTERPRETATION, SOFTWARE, COLOUR_MAP, _JPEG_TABLES = 262, 305, 320, 347
_NOTES = (DATATYPE.ASCII, DATATYPE.BYTE, DATATYPE.UNDEFINED)
"""The types of the tags that hold text, profiles, XMP and the like. All such tags are kept."""
_NUMBER_TAGS = (*PLACING_TAGS, 301, 318, 319, 33723, 50838)  # also colour curves, IPTC, and ImageJ's lengths


@dataclass(frozen=True)
class Pages(Saved):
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
    bits: int = 0
    """Of each sample, if those do not fill their type, or are indices."""
    colour_map: Sequence[Sequence[int]] = ()


def kept_tags(page: TiffPage) -> list[Any]:
    """The code, type, count and value of each. Text is kept as bytes, since it may not be ASCII."""
    kept = []
    for tag in page.tags:
        if tag.code in (NODATA, _JPEG_TABLES, *TIFF.TAG_FILTERED):
            continue
        if tag.dtype in _NOTES or tag.code in _NUMBER_TAGS:
            _, _, count, raw, _ = tag.astuple()
            numbers = f"{page.parent.byteorder}{TIFF.DATA_FORMATS[tag.dtype][-1]}"
            plain = raw if tag.dtype in _NOTES else np.frombuffer(raw, numbers).tolist()
            kept.append([tag.code, int(tag.dtype), count, plain])
    return kept


def colours_of(colour_map: Array) -> Array:
    colours = colour_map.T
    # Most writers stretch 8-bit colours to the 16 bits that the format asks for; a few do not.
    if colours.max() < 256:
        return colours.astype(np.uint8)
    stretched = not (colours % 257).any() or not (colours % 256).any()
    return (colours >> 8).astype(np.uint8) if stretched else colours
