"""The parameters of `read` and `write` that concern live feeds, raw records and packets."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, field_validator

from streamfilt.node import InputPath, param
from streamfilt_nodes.io.transports.address import is_url, parse_address
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES

StoredType = Literal[
    "uint8", "int8", "uint16", "int16", "uint32", "int32", "int64", "float32", "float64", "complex64"
]
_MAX_WIDTH = 1 << 20


class FeedReadOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)

    release_after: Annotated[
        Annotated[float, param("", gt=0, le=86_400)] | None,
        param("Let held rows out when the feed has been quiet this long. Null waits.", unit="s"),
    ] = None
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
    prefix_bytes: Annotated[
        int, param("For raw and ccsds: what comes before each record.", unit="bytes", ge=0, le=65_536)
    ] = 0
    suffix_bytes: Annotated[
        int, param("For raw and ccsds: what comes after each record.", unit="bytes", ge=0, le=65_536)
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
    fields: Annotated[InputPath, param("For ccsds: a CSV file that lists the packet's fields.")] = ""
    apid: Annotated[
        Annotated[int, param("", ge=0, le=2046)] | None,
        param("For ccsds: the packets to read. Null takes the first that fits the fields."),
    ] = None
    time_fields: Annotated[
        tuple[str, ...],
        param(
            "For ccsds: what adds up to the time: a date, and fields as NAME:UNIT, as in 1958-01-01,DAY:d."
        ),
    ] = ()

    @field_validator("path", check_fields=False)
    @classmethod
    def _check_feed(cls, path: str) -> str:
        return _checked(path, writing=False)

    def implied_format(self) -> Literal["ccsds", "raw"] | None:
        return "ccsds" if self.fields else "raw" if self.dtype else None


class FeedWriteOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)

    pass_tags: Annotated[bool, param("For gnuradio: put the offset and the tags in each message.")] = False

    @field_validator("path", check_fields=False)
    @classmethod
    def _check_feed(cls, path: str) -> str:
        return _checked(path, writing=True)


def _checked(path: str, writing: bool) -> str:
    if is_url(path):
        parse_address(path, writing)
    return path
