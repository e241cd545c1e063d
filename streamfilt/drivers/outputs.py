"""Holds what a node returns to what it declared, and makes the flags follow a change of columns."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from streamfilt.errors import InputError, RunError, suggest
from streamfilt.node import Processor
from streamfilt.node.base import require_type
from streamfilt.node.joins import TimeJoin
from streamfilt.node.rates import NEW_ROWS, RateChanger, Ratio
from streamfilt.stream import Block, Flags, StreamInfo
from streamfilt.stream.flags import flags_of_row


def describe(node: Processor, info: StreamInfo, others: Mapping[str, StreamInfo] | None = None) -> StreamInfo:
    """The stream that a node puts out. Names and units that no longer fit its width are dropped."""
    require_type(node, info)
    if isinstance(node, RateChanger | TimeJoin):
        _require_one_series(node, info)
    if isinstance(node, TimeJoin):
        _require_time(node.inputs[0], info)
        paired = {port: _paired(node, info, port, other) for port, other in (others or {}).items()}
        output = node.describe_joined(info, paired)
    else:
        output = node.describe(info)
    if output is info and not isinstance(node, RateChanger):
        return info
    if not isinstance(output, StreamInfo):
        raise RunError(f"{node.type_name()}'s describe must return a StreamInfo, not {output!r:.60}")
    names, units = (given if len(given) == output.width else () for given in (output.channels, output.units))
    output = replace(output, channels=names, units=units)
    return _at_new_rate(node, info, output) if isinstance(node, RateChanger) else output


def _at_new_rate(node: RateChanger, info: StreamInfo, output: StreamInfo) -> StreamInfo:
    tick = 0.0 if isinstance(ratio := node.ratio(), Ratio) else ratio.seconds
    output = replace(output, rows=None, origin={**output.origin, NEW_ROWS: tick})
    if isinstance(ratio, Ratio):
        return replace(output, rate=info.rate and info.rate * ratio.give / ratio.take)
    _require_time(node.inputs[0], info)
    rate = float(f"{1 / ratio.seconds:.12g}")  # 1 / (1 / 49) is not 49.
    return replace(
        output, rate=rate if 1 / rate == ratio.seconds else 1 / ratio.seconds, clock=info.clock or "elapsed"
    )


def _require_one_series(node: Processor, info: StreamInfo) -> None:
    if info.interleaved:
        raise InputError(
            f"{node.type_name()} takes one series, and this stream interleaves several: read it from a table "
            "with a column for each"
        )


def _require_time(port: str, info: StreamInfo) -> None:
    if not (info.clock or info.rate):
        raise InputError(
            f"the rows at '{port}' have no times and no rate: give the source a time column or a 'rate', or "
            "an array time= or rate="
        )


def paired_columns(node: TimeJoin, main: StreamInfo, port: str, other: StreamInfo) -> list[int]:
    """The columns that a join takes of another input, once that is seen to be fit to pair."""
    _require_one_series(node, other)
    _require_time(port, other)
    dated = [info.clock in ("local", "utc") for info in (main, other)]
    if dated[0] != dated[1]:
        raise InputError(
            f"the times at '{port}' are {'dates' if dated[1] else 'elapsed seconds'}, and those at "
            f"'{node.inputs[0]}' are not, so they cannot be paired"
        )
    names = [other.channel(column) for column in range(other.width)]
    for name in node.pairing().channels:
        if name not in names:
            raise InputError(f"input '{port}' has no channel '{name}'{suggest(name, names)}")
    return [names.index(name) for name in node.pairing().channels] or [*range(other.width)]


def _paired(node: TimeJoin, main: StreamInfo, port: str, other: StreamInfo) -> StreamInfo:
    columns = paired_columns(node, main, port, other)
    if not (names := node.pairing().channels):
        return other
    units = tuple(other.units[column] for column in columns if other.units)
    return replace(other, width=len(names), bands=1, channels=names, units=units)


class Columns:
    """Where each column of a node's output comes from: the input's of the same name, or else place."""

    def __init__(self, given: StreamInfo, made: StreamInfo) -> None:
        self._kind = given.kind
        self._sources: list[int] | None = None  # -1 stands for the row as a whole
        if (given.width, given.channels) != (made.width, made.channels):
            places = {name: column for column, name in enumerate(given.channels)}
            names = made.channels or [None] * made.width
            same = given.width == made.width
            sources = [places.get(name or "", column if same else -1) for column, name in enumerate(names)]
            self._sources = None if sources == [*range(given.width)] else sources

    @property
    def move(self) -> bool:
        return self._sources is not None

    def follow(self, flags: Flags) -> Flags:
        """The input's flags, in the columns of the output."""
        if self._sources is None:
            return flags
        return np.ascontiguousarray(
            np.column_stack([flags, flags_of_row(flags, self._kind)])[:, self._sources]
        )


def checked(out: Block, start: int, rows: int, info: StreamInfo) -> Block:
    """What a node returned for `rows` rows from `start`, fit to pass on. `info` is what it declared."""
    if not isinstance(out, Block) or not isinstance(out.data, np.ndarray):
        raise RunError(f"it must return a Block that holds an array, not {out!r:.60}")
    data, shape = out.data, (rows, info.width)
    if data.dtype != info.dtype:
        raise RunError(
            f"it returned {data.dtype} values, but declares {info.dtype}: convert them, or declare their "
            "type in its describe"
        )
    if data.shape != shape or out.start != start:
        raise RunError(
            f"it returned the shape {data.shape} from row {out.start}, where it declares {rows} row(s) of "
            f"{info.width} column(s) from row {start}"
        )
    if (flags := out.flags) is not None and (flags.shape != shape or flags.dtype.char != "B"):
        raise RunError(f"its flags must be uint8 of the shape {shape}, not {flags.dtype} of {flags.shape}")
    for name, extra in out.extras.items():
        if len(extra) != rows:
            raise RunError(f"its extra '{name}' has {len(extra)} rows, not {rows}")
    if data.flags.c_contiguous and (flags is None or flags.flags.c_contiguous):
        return out
    return replace(out, data=data.copy(), flags=None if flags is None else flags.copy())
