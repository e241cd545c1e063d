"""What a stream is made of: one `StreamInfo`, then blocks of rows with their flags, extras and events."""

from streamfilt.stream.blocks import (
    END,
    Batch,
    Block,
    Event,
    Item,
    by_row,
    concatenate,
    flag_non_finite,
    stamp,
)
from streamfilt.stream.flags import (
    DAMAGED,
    FLAG_NAMES,
    LINE,
    MISSING,
    REPAIRED,
    SPIKE,
    SUSPECT,
    Flags,
    is_bad,
)
from streamfilt.stream.info import KINDS, Kind, StreamInfo
from streamfilt.stream.time import TIME, Clock, Seconds
from streamfilt.stream.values import (
    COMPLEX_TYPES,
    NATIVE_TYPES,
    Array,
    all_finite,
    native_type,
    to_native,
    to_type,
)

__all__ = [
    "COMPLEX_TYPES",
    "DAMAGED",
    "END",
    "FLAG_NAMES",
    "KINDS",
    "LINE",
    "MISSING",
    "NATIVE_TYPES",
    "REPAIRED",
    "SPIKE",
    "SUSPECT",
    "TIME",
    "Array",
    "Batch",
    "Block",
    "Clock",
    "Event",
    "Flags",
    "Item",
    "Kind",
    "Seconds",
    "StreamInfo",
    "all_finite",
    "by_row",
    "concatenate",
    "flag_non_finite",
    "is_bad",
    "native_type",
    "stamp",
    "to_native",
    "to_type",
]
