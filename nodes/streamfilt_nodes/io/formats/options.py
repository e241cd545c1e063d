"""The parameters that several families of formats take. `read` and `write` inherit every family's record."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict

from streamfilt.node import InputPath, Kind, OutputPath, param
from streamfilt_nodes.io.formats.catalog import FormatName


class ReadOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)

    path: Annotated[
        InputPath,
        param(
            "A file, a folder, a pattern, a URL (tcp, udp, serial, mqtt, zmq+tcp), or - for standard input."
        ),
    ]
    format: Annotated[FormatName | None, param("Null goes by the first bytes, then by the suffix.")] = None
    kind: Annotated[Kind | None, param("What the rows are, where the input does not show it.")] = None
    follow: Annotated[
        bool, param("Wait for a file to grow, or for new files in a folder, until stopped.")
    ] = False
    release_after: Annotated[
        Annotated[float, param("", gt=0, le=86_400)] | None,
        param("Let held rows out when the feed has been quiet this long. Null waits.", unit="s"),
    ] = None


class ColumnOptions(ReadOptions):
    columns: Annotated[
        Annotated[tuple[str, ...], param("", min_length=1)] | None,
        param(
            "The columns to work on, by name or by number from 1; the others pass through. "
            "Null takes all numbers but times, counters and codes."
        ),
    ] = None


class MarginOptions(ReadOptions):
    prefix_bytes: Annotated[
        int, param("For raw and ccsds: what comes before each record.", unit="bytes", ge=0, le=65_536)
    ] = 0
    suffix_bytes: Annotated[
        int, param("For raw and ccsds: what comes after each record.", unit="bytes", ge=0, le=65_536)
    ] = 0


class WriteOptions(BaseModel):
    model_config = ConfigDict(defer_build=True)

    path: Annotated[
        OutputPath,
        param("A file, a folder, a URL (tcp, udp, serial, mqtt, zmq+tcp), or - for standard output."),
    ]
    format: Annotated[FormatName | None, param("Null goes by the suffix, then by the input's format.")] = None
    content: Annotated[
        Literal["data", "flags", "qartod"],
        param("Write the values, their flags, or QARTOD codes: 1 good, 3 suspect, 4 fail, 9 missing."),
    ] = "data"
