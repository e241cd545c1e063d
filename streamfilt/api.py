"""The array interface: whole arrays, or piece by piece, with no event loop."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamfilt.arrays import Timeline, as_array, as_flags, choose_kind, conform, describe_array, labelled
from streamfilt.errors import InputError, suggest
from streamfilt.labelled import library_of
from streamfilt.node import Processor, TimeJoin
from streamfilt.pipeline import Pipeline, input_names
from streamfilt.registry import node_class
from streamfilt.result import Result as Result
from streamfilt.stream import (
    MISSING,
    TIME,
    Array,
    Block,
    Clock,
    Kind,
    Seconds,
    StreamInfo,
    concatenate,
    flag_non_finite,
    native_type,
    stamp,
    to_native,
)
from streamfilt.stream.gaps import cut_at
from streamfilt.stream.time import read_times, steady_rate


class Stream:
    """One stream through one node. The first rows fix the shape of a row and the type of its values."""

    def __init__(self, node: Processor, kind: Kind | None) -> None:
        self._node = node
        self._kind = kind
        self._pipeline: Pipeline | None = None
        self._info: StreamInfo  # of the main input, once it is open
        self._samples: dict[str, Array] = {}  # an array of no rows, like each input's
        self._timelines: dict[str, Timeline] = {}
        self._received: dict[str, int] = {}
        self._apart: set[str] = set()  # the inputs that have rows and times of their own
        self._closed = False

    def push(
        self,
        rows: ArrayLike,
        *,
        flags: ArrayLike | None = None,
        time: ArrayLike | None = None,
        rate: float | None = None,
        channels: Iterable[str] | None = None,
        **others: ArrayLike,
    ) -> Result:
        """Take rows, and return those whose look-ahead has now arrived: maybe none.

        `flags` has one for each value. `time` has one for each row, as seconds, dates or durations, and the
        stream breaks at each gap in it. `rate` is in rows a second, and `channels` names the columns; the
        first rows fix both, and steady times among them give the rate. `others` are the arrays for a node's
        further inputs, by name; for an input `other` with times of its own, `other_time` has those.
        """
        return self._advance(rows, flags, time, rate, channels, others, last=False)

    def close(
        self,
        rows: ArrayLike | None = None,
        *,
        flags: ArrayLike | None = None,
        time: ArrayLike | None = None,
        rate: float | None = None,
        channels: Iterable[str] | None = None,
        **others: ArrayLike,
    ) -> Result:
        """End the stream, after `rows` if any are given, and return all the rows still held."""
        return self._advance([] if rows is None else rows, flags, time, rate, channels, others, last=True)

    def _advance(
        self,
        rows: ArrayLike,
        flags: ArrayLike | None,
        time: ArrayLike | None,
        rate: float | None,
        channels: Iterable[str] | None,
        others: dict[str, ArrayLike],
        last: bool,
    ) -> Result:
        if self._closed:
            raise InputError("the stream is closed")
        if time is not None and "time" in (*self._node.inputs, *self._node.optional_inputs):
            others, time = others | {"time": time}, None
        main, times = _rows_of(rows), _times(rows, time)
        whole = last and self._pipeline is None
        table = rows if whole and time is None and isinstance(rows, Result) and rows._source else None
        others, own_times = self._with_own_times(others)
        if self._pipeline is None:
            # An empty list says nothing of the rows to come.
            if not len(main) and (not last or main.ndim == 1) and not table:
                self._closed = last
                nothing = Block(0, np.empty((0, math.prod(main.shape[1:])), main.dtype))
                return Result(nothing, main.shape[1:], main.dtype, None)
            info = self._describe(rows, main, times, self._kind)
            if table and table._info and table._info.kind == info.kind:
                info = replace(table._info, dtype=info.dtype)
            self._info = labelled(info, rate, channels)
            self._pipeline = self._open(main, others, own_times)
        elif (rate is not None or channels is not None) and labelled(
            self._info, rate, channels
        ) != self._info:
            raise InputError("the first rows fix a stream's rate and channels")
        given = {next(iter(self._samples)): rows, **others}
        if len(main) and given.keys() != self._samples.keys():
            raise InputError(f"every push needs the same inputs: {', '.join(self._samples)}")
        first = next(iter(self._samples))
        blocks = {
            port: self._block(port, given.get(port, []), flags if port == first else None, last)
            for port in self._samples
        }
        for port, block in blocks.items():
            if block.rows not in (len(main), 0 if port in self._apart else None) and port not in own_times:
                raise InputError(f"'{port}' has {block.rows} rows, but the data has {len(main)}")
        batches = {
            port: _cut_as(table, block)
            if table and port not in own_times
            else self._timelines[port].cut(block, own_times.get(port, times))
            for port, block in blocks.items()
        }
        for piece in batches[first][1:]:
            piece.events[0].node = "input"
            stamp(piece.events, piece, self._info)
        ready = self._pipeline.push(batches, last)
        self._received = {port: block.stop for port, block in blocks.items()}
        self._closed = last
        return self._result(ready, self._pipeline.output, blocks[first], rows if whole else None)

    def _describe(
        self, rows: ArrayLike, main: Array, times: tuple[Seconds, Clock] | None, kind: Kind | None
    ) -> StreamInfo:
        earlier = rows._info if isinstance(rows, Result) else None
        kind = kind or (earlier.kind if earlier else None)
        info = describe_array(main, choose_kind(main, kind, self._node))
        if earlier:
            info = replace(info, channels=earlier.channels, units=earlier.units, rate=earlier.rate)
        if not times:
            return info
        keeps_rate = info.rate and isinstance(rows, Result) and times[0] is rows._block.extras.get(TIME)
        return replace(info, clock=times[1], rate=info.rate if keeps_rate else steady_rate(times[0]))

    def _with_own_times(
        self, given: dict[str, ArrayLike]
    ) -> tuple[dict[str, ArrayLike], dict[str, tuple[Seconds, Clock] | None]]:
        """The other inputs; and for those that are not paired row by row, their times, if not by a rate."""
        if not given:
            return {}, {}
        others = {key: x for key, x in given.items() if key.removesuffix("_time") not in given.keys() - {key}}
        apart = [
            port
            for port, rows in others.items()
            if f"{port}_time" in given
            or (isinstance(self._node, TimeJoin) and isinstance(rows, Result) and rows.time is not None)
        ]
        return others, {port: _times(others[port], given.get(f"{port}_time")) for port in apart}

    def _open(
        self, main: Array, others: dict[str, ArrayLike], own_times: dict[str, tuple[Seconds, Clock] | None]
    ) -> Pipeline:
        kind = self._info.kind
        first, *required = input_names(self._node, kind) or ("input",)
        if required or others:
            _check_inputs(self._node, required, others)
        arrays = {first: main} | {port: _rows_of(values) for port, values in others.items()}
        self._samples = {port: np.empty((0, *array.shape[1:]), array.dtype) for port, array in arrays.items()}
        infos, self._apart = {first: self._info}, set(own_times)
        for port, rows in others.items():
            infos[port] = self._describe(rows, arrays[port], own_times.get(port), kind)
            if port not in own_times:
                infos[port] = replace(infos[port], clock=self._info.clock, rate=self._info.rate)
        self._timelines = {port: Timeline(info.clock) for port, info in infos.items()}
        return Pipeline(self._node, infos)

    def _block(self, port: str, rows: ArrayLike, flags: ArrayLike | None, last: bool) -> Block:
        values, sample = _rows_of(rows), self._samples[port]
        values = conform(values, sample) if len(values) else sample
        shape = (len(values), math.prod(sample.shape[1:]))
        data = to_native(values).reshape(shape)
        if not (data.flags.writeable and data.flags.aligned):  # Numba would compile every kernel again.
            data = data.copy()
        block = Block(self._received.get(port, 0), data, ends=last)
        if isinstance(rows, Result):
            block.flags, block.extras = rows._block.flags, rows._block.extras
        if flags is not None:
            block.flags = as_flags(flags, values.shape).reshape(shape)
        if isinstance(rows, np.ndarray) and hasattr(rows, "mask"):
            block.flags = block.all_flags() | np.ma.getmaskarray(rows).reshape(shape) * np.uint8(MISSING)
        return flag_non_finite(block)

    def _result(self, ready: list[Block], info: StreamInfo, given: Block, whole: ArrayLike | None) -> Result:
        """`whole` is what the caller gave, if that was all of the stream."""
        block = concatenate(ready or [Block.empty(0, info)])
        if np.may_share_memory(block.data, given.data):
            block = Block(block.start, block.data.copy(), block.flags, block.extras, block.events)
        sample = next(iter(self._samples.values()))
        keeps_type = info.dtype == native_type(sample.dtype) and sample.dtype.kind != "b"
        shape = sample.shape[1:]
        if math.prod(shape) != info.width or info.kind != self._info.kind:
            shape = (info.width // info.bands, info.bands) if info.bands > 1 else (info.width,)
        source, before = None, None if whole is None else given.data
        if isinstance(whole, Result):
            source, before = whole._source, before if whole._before is None else whole._before
        return Result(block, shape, sample.dtype if keeps_type else info.dtype, info, source, before)


def denoise(
    data: ArrayLike,
    kind: Kind | None = None,
    smooth: bool = False,
    max_delay: int | None = None,
    *,
    flags: ArrayLike | None = None,
    time: ArrayLike | None = None,
    rate: float | None = None,
    channels: Iterable[str] | Mapping[Any, Mapping[str, Any]] | None = None,
    **settings: Any,
) -> Result:
    """Find and repair the damage in an array, or in what `clean` takes, with no tuning.

    `kind` is "samples" (rows are instants, columns are channels) or "lines" (an image); a 1-D array is
    one channel of samples. `smooth` also reduces Gaussian noise, and `max_delay` limits the look-ahead in
    rows. `Stream.push` gives the next four, and `settings` are the further parameters of the `denoise` node.

    `channels` may also be a mapping to each one's settings, such as `{"wind": {"kind": "angle"}}`. For a
    plain array its keys are columns' numbers, or else a name for every column, in order.
    """
    if isinstance(channels, Mapping):
        settings["channels"] = channels
        channels = _names_in(channels, data)
    reading = settings.keys() - node_class("denoise").model_fields.keys() if library_of(data) else ()
    others = {name: settings.pop(name) for name in reading}
    node = node_class("denoise")(**{"smooth": smooth, "max_delay": max_delay, **settings})
    assert isinstance(node, Processor)
    return node(data, kind, flags=flags, time=time, rate=rate, channels=channels, **others)


def _rows_of(rows: ArrayLike) -> Array:
    return rows._rows if isinstance(rows, Result) else as_array(rows)


def _cut_as(table: Result, block: Block) -> list[Block]:
    """A frame's gaps were found as it was read. Those of interleaved series are among its extras."""
    gaps = [event for event in table.events if event.type == "gap" and event.node == "input"]
    block = replace(block, extras={**table._block.extras, **block.extras})
    if table._info and table._info.interleaved:
        return [replace(block, events=tuple(gaps))]
    return cut_at(block, [(gap.row, gap.values["seconds"]) for gap in gaps if gap.row < block.rows])


def _names_in(settings: Mapping[Any, Any], data: ArrayLike) -> list[str] | None:
    if library_of(data) or (isinstance(data, Result) and data._info and data._info.channels):
        return None
    are_names = all(isinstance(name, str) and not name.isdigit() for name in settings)
    return list(settings) if are_names and len(settings) == math.prod(as_array(data).shape[1:]) else None


def _times(rows: ArrayLike, time: ArrayLike | None) -> tuple[Seconds, Clock] | None:
    if time is not None:
        return read_times(time)
    if isinstance(rows, Result) and rows._info and rows._info.clock and TIME in rows._block.extras:
        return np.asarray(rows._block.extras[TIME]), rows._info.clock
    return None


def _check_inputs(node: Processor, required: list[str], given: dict[str, ArrayLike]) -> None:
    name, known = type(node).__name__, [*required, *node.optional_inputs]
    for port in given.keys() - known:
        raise InputError(f"{name} has no input named '{port}'{suggest(port, known)}")
    for port in required - given.keys():
        raise InputError(f"{name} needs another array: {port}=...")
