"""The formats that there are. Each is the module `FAMILY/NAME`, which is imported when it is used."""

from pathlib import PurePath
from typing import TYPE_CHECKING, Literal, NamedTuple

from streamfilt_nodes.io.transports.compression import plain_name


class Entry(NamedTuple):
    family: str
    suffixes: str = ""
    signature: bytes = b""
    """A pattern for its first bytes, so long that neither raw values nor a table will match by chance."""


_COMMENTS = rb"(#[^\n]*\n\s*)*"
_HDF5 = rb"\x89HDF\r\n\x1a\n"
FORMATS = {
    "ccsds": Entry("packets", ".ccsds .tlm .pkt"),
    "csv": Entry("tables", ".csv .tsv .txt .dat"),
    "excel": Entry("containers", ".xlsx .xlsm"),
    "fits": Entry("containers", ".fits .fit .fts .fz", rb"SIMPLE  = +[TF]"),
    "gnuradio": Entry("arrays"),
    "hdf5": Entry("containers", ".h5 .hdf5 .hdf .he5", _HDF5),
    "influx": Entry("tables", ".influx .lp"),
    "jpeg": Entry("pictures", ".jpg .jpeg", rb"\xff\xd8\xff([\xe0-\xef]..[ -~]{4}|[\xdb\xfe]\x00)"),
    "jsonl": Entry("tables", ".jsonl .ndjson .json"),
    "matlab": Entry("containers", ".mat", rb"MATLAB \d\.\d MAT-file"),
    "msgpack": Entry("tables", ".msgpack"),
    "netcdf": Entry("containers", ".nc .nc4 .cdf", rb"CDF[\x01\x02\x05]|" + _HDF5),
    "npy": Entry("arrays", ".npy", rb"\x93NUMPY"),
    "parquet": Entry("tables", ".parquet .pq", rb"PAR1\x15"),
    "pgm": Entry("pictures", ".pgm .ppm .pnm", rb"P[2356]\s+%b\d+ +\d+\s+%b\d+\s" % (_COMMENTS, _COMMENTS)),
    "png": Entry("pictures", ".png", rb"\x89PNG\r\n\x1a\n"),
    "raw": Entry("arrays", ".raw .bin"),
    "recording": Entry("arrays", ".sfr", rb"\x89SFR\r\n\x1a\n"),
    "tdms": Entry("containers", ".tdms", rb"TDSm.\0\0\0"),
    "tiff": Entry("pictures", ".tif .tiff", rb"II\*\x00|MM\x00\*|II\+\x00\x08\x00|MM\x00\+\x00\x08"),
    "wav": Entry("arrays", ".wav", rb"(RIFF|RIFX|RF64)....WAVE"),
}

if TYPE_CHECKING:
    FormatName = str
else:
    FormatName = Literal[tuple(FORMATS)]


def format_of(place: str) -> FormatName | None:
    suffix = PurePath(plain_name(place)).suffix.lower()
    return next((name for name, entry in FORMATS.items() if suffix in entry.suffixes.split()), None)


def suffix_of(name: FormatName) -> str:
    return (FORMATS[name].suffixes or f".{name}").split()[0]
