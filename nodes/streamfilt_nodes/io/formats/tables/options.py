"""The parameters of `read` and `write` that concern tables and other text."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from streamfilt.node import param
from streamfilt_nodes.io.formats.options import ColumnOptions, WriteOptions

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def _check_separator(text: str) -> str:
    character = SEPARATORS.get(text, text)
    if len(character) != 1 or not character.isascii() or character.isalnum() or character in '"\r\n':
        raise ValueError(f"must be comma, semicolon, tab, space or one punctuation mark, not {text!r}")
    return text


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name).decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f"must name a text encoding, such as cp1252 or shift_jis, not {name!r}") from None
    return name


class TextReadOptions(ColumnOptions):
    missing: Annotated[
        tuple[str, ...] | None, param("Words and numbers that mark a missing value, besides the usual ones.")
    ] = None
    time_column: Annotated[
        str | None, param("The column of times, by name or number, or none. Null looks for it.")
    ] = None
    time_gap: Annotated[
        Annotated[float, param("", gt=0)] | None,
        param("A longer step in time is a break. Null takes five times the usual step.", unit="seconds"),
    ] = None
    series: Annotated[
        Annotated[tuple[str, ...], param("", min_length=1)] | None,
        param("The columns or keys that name each row's series, or none. Null looks for them."),
    ] = None
    series_order: Annotated[
        Literal["input", "ready", "former"],
        param(
            "How rows of interleaved series leave: in the input's order; each when it is ready, so that a "
            "slow series holds up no other; or so, and never giving up on a series, as in the first release."
        ),
    ] = "input"
    day_first: Annotated[
        bool | None, param("Whether 01/02/2024 is in February. Null goes by the dates that follow.")
    ] = None
    separator: Annotated[
        Annotated[str, AfterValidator(_check_separator)] | None,
        param("Between cells: comma, semicolon, tab, space or a punctuation mark. Null looks for it."),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, param("The decimal mark in a table. Null looks for it.")
    ] = None
    header_line: Annotated[
        Annotated[int, param("", ge=0)] | None,
        param("The line with a table's column names, from 1, or 0 if it has none. Null looks for it."),
    ] = None
    encoding: Annotated[
        Annotated[str, AfterValidator(_check_encoding)] | None,
        param("Of text with no byte-order mark. Null tries UTF-8, then cp1252."),
    ] = None


class TextWriteOptions(WriteOptions):
    measurement: Annotated[
        str, param("For influx: the measurement, if the input is not line protocol.", pattern=r"^[^#\s\\]")
    ] = "streamfilt"
