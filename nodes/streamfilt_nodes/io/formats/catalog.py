"""The names and suffixes of the formats. Each one's module is imported when it is used."""

import importlib
from pathlib import PurePath
from typing import Literal

from streamfilt_nodes.io.formats.base import Format

FormatName = Literal[
    "ccsds", "csv", "gnuradio", "influx", "jpeg", "jsonl", "msgpack", "npy",
    "parquet", "pgm", "png", "raw", "recording", "tiff", "wav",
]  # fmt: skip

_FAMILIES: dict[str, tuple[FormatName, ...]] = {
    "arrays": ("gnuradio", "npy", "raw", "recording", "wav"),
    "packets": ("ccsds",),
    "pictures": ("jpeg", "pgm", "png", "tiff"),
    "tables": ("csv", "influx", "jsonl", "msgpack", "parquet"),
}
_SUFFIXES: dict[FormatName, tuple[str, ...]] = {
    "ccsds": (".ccsds", ".tlm", ".pkt"),
    "csv": (".csv", ".tsv", ".txt", ".dat"),
    "influx": (".influx", ".lp"),
    "jpeg": (".jpg", ".jpeg"),
    "jsonl": (".jsonl", ".ndjson", ".json"),
    "msgpack": (".msgpack",),
    "npy": (".npy",),
    "parquet": (".parquet", ".pq"),
    "pgm": (".pgm", ".ppm", ".pnm"),
    "png": (".png",),
    "raw": (".raw", ".bin"),
    "recording": (".sfr",),
    "tiff": (".tif", ".tiff"),
    "wav": (".wav",),
}


def format_of(place: str) -> FormatName | None:
    suffix = PurePath(place).suffix.lower()
    return next((name for name, suffixes in _SUFFIXES.items() if suffix in suffixes), None)


def suffix_of(name: FormatName) -> str:
    return _SUFFIXES.get(name, (f".{name}",))[0]


def load_format(name: FormatName) -> Format:
    family = next(family for family, names in _FAMILIES.items() if name in names)
    found: Format = importlib.import_module(f"{__package__}.{family}.{name}").FORMAT
    return found
