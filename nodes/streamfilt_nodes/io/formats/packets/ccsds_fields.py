"""The list of a packet's fields, and their decoding by ccsdspy."""

import csv
import io
import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streamfilt.node import Array, InputError, Text, import_extra
from streamfilt_nodes.io.formats.packets.ccsds_packets import sequence_counts
from streamfilt_nodes.io.transports.skips import Skips

HEADER_BITS = 48
MAX_FIELDS = 10_000
_EXACT_BITS = 53  # of an integer in a float64
_MAX_PACKET_BITS = HEADER_BITS + 8 * 65_536
_LIST_COLUMNS = ("name", "data_type", "bit_length")
_DICTIONARY_COLUMNS = ("mnemonic", "type", "start byte", "start bit", "data size")
_DICTIONARY_TYPES = {"U": "uint", "I": "int", "F": "float", "D": "float", "S": "str"}
# The last word in the name of an integer that tells a time, an identity or a state.
_NOT_MEASURED = re.compile(
    r"(^|[^a-z])(year|doy|day|week|hour|[mun]?secs?|seconds|[mun]s|time|coarse|fine|(sc|ap)?id|seq|counter"
    r"|crc|c(hec|h)?ksum|flags?|stat|status|state|mode|valid|version|spare|pad|padding)\d*$|(^|_)hdr_",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Field:
    name: str
    type: str
    """uint, int, float, str or fill."""
    bits: int
    offset: int
    """In bits, from the start of the packet."""
    order: str = "big"
    unit: str = ""
    measured: bool | None = None
    """Whether it is a measurement, if its definition says."""

    @property
    def stop(self) -> int:
        return self.offset + self.bits

    @property
    def is_number(self) -> bool:
        return self.type in ("uint", "int", "float")

    @property
    def fits_a_float(self) -> bool:
        return self.is_number and (self.type == "float" or self.bits <= _EXACT_BITS)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        if self.type == "float":
            return np.dtype(f"float{self.bits}")
        return np.min_scalar_type((1 << self.bits) - 1 if self.type == "uint" else -(1 << self.bits - 1))

    @property
    def is_measurement(self) -> bool:
        """A guess, from its place, size and name."""
        if self.measured is not None:
            return self.measured
        if self.type == "float":
            return True
        return self.offset >= HEADER_BITS and self.bits >= 8 and not _NOT_MEASURED.search(self.name)


def read_fields(path: str) -> list[Field]:
    """Read ccsdspy's own kind of list, or a mission dictionary that gives each field's byte and bit."""
    try:
        text = Path(path).read_text("utf-8-sig", "replace")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    reader = csv.reader(io.StringIO(text), skipinitialspace=True)
    fields: dict[str, Field] = {}
    try:
        for field in _parse(reader):
            _check(field)
            if field.type == "fill":
                field = replace(field, name=f"{field.name} {field.offset}")
            if fields.setdefault(field.name, field) is not field:
                raise ValueError(f"the name '{field.name}' is used twice")
            if len(fields) > MAX_FIELDS:
                raise ValueError(f"there are more than the limit of {MAX_FIELDS:,} fields")
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {max(1, reader.line_num)}: {error}") from None
    return list(fields.values())


def _parse(lines: Iterator[list[str]]) -> Iterator[Field]:
    columns = [cell.strip().lower() for cell in next(lines, [])]
    is_list = set(_LIST_COLUMNS) <= set(columns)
    if not is_list and not set(_DICTIONARY_COLUMNS) <= set(columns):
        raise ValueError(f"a list of fields needs the columns {', '.join(_LIST_COLUMNS)}")
    following = HEADER_BITS
    for line in filter(any, lines):
        row = dict.fromkeys(columns, "") | dict(zip(columns, map(str.strip, line), strict=False))
        for field in _from_list(row, following) if is_list else [_from_dictionary(row)]:
            following = max(following, field.stop)
            yield field


def _from_list(row: dict[str, str], following: int) -> Iterator[Field]:
    if not (match := re.fullmatch(r"(uint|int|float|str|fill)(?:\((\d+(?:, *\d+)*)\))?", row["data_type"])):
        raise ValueError(
            f"data_type must be uint, int, float, str or fill, of a fixed size, not '{row['data_type']}'"
        )
    bits, offset = (
        _whole(row, "bit_length"),
        _whole(row, "bit_offset") if row.get("bit_offset") else following,
    )
    field = Field(row["name"], match[1], bits, offset, row.get("byte_order") or "big", row.get("unit", ""))
    if not match[2]:
        yield field
        return
    for index in range(math.prod(map(int, match[2].split(",")))):
        yield replace(field, name=f"{field.name}[{index}]", offset=offset + index * bits)


def _from_dictionary(row: dict[str, str]) -> Field:
    letter, digits = row["type"][:1].upper(), row["type"][1:]
    if letter not in _DICTIONARY_TYPES:
        raise ValueError(f"Type must be such as U12, I1234 or F4321, not '{row['type']}'")
    order = "big" if "12345678".startswith(digits) else "little" if "87654321".endswith(digits) else digits
    offset = 8 * _whole(row, "start byte") + _whole(row, "start bit")
    return Field(
        row["mnemonic"],
        _DICTIONARY_TYPES[letter],
        _whole(row, "data size"),
        offset,
        order,
        row.get("units", ""),
    )


def _whole(row: dict[str, str], column: str) -> int:
    if not row[column].isdecimal():
        raise ValueError(f"{column} must be a whole number, not '{row[column]}'")
    return int(row[column])


def _check(field: Field) -> None:
    aligned = field.offset % 8 == field.bits % 8 == 0
    is_word = aligned and field.bits in (8, 16, 32, 64)
    faults = {
        "has no name": not field.name and field.type != "fill",
        "has no bits, or lies beyond the largest packet": not field.bits or field.stop > _MAX_PACKET_BITS,
        "spreads over more than 8 bytes": field.is_number and field.offset % 8 + field.bits > 64,
        "must start on a byte and have 16, 32 or 64 bits": field.type == "float"
        and not (is_word and field.bits > 8),
        "must be whole bytes": field.type == "str" and not aligned,
        "must be big-endian, or a little-endian whole word": field.order != "big"
        and not (field.order == "little" and is_word),
    }
    for fault, found in faults.items():
        if found:
            raise ValueError(f"the field '{field.name}' {fault}")


class FieldList:
    """Decodes packets whose fields lie in fixed places."""

    def __init__(self, path: str) -> None:
        self.fields = read_fields(path)
        self.size = max(7, -(-max((field.stop for field in self.fields), default=0) // 8))
        # It would announce itself, and warn of sequence counts that are dealt with here.
        logging.getLogger("ccsdspy").disabled = True
        ccsdspy = import_extra("ccsdspy", "ccsds")
        self._numbers = [field for field in self.fields if field.is_number]
        self._packet = ccsdspy.FixedLength(
            [
                ccsdspy.PacketField(str(k), field.type, field.bits, field.offset, field.order)
                for k, field in enumerate(self._numbers)
            ]
        )

    def records(self, packets: list[bytes], skips: Skips) -> tuple[Array, Array]:
        """The packets cut to one size, and their sequence counts."""
        records = np.frombuffer(b"".join([packet[: self.size] for packet in packets]), np.uint8)
        return records.reshape(-1, self.size), sequence_counts(packets)

    def decode(self, records: Array) -> tuple[dict[str, Array], dict[str, Text]]:
        packets = records.copy()
        packets[:, 4:6] = divmod(packets.shape[1] - 7, 256)
        found = self._packet.load(io.BytesIO(packets.tobytes()))
        numbers = {
            field.name: found[str(k)].astype(found[str(k)].dtype.newbyteorder("="))
            for k, field in enumerate(self._numbers)
        }
        return numbers, {field.name: _text(records, field) for field in self.fields if field.type == "str"}


def _text(packets: Array, field: Field) -> Text:
    return Text.of(row.tobytes().rstrip(b"\0") for row in packets[:, field.offset // 8 : field.stop // 8])
