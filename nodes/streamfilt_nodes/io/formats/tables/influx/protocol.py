"""The syntax of InfluxDB's line protocol: `measurement,tag=a field=1.5,count=3i 1700000000000000000`."""

import re
from typing import NamedTuple

import numpy as np

from streamfilt.node import Array
from streamfilt_nodes.io.formats.tables.text.lines import MAX_LINE_BYTES, count_bytes, count_lines, excerpt
from streamfilt_nodes.io.formats.tables.text.numbers import as_array
from streamfilt_nodes.kernels.text import points

_PART = re.compile(rb"(?:[^\\,]|\\.)+")
_FAULTS = {
    points.NO_KEY: "does not begin with a measurement, its tags and a space",
    points.NO_FIELD: "has no field=value at character {}",
    points.NO_STAMP: "does not end in a timestamp",
}


class Points(NamedTuple):
    """Whole records, cut up. `kernels.text.points` names the columns of the arrays."""

    text: bytes
    records: Array
    stamps: Array
    fields: Array

    @classmethod
    def of(cls, text: bytes, final: bool = True, longest: int = MAX_LINE_BYTES) -> "Points":
        """Unless the text is `final`, a last point whose string is still open is left out."""
        records = np.empty((count_lines(text) + 1, 6), np.int32)
        stamps, fields = np.empty(len(records)), np.empty((count_bytes(text, b"="), 5), np.int32)
        count, found = points.scan_points(as_array(text), final, longest, records, stamps, fields)
        size = records[count - 1, points.STOP] if count else 0
        return cls(text[:size], records[:count], stamps[:count], fields[:found])

    def line(self, record: int) -> bytes:
        return self.text[self.records[record, points.START] : self.records[record, points.STOP]]

    def fault(self, record: int) -> str:
        cause = _FAULTS[self.records[record, points.KIND]].format(self.records[record, points.FAULT_AT] + 1)
        return f"{excerpt(self.line(record))} {cause}"


def sorted_key(key: bytes) -> bytes:
    """The measurement, and the tags in order of name."""
    measurement, *tags = _PART.findall(key)
    return b",".join([measurement, *sorted(tags)])


def escape(name: str, special: str = ",= ") -> str:
    return re.sub(f"[{special}]", r"\\\g<0>", re.sub(r"[\r\n\t]", " ", name).rstrip("\\"))


def unescape(name: bytes) -> str:
    return re.sub(rb"\\([,= ])", rb"\1", name).decode(errors="replace")
