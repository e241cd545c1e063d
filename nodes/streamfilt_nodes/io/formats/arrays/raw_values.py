"""Rows of values as bare bytes, which the raw and gnuradio formats share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from streamfilt.node import Array, InputError, StreamInfo, native_type, to_native, to_type
from streamfilt_nodes.io.formats.arrays.options import RawReadOptions
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.stored_type import stored_type
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES
from streamfilt_nodes.origin import Facts, Saved


@dataclass(frozen=True)
class Framing(Saved):
    formats = ("raw", "gnuradio")
    prefix = "raw."
    any_scale = True

    header: bytes = b""
    prefix_bytes: int = 0
    values: Sequence[Any] = ()
    """Their type, with its byte order, and their number in a row."""


@dataclass(frozen=True)
class Values:
    stored: np.dtype[Any]
    """A complex number is stored as two of these."""
    width: int

    @classmethod
    def to_read(cls, options: RawReadOptions, name: str) -> Self:
        if options.dtype is None:
            raise InputError(f"{name} does not show the type of its values: give dtype, such as uint8")
        if options.kind == "lines" and options.width is None:
            raise InputError(f"{name} does not show how many pixels make a line: give width")
        if options.kind is None and (options.width or 1) > 1:
            raise InputError(f"{name} does not show its kind: give kind, samples or lines")
        if options.kind != "lines" and options.bands > 1:
            raise InputError(f"{name} is read as samples, which have no bands: give the channels as width")
        parts = 2 if options.dtype == "complex64" else 1
        stored = np.dtype("float32" if parts == 2 else options.dtype).newbyteorder(options.byte_order)
        values = cls(stored, (options.width or 1) * options.bands * parts)
        if values.row_bytes > MAX_MESSAGE_BYTES:
            raise InputError(f"a row of {name} would take more than the limit of {MAX_MESSAGE_BYTES:,} bytes")
        return values

    @classmethod
    def as_read(cls, info: StreamInfo, options: WriteOptions) -> Self | None:
        """How the stream was stored, if it was read from bare bytes and can go back that way."""
        if options.content != "data" or not (framing := Framing.of(info)):
            return None
        stored, width = framing.values
        same = (np.dtype(stored).name, width) == (stored_type(info).name, info.width)
        return cls(np.dtype(stored), width) if same else None

    @classmethod
    def to_write(cls, info: StreamInfo, options: WriteOptions) -> Self:
        return cls.as_read(info, options) or cls(info.dtype.newbyteorder("little"), info.width)

    @property
    def row_bytes(self) -> int:
        return self.width * self.stored.itemsize

    def describe(
        self, options: RawReadOptions, format: str, header: bytes = b"", rows: int | None = None
    ) -> StreamInfo:
        kind, dtype, paired = (
            options.kind or "samples",
            native_type(self.stored),
            options.dtype == "complex64",
        )
        framing = Framing(header, options.prefix_bytes, [self.stored.str, self.width])
        return StreamInfo(
            kind,
            dtype,
            self.width,
            bands=options.bands * (1 + paired) if kind == "lines" else 1,
            channels=("i", "q") if paired and kind == "samples" and self.width == 2 else (),
            value_range=(-128, 127) if options.dtype == "int8" else None,
            rows=rows,
            origin=Facts(format, stored_type=self.stored.name).dump() | framing.dump(),
        )

    def unpack(self, rows: Array) -> Array:
        """Rows of bytes as rows of values, in memory of their own, which is aligned and writable."""
        return to_native(rows.copy().view(self.stored))

    def pack(self, data: Array) -> Array:
        return to_type(data, self.stored).view(np.uint8)
