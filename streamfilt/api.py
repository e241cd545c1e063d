"""The array interface: whole arrays, or piece by piece, with no event loop."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamfilt.arrays import ArrayInput, Times, as_array, choose_kind, describe_array, labelled
from streamfilt.errors import InputError, suggest
from streamfilt.labelled import library_of
from streamfilt.node import Processor, TimeJoin
from streamfilt.pipeline import Pipeline, input_names
from streamfilt.registry import node_class
from streamfilt.result import Result as Result
from streamfilt.stream import (
    TIME,
    Array,
    Block,
    Kind,
    StreamInfo,
    concatenate,
    stamp,
)
from streamfilt.stream.gaps import cut_at
from streamfilt.stream.time import read_times, steady_rate


class Stream:
    """One stream through one node. The first rows fix the shape of a row and the type of its values."""

    def __init__(self, node: Processor, kind: Kind | None) -> None:
        self._node = node
        self._kind = kind
        self._pipeline: Pipeline | None = None
        self._port: str  # This and the next three are known once the stream is open.
        self._main: ArrayInput
        self._out_shape: tuple[int, ...]
        self._out_type: np.dtype[Any]
        self._others: dict[str, ArrayInput] = {}
        self._apart: Collection[str] = ()  # the other inputs that have rows and times of their own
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
        values, times = as_array(rows), _times(rows, time)
        others, own_times = self._with_own_times(others) if others else ({}, {})
        whole = table = None  # what the caller gave, if that is all of the stream; and if it was a frame
        if self._pipeline is None:
            whole = rows if last else None
            table = whole if time is None and isinstance(whole, Result) and whole._source else None
            # An empty list says nothing of the rows to come.
            if not len(values) and (not last or values.ndim == 1) and not table:
                self._closed = last
                nothing = Block(0, np.empty((0, math.prod(values.shape[1:])), values.dtype))
                return Result(nothing, values.shape[1:], values.dtype, None)
            info = self._describe(rows, values, times, self._kind)
            if table and table._info and table._info.kind == info.kind:
                info = replace(table._info, dtype=info.dtype)
            self._pipeline = self._open(ArrayInput(values, labelled(info, rate, channels)), others, own_times)
        elif rate is not None or channels is not None:
            self._main.require_labels(rate, channels)
        block = self._main.block(rows, values, flags, last)
        paired = self._paired(block, others, own_times) if others or self._others else {}
        batches = {self._port: _cut_as(table, block) if table else self._main.cut(block, times)}
        for piece in batches[self._port][1:]:
            piece.events[0].node = "input"
            stamp(piece.events, piece, self._main.info)
        for port, other in paired.items():
            inlet = self._others[port]
            batches[port] = (
                _cut_as(table, other)
                if table and port not in own_times
                else inlet.cut(other, own_times.get(port, times))
            )
        ready = self._pipeline.push(batches, last)
        self._main.received += len(values)
        for port, other in paired.items():
            self._others[port].received = other.stop
        self._closed = last
        return self._result(ready, self._pipeline.output, block, whole)

    def _paired(self, main: Block, given: dict[str, ArrayLike], timed: Collection[str]) -> dict[str, Block]:
        """The next rows of the other inputs. Those that are not `timed` must be as many as `main` has."""
        if main.rows and given.keys() != self._others.keys():
            raise InputError(f"every push needs the same inputs: {', '.join([self._port, *self._others])}")
        blocks = {}
        for port, inlet in self._others.items():
            rows = given.get(port, [])
            blocks[port] = block = inlet.block(rows, as_array(rows), None, main.ends)
            if block.rows not in (main.rows, 0 if port in self._apart else None) and port not in timed:
                raise InputError(f"'{port}' has {block.rows} rows, but the data has {main.rows}")
        return blocks

    def _describe(self, rows: ArrayLike, main: Array, times: Times | None, kind: Kind | None) -> StreamInfo:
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
    ) -> tuple[dict[str, ArrayLike], dict[str, Times | None]]:
        """The other inputs; and for those that are not paired row by row, their times, if not by a rate."""
        others = {key: x for key, x in given.items() if key.removesuffix("_time") not in given.keys() - {key}}
        apart = [
            port
            for port, rows in others.items()
            if f"{port}_time" in given
            or (isinstance(self._node, TimeJoin) and isinstance(rows, Result) and rows.time is not None)
        ]
        return others, {port: _times(others[port], given.get(f"{port}_time")) for port in apart}

    def _open(
        self, main: ArrayInput, others: dict[str, ArrayLike], own_times: dict[str, Times | None]
    ) -> Pipeline:
        first, kind = main.info, main.info.kind
        self._port, *required = input_names(self._node, kind) or ("input",)
        if required or others:
            _check_inputs(self._node, required, others)
        self._main, self._others, self._apart, infos = main, {}, own_times.keys(), {self._port: first}
        for port, rows in others.items():
            info = self._describe(rows, values := as_array(rows), own_times.get(port), kind)
            infos[port] = info if port in own_times else replace(info, clock=first.clock, rate=first.rate)
            self._others[port] = ArrayInput(values, infos[port])
        pipeline = Pipeline(self._node, infos)
        out = pipeline.output
        self._out_type = main.dtype if out.dtype == first.dtype and main.dtype.kind != "b" else out.dtype
        self._out_shape = main.row_shape
        if (out.kind, out.width) != (kind, first.width):
            self._out_shape = (out.width // out.bands, out.bands) if out.bands > 1 else (out.width,)
        return pipeline

    def _result(self, ready: list[Block], info: StreamInfo, given: Block, whole: ArrayLike | None) -> Result:
        block = concatenate(ready or [Block.empty(0, info)])
        if np.may_share_memory(block.data, given.data):
            block = Block(block.start, block.data.copy(), block.flags, block.extras, block.events)
        source, before = None, None if whole is None else given.data
        if isinstance(whole, Result):
            source, before = whole._source, before if whole._before is None else whole._before
        return Result(block, self._out_shape, self._out_type, info, source, before)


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


def _times(rows: ArrayLike, time: ArrayLike | None) -> Times | None:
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
