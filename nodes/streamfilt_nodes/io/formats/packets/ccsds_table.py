"""Makes rows of one APID's packets. Fields that are not worked on pass through as extras."""

from pathlib import Path

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo, native_type, suggest
from streamfilt_nodes.io.formats.packets.ccsds_fields import Field, FieldList
from streamfilt_nodes.io.formats.packets.ccsds_time import Clock
from streamfilt_nodes.io.formats.packets.options import PacketReadOptions
from streamfilt_nodes.io.formats.packets.xtce import Xtce
from streamfilt_nodes.origin import Facts


class Table:
    def __init__(self, options: PacketReadOptions) -> None:
        self.definition = _definition(options)
        fields, self.size = self.definition.fields, self.definition.size
        self.apid = self.definition.apid if isinstance(self.definition, Xtce) else options.apid
        self._clock = Clock(options.time_fields, [field.name for field in fields if field.is_number])
        self._channels = self._choose(fields, options)
        self._others = [field for field in fields if field.type != "fill" and field not in self._channels]
        self.info = StreamInfo(
            "samples",
            native_type(np.result_type(*(field.dtype for field in self._channels))),
            len(self._channels),
            channels=tuple(field.name for field in self._channels),
            units=tuple(field.unit for field in self._channels) * any(field.unit for field in self._channels),
            clock=self._clock.kind,
            origin=Facts("ccsds", write_as="csv").dump(),
        )

    def _choose(self, fields: list[Field], options: PacketReadOptions) -> list[Field]:
        usable = {field.name: field for field in fields if field.fits_a_float}
        for name in options.columns or ():
            if name not in usable:
                raise InputError(f"{options.fields} has no field '{name}' to work on{suggest(name, usable)}")
        untimed = [name for name in usable if name not in self._clock.units]
        names = options.columns or [name for name in untimed if usable[name].is_measurement] or untimed
        if not names:
            raise InputError(f"{options.fields} lists no numeric field to work on")
        return [usable[name] for name in dict.fromkeys(names)]

    def block(self, start: int, records: Array) -> Block:
        numbers, texts = self.definition.decode(records)
        data, time = np.empty((len(records), self.info.width), self.info.dtype), {}
        with np.errstate(invalid="ignore"):  # Corrupt floats may be signalling NaNs.
            for column, field in enumerate(self._channels):
                data[:, column] = numbers[field.name]
            if self._clock.units:
                time["time"] = self._clock.seconds(numbers)
        values = numbers | texts
        others = {f"column.{field.name}": values[field.name] for field in self._others}
        return Block(start, data, extras=time | others)


def _definition(options: PacketReadOptions) -> FieldList | Xtce:
    try:
        content = Path(options.fields).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {options.fields}: {error.strerror}") from None
    if content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        return Xtce(options.fields, content, options.apid)
    return FieldList(options.fields)
