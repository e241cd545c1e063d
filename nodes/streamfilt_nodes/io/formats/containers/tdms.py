"""National Instruments' TDMS, through npTDMS. Values are scaled as the file says."""

import contextlib
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamfilt.node import Array, import_extra
from streamfilt_nodes.io.formats.containers.base import Container
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions
from streamfilt_nodes.io.formats.containers.variables import Variable

nptdms = import_extra("nptdms", "tdms")

_LEAD_IN_BYTES, _BIG_ENDIAN, _UNFINISHED = 28, 1 << 6, 2**64 - 1


def _seconds(dates: Any) -> Any:
    return (dates - np.datetime64(0, "us")) / np.timedelta64(1, "s")


class _Channel:
    def __init__(self, channel: Any) -> None:
        self._channel = channel

    def __getitem__(self, index: tuple[slice]) -> Any:
        values = self._channel.read_data(index[0].start, index[0].stop - index[0].start)
        return _seconds(values) if self._channel.dtype.kind == "M" else values


class _Count:
    def __getitem__(self, index: tuple[slice]) -> Array:
        return np.arange(index[0].start, index[0].stop)


def _check_whole(path: Path) -> None:
    """npTDMS reads what there is. That is right only where the logger itself never finished a segment."""
    at, end = 0, path.stat().st_size
    with path.open("rb") as file:
        while at < end:
            file.seek(at)
            lead = file.read(_LEAD_IN_BYTES).ljust(_LEAD_IN_BYTES, b"\0")
            (size,) = struct.unpack_from(">Q" if lead[4] & _BIG_ENDIAN else "<Q", lead, 12)
            if size == _UNFINISHED or not b"TDSm".startswith(lead[:4].rstrip(b"\0")):
                return
            at += _LEAD_IN_BYTES + size
    if at > end or not end:
        raise EOFError(f"it is cut short after {end:,} bytes")


def _variables(group: Any) -> Iterator[Variable]:
    clocks: dict[str, Variable] = {}
    for channel in group.channels():
        said, shape, is_dates = channel.properties, (len(channel),), channel.dtype.kind == "M"
        path, dtype = (
            f"{group.name}/{channel.name.replace('/', '_')}",
            np.dtype("f8") if is_dates else channel.dtype,
        )
        variable = Variable(path, _Channel(channel), shape, dtype, unit=str(said.get("unit_string", "")))
        variable.clock = "utc" if is_dates else None
        if (step := said.get("wf_increment", 0)) > 0 and not is_dates:
            # LabVIEW gives a waveform with no date the first moment of 1904.
            start = said.get("wf_start_time")
            date = max(0.0, float(_seconds(start))) if isinstance(start, np.datetime64) else 0.0
            first = date + said.get("wf_start_offset", 0)
            axis = f"{shape} {step} {first}"
            variable.dimensions, variable.rate = (axis,), float(f"{1 / step:.12g}")
            clock = Variable(
                f"{group.name}/time", _Count(), shape, np.dtype("i8"), (axis,), scale=step, offset=first
            )
            clock.clock = "utc" if date else "elapsed"
            clocks[axis] = clock
        yield variable
    yield from clocks.values()


class Tdms(Container):
    name, title = "tdms", "TDMS file"

    @contextlib.contextmanager
    def open(self, path: Path, options: ContainerReadOptions) -> Iterator[list[Variable]]:
        _check_whole(path)
        # Given a name, the library would trust an index file beside it.
        with path.open("rb") as file, nptdms.TdmsFile.open(file) as opened:
            yield [variable for group in opened.groups() for variable in _variables(group)]


FORMAT = Tdms()
