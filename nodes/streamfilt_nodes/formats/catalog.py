"""The names and suffixes of the formats. Each one's module is imported when it is used."""

import importlib
from pathlib import PurePath
from typing import Literal

from streamfilt_nodes.formats.base import Format

FormatName = Literal["csv", "jpeg", "npy", "png", "raw", "tiff"]

_SUFFIXES: dict[FormatName, tuple[str, ...]] = {
    "csv": (".csv", ".tsv", ".txt", ".dat"),
    "jpeg": (".jpg", ".jpeg"),
    "npy": (".npy",),
    "png": (".png",),
    "raw": (".raw", ".bin"),
    "tiff": (".tif", ".tiff"),
}


def format_of(place: str) -> FormatName | None:
    suffix = PurePath(place).suffix.lower()
    return next((name for name, suffixes in _SUFFIXES.items() if suffix in suffixes), None)


def load_format(name: FormatName) -> Format:
    found: Format = importlib.import_module(f"{__package__}.{name}").FORMAT
    return found
