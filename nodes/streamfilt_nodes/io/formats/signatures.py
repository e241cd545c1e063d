"""Telling a format by the first bytes of a file."""

import re
from pathlib import PurePath

from streamfilt.node import InputError
from streamfilt_nodes.io.formats.catalog import FORMATS, FormatName
from streamfilt_nodes.io.transports.compression import plain_name

_UNPACK, _PICTURE = "unpack it first", "save it as PNG or TIFF"
_FOREIGN = {
    rb"\x1f\x8b\x08|BZh[1-9]1AY&SY|\xfd7zXZ\x00|\x28\xb5\x2f\xfd": f"compressed: {_UNPACK}",
    rb"PK\x03\x04": f"a zip archive, such as an NPZ file: {_UNPACK}, or for a workbook give --format excel",
    rb"\xd0\xcf\x11\xe0": "an older Office document: save it as .xlsx or CSV",
    rb"GIF8[79]a|BM....\x00{4}|RIFF....WEBP": f"a GIF, BMP or WebP picture: {_PICTURE}",
    rb"fLaC|OggS\x00|ID3[\x02-\x04]": "compressed sound: save it as WAV",
}
_FOREIGN_SUFFIXES = re.compile(r"\.(bmp|bz2|flac|gif|mp[34]|npz|ogg|pdf|webp|xls|xz|zip)")


def format_in(head: bytes, by_name: FormatName | None = None) -> FormatName | None:
    """The file's name settles it where formats begin alike, as NetCDF 4 and HDF5 do."""
    signed = ((name, entry.signature) for name, entry in FORMATS.items() if entry.signature)
    found = [name for name, pattern in signed if re.match(pattern, head, re.DOTALL)]
    return by_name if by_name in found else next(iter(found), None)


def holds_json(head: bytes) -> bool:
    """Only a hint, for input with no known suffix: a table may have such a line above its header."""
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', head))


def require_text(head: bytes, name: str) -> None:
    """Refuse what is about to be read as a table, but is none."""
    for pattern, advice in _FOREIGN.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{name} is {advice}")
    if not any(_is_text(head, encoding) for encoding in ("latin-1", "utf-16-le", "utf-16-be", "utf-32")):
        raise InputError(
            f"cannot tell the format of {name}, which is not text: give --format, "
            "or for raw records --dtype, --width and --kind"
        )


def _is_text(head: bytes, encoding: str) -> bool:
    """Most of a table is ASCII, in any language, and little of it is control characters."""
    text = head.rstrip(b"\0").decode(encoding, errors="replace")
    plain, control = re.findall(r"[ -~\s]", text, re.ASCII), re.findall(r"[\0-\x08\x0e-\x1f]", text)
    return len(control) <= 1 + len(text) / 50 and (encoding == "latin-1" or len(plain) >= len(text) / 4)


def has_foreign_suffix(place: str) -> bool:
    """Whether the name promises a well-known format that streamfilt does not have."""
    return bool(_FOREIGN_SUFFIXES.fullmatch(PurePath(plain_name(place)).suffix.lower()))
