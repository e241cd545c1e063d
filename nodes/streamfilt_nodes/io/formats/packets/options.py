"""The parameters of `read` that concern packets."""

from typing import Annotated

from streamfilt.node import InputPath, param
from streamfilt_nodes.io.formats.options import ColumnOptions, MarginOptions


class PacketReadOptions(ColumnOptions, MarginOptions):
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
