"""Packets as an XTCE file defines them, decoded and calibrated by space-packet-parser."""

import functools
import io
import math
import threading
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from streamfilt.node import Array, InputError, Text, import_extra
from streamfilt_nodes.io.formats.packets.ccsds_fields import Field
from streamfilt_nodes.io.formats.packets.ccsds_packets import sequence_counts
from streamfilt_nodes.io.transports.skips import Skips

_APID_PLACE = (5, 11)  # offset and size, in bits
_LISTED = 8
_loading = threading.Lock()  # The library keeps a document's namespace in a class.


class Xtce:
    """The containers that one APID's packets may be. Where there are several, a row has the fields of all."""

    def __init__(self, path: str, content: bytes, apid: int | None) -> None:
        self._library = import_extra("space_packet_parser", "xtce")
        # Bytes after the last field are no fault, as with a list of fields.
        warnings.filterwarnings("ignore", "Number of bits parsed", module="space_packet_parser")
        try:
            self._definition = _load(content)
            lines = _lineages(self._definition.containers)
        except Exception as error:  # The library raises whatever a missing element leads to.
            cause = f"{error} is not defined" if isinstance(error, KeyError) else error
            raise InputError(f"{path} cannot be read as XTCE: {cause}") from None
        named = sorted({number for line in lines for number in _apids(line)})
        listed = ", ".join(map(str, named[:_LISTED])) + " and more" * (len(named) > _LISTED)
        if apid is None and len(named) > 1:
            raise InputError(f"{path} defines the APIDs {listed}: give apid, or outputs in a graph file")
        self.apid = named[0] if apid is None and named else apid
        lines = [line for line in lines if self.apid is None or self._may_be(line, self.apid)]
        if not lines:
            raise InputError(
                f"{path} defines no telemetry of APID {apid}" + f"; it has {listed}" * bool(named)
            )
        self._root = lines[0][0].name
        layouts = [{field.name: field for _, field in _fields(line)} for line in lines]
        self.size = max(7, min(-(-max((f.stop for f in one.values()), default=0) // 8) for one in layouts))
        fields = {name: field for layout in layouts for name, field in layout.items()}
        parameters = self._definition.parameters
        self.fields = [
            _as_given(field, parameters[name].parameter_type, all(name in one for one in layouts))
            for name, field in fields.items()
        ]

    def _may_be(self, line: list[Any], apid: int) -> bool:
        """Whether no criterion is against it that the version, the type and the APID can settle."""
        header = self._library.SpacePacket(binary_data=apid.to_bytes(2))
        for parameter, field in _fields(line):
            if not field.bits or field.stop > sum(_APID_PLACE):
                break
            parameter.parse(header)
            if field.offset == _APID_PLACE[0] - 1:  # A packet may have a secondary header, or none.
                del header[field.name]
        return all(_may_hold(test, header) for container in line for test in container.restriction_criteria)

    def records(self, packets: list[bytes], skips: Skips) -> tuple[Array, Array]:
        """Those that fit the definition, and their sequence counts."""
        records, counts = np.full(len(packets), None), sequence_counts(packets)
        fit = np.zeros(len(packets), np.bool_)
        for k, packet in enumerate(packets):
            try:
                records[k] = self._definition.parse_bytes(packet, root_container_name=self._root)
                fit[k] = True
            except Exception as error:
                skips.report(
                    f"count {counts[k]}", f"the packet does not fit the XTCE ({error!s:.120}); skipped"
                )
        return records[fit], counts[fit]

    def decode(self, records: Array) -> tuple[dict[str, Array], dict[str, Text]]:
        numbers, texts = {}, {}
        for field in self.fields:
            if field.is_number:
                values = [record.get(field.name, math.nan) for record in records]
                numbers[field.name] = np.array(values, field.dtype)
            else:
                texts[field.name] = Text.of(_as_text(record.get(field.name, "")) for record in records)
        return numbers, texts


@functools.lru_cache(maxsize=4)
def _load(content: bytes) -> Any:
    library = import_extra("space_packet_parser", "xtce")
    with _loading:
        definition = library.XtcePacketDefinition.from_xtce(io.BytesIO(content))
    # The library gives up a whole packet for one value that it has no label or no calibration for.
    for kind in definition.parameter_types.values():
        if hasattr(kind, "enumeration"):
            kind.enumeration = _Labels(kind.enumeration)
        for curve in _calibrators(kind.encoding):
            curve.calibrate = functools.partial(_calibrate, curve.calibrate, getattr(curve, "points", []))
    return definition


class _Labels(dict[Any, str]):
    def __missing__(self, raw: object) -> str:
        return _as_text(raw).decode()


def _calibrators(encoding: Any) -> list[Any]:
    by_context = [one.calibrator for one in getattr(encoding, "context_calibrators", None) or ()]
    return [curve for curve in (getattr(encoding, "default_calibrator", None), *by_context) if curve]


def _calibrate(calibrate: Any, points: list[Any], raw: float) -> float:
    if points and raw == points[-1].raw:  # The library fails at a spline's last point.
        return float(points[-1].calibrated)
    try:
        return float(calibrate(raw))
    except Exception:  # It is beyond a spline that does not extrapolate, or it overflows.
        return math.nan


def _lineages(containers: dict[str, Any]) -> list[list[Any]]:
    """Each container that can be a whole packet, after those that it inherits from."""
    parts = {entry.name for one in containers.values() for entry in one.entry_list if _is_container(entry)}

    def lineage(one: Any) -> list[Any]:
        return [*(lineage(containers[one.base_container_name]) if one.base_container_name else ()), one]

    lines = [lineage(one) for one in containers.values() if not one.abstract and one.name not in parts]
    # A base that is not declared abstract is, as a rule, only a header.
    return [line for line in lines if not line[-1].inheritors or (len(line) > 1 and _apids(line))]


def _is_container(entry: Any) -> bool:
    return hasattr(entry, "entry_list")


def _parameters(entries: list[Any]) -> Iterator[Any]:
    for entry in entries:
        yield from _parameters(entry.entry_list) if _is_container(entry) else [entry]


def _fields(line: list[Any]) -> Iterator[tuple[Any, Field]]:
    """As they lie in the shortest packet: one whose size varies has no bits."""
    offset = 0
    for parameter in _parameters(line):
        encoding, unit = parameter.parameter_type.encoding, parameter.parameter_type.unit or ""
        sizes = (
            getattr(encoding, name, 0) for name in ("size_in_bits", "fixed_length", "fixed_size_in_bits")
        )
        bits, unit = next(filter(None, sizes), 0), unit if isinstance(unit, str) else " ".join(unit)
        yield parameter, Field(parameter.name, "str", bits, offset, unit=unit)
        offset += bits


def _as_given(field: Field, kind: Any, is_always_there: bool) -> Field:
    """The field with the type in which the library gives it. One that may be absent must hold NaN."""
    family, encoding = type(kind).__name__, kind.encoding
    if family == "EnumeratedParameterType" or not hasattr(encoding, "size_in_bits"):
        return field
    if family == "BooleanParameterType":
        field = replace(field, type="uint", bits=1)
    elif _calibrators(encoding) or encoding.encoding == "MILSTD_1750A":
        field = replace(field, type="float", bits=64)
    elif type(encoding).__name__ == "FloatDataEncoding":
        field = replace(field, type="float")
    else:
        field = replace(field, type="uint" if encoding.encoding == "unsigned" else "int")
    if family.endswith("TimeParameterType"):
        field = replace(field, measured=False)
    if not field.fits_a_float and (field.bits > 64 or not is_always_there):
        return replace(field, type="str")
    if is_always_there or field.type == "float":
        return field
    return replace(field, type="float", bits=64, measured=field.is_measurement)


def _apids(line: list[Any]) -> list[int]:
    """Those that its criteria name."""
    names = [field.name for _, field in _fields(line) if (field.offset, field.bits) == _APID_PLACE]
    return [
        int(test.required_value)
        for container in line
        for test in container.restriction_criteria
        if getattr(test, "referenced_parameter", None) in names
        and test.operator in ("==", "eq")
        and test.required_value.isdecimal()
    ]


def _may_hold(test: Any, header: Any) -> bool:
    try:
        return bool(test.evaluate(header))
    except Exception:  # It is about a later field.
        return True


def _as_text(value: object) -> bytes:
    return (value.hex() if isinstance(value, bytes) else str(value).rstrip("\0")).encode(errors="replace")
