"""The parameters of `read` and `write` that concern bare values."""

from typing import Annotated, Literal

from streamfilt.node import param
from streamfilt_nodes.io.formats.options import MarginOptions, WriteOptions
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES

StoredType = Literal[
    "uint8", "int8", "uint16", "int16", "uint32", "int32", "int64", "float32", "float64", "complex64"
]
_MAX_WIDTH = 1 << 20


class RawReadOptions(MarginOptions):
    dtype: Annotated[StoredType | None, param("For raw and gnuradio: the type of the values.")] = None
    byte_order: Annotated[Literal["little", "big"], param("For raw: of values and counter.")] = "little"
    width: Annotated[
        Annotated[int, param("", ge=1, le=_MAX_WIDTH)] | None,
        param("For raw and gnuradio: channels or pixels in a row. Null is one channel."),
    ] = None
    bands: Annotated[int, param("For raw lines: interleaved values to a pixel.", ge=1, le=1024)] = 1
    header_bytes: Annotated[
        int, param("For raw: what comes before the first row.", unit="bytes", ge=0, le=MAX_MESSAGE_BYTES)
    ] = 0
    rows: Annotated[
        Annotated[int, param("", ge=1)] | None,
        param("For raw: how many records there are; the rest is a trailer. Null reads to the end."),
    ] = None
    counter_at: Annotated[
        Annotated[int, param("", ge=0)] | None,
        param("For raw: where in each record a line counter starts. Null is none.", unit="bytes"),
    ] = None
    counter_bits: Annotated[int, param("For raw: the size of that counter.", unit="bits", ge=4, le=32)] = 16


class GnuRadioWriteOptions(WriteOptions):
    pass_tags: Annotated[bool, param("For gnuradio: put the offset and the tags in each message.")] = False
