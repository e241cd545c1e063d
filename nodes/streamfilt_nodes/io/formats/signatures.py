"""Telling a format by the first bytes of a file."""

import re
from pathlib import PurePath

from streamfilt.node import InputError
from streamfilt_nodes.io.formats.catalog import FORMATS, FormatName
from streamfilt_nodes.io.transports.compression import plain_name

_UNPACK, _PICTURE, _ARRAY = "unpack it first", "save it as PNG or TIFF", "save its array as NPY"
_FOREIGN = {
    rb"\x1f\x8b\x08|BZh[1-9]1AY&SY|\xfd7zXZ\x00|\x28\xb5\x2f\xfd": f"compressed: {_UNPACK}",
    rb"PK\x03\x04": f"a zip archive, such as a workbook or an NPZ file: save it as CSV, or {_UNPACK}",
    rb"\xd0\xcf\x11\xe0": "an Office document: save it as CSV",
    rb"GIF8[79]a|BM....\x00{4}|RIFF....WEBP": f"a GIF, BMP or WebP picture: {_PICTURE}",
    rb"SIMPLE  =": f"a FITS file: {_ARRAY}",
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]|MATLAB \d": f"an HDF5, NetCDF or MATLAB file: {_ARRAY}",
    rb"fLaC|OggS\x00|ID3[\x02-\x04]": "compressed sound: save it as WAV",
}
_FOREIGN_SUFFIXES = re.compile(
    r"\.(bmp|bz2|fits?|flac|gif|h5|hdf5?|mat|mp[34]|nc|npz|ogg|pdf|webp|xlsx?|xz|zip)"
)


def format_in(head: bytes) -> FormatName | None:
    signed = ((name, entry.signature) for name, entry in FORMATS.items() if entry.signature)
    return next((name for name, pattern in signed if re.match(pattern, head, re.DOTALL)), None)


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
