"""The array interface: whole arrays, or piece by piece, with no event loop."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamfilt.errors import InputError, suggest
from streamfilt.node import Processor
from streamfilt.pipeline import Pipeline, input_names
from streamfilt.registry import node_class
from streamfilt.stream import (
    FLAG_NAMES,
    MISSING,
    Array,
    Block,
    Event,
    Flags,
    Kind,
    StreamInfo,
    concatenate,
    flag_non_finite,
    native_type,
    to_native,
    to_type,
)


class Result:
    """Rows that a node has put out, shaped like the rows that went in.

    A result can be passed straight to another node, and takes its flags and true mask along.
    """

    def __init__(
        self, block: Block, row_shape: tuple[int, ...], dtype: np.dtype[Any], kind: Kind | None
    ) -> None:
        self._block = block
        self._kind = kind
        self.data: Array = to_type(block.data, dtype).reshape(block.rows, *row_shape)
        self.events: list[Event] = list(block.events)

    @cached_property
    def flags(self) -> Flags:
        """`SPIKE`, `LINE`, `MISSING`, `REPAIRED` and `SUSPECT`, for each value."""
        return self._block.all_flags().reshape(self.data.shape)

    @property
    def truth(self) -> NDArray[np.bool_] | None:
        """Where noise nodes damaged the data, or `None` if no noise node has marked it."""
        truth = self._block.extras.get("truth")
        return None if truth is None else np.asarray(truth).reshape(self.data.shape)

    @property
    def metrics(self) -> dict[str, Any]:
        """The latest value of each metric among the events."""
        reports = [event.values for event in self.events if event.type == "metrics"]
        return {name: value for values in reports for name, value in values.items() if name != "final"}

    def __array__(self, dtype: np.dtype[Any] | None = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype, copy=copy)

    def __repr__(self) -> str:
        flagged = np.count_nonzero(self.flags)
        return f"<Result: {self.data.shape} {self.data.dtype}, {flagged} flagged, {len(self.events)} events>"


class Stream:
    """One stream through one node. The first rows fix the shape of a row and the type of its values."""

    def __init__(self, node: Processor, kind: Kind | None) -> None:
        self._node = node
        self._kind = kind
        self._pipeline: Pipeline | None = None
        self._samples: dict[str, Array] = {}  # an array of no rows, like each input's
        self._received = 0
        self._closed = False

    def push(self, rows: ArrayLike, *, flags: ArrayLike | None = None, **others: ArrayLike) -> Result:
        """Take rows, and return those whose look-ahead has now arrived: maybe none."""
        return self._advance(rows, flags, others, last=False)

    def close(
        self, rows: ArrayLike | None = None, *, flags: ArrayLike | None = None, **others: ArrayLike
    ) -> Result:
        """End the stream, after `rows` if any are given, and return all the rows still held."""
        return self._advance([] if rows is None else rows, flags, others, last=True)

    def _advance(
        self, rows: ArrayLike, flags: ArrayLike | None, others: dict[str, ArrayLike], last: bool
    ) -> Result:
        if self._closed:
            raise InputError("the stream is closed")
        main = _as_array(rows)
        if self._pipeline is None:
            # An empty list says nothing of the rows to come.
            if not len(main) and (not last or main.ndim == 1):
                self._closed = last
                nothing = Block(0, np.empty((0, math.prod(main.shape[1:])), main.dtype))
                return Result(nothing, main.shape[1:], main.dtype, self._kind)
            self._kind = self._kind or (rows._kind if isinstance(rows, Result) else None)
            self._pipeline = self._open(main, others)
        given = {next(iter(self._samples)): rows, **others}
        if len(main) and given.keys() != self._samples.keys():
            raise InputError(f"every push needs the same inputs: {', '.join(self._samples)}")
        blocks: dict[str, Block] = {}
        for port in self._samples:
            blocks[port] = self._block(port, given.get(port, []), None if blocks else flags, last)
            if blocks[port].rows != len(main):
                raise InputError(f"'{port}' has {blocks[port].rows} rows, but the data has {len(main)}")
        ready = self._pipeline.push(blocks, last)
        self._received += len(main)
        self._closed = last
        return self._result(ready, self._pipeline.output, next(iter(blocks.values())))

    def _open(self, main: Array, others: dict[str, ArrayLike]) -> Pipeline:
        kind = self._kind = _choose_kind(main, self._kind, self._node)
        first, *required = input_names(self._node, kind) or ("input",)
        if required or others:
            _check_inputs(self._node, required, others)
        arrays = {first: main} | {port: _as_array(values) for port, values in others.items()}
        self._samples = {port: np.empty((0, *array.shape[1:]), array.dtype) for port, array in arrays.items()}
        return Pipeline(self._node, {port: _describe(array, kind) for port, array in arrays.items()})

    def _block(self, port: str, rows: ArrayLike, flags: ArrayLike | None, last: bool) -> Block:
        values, sample = _as_array(rows), self._samples[port]
        values = _conform(values, sample) if len(values) else sample
        shape = (len(values), math.prod(sample.shape[1:]))
        data = to_native(values).reshape(shape)
        if not (data.flags.writeable and data.flags.aligned):  # Numba would compile every kernel again.
            data = data.copy()
        block = Block(self._received, data, ends=last)
        if isinstance(rows, Result):
            block.flags, block.extras = rows._block.flags, rows._block.extras
        if flags is not None:
            block.flags = _as_flags(flags, values.shape).reshape(shape)
        if isinstance(rows, np.ndarray) and hasattr(rows, "mask"):
            block.flags = block.all_flags() | np.ma.getmaskarray(rows).reshape(shape) * np.uint8(MISSING)
        return flag_non_finite(block)

    def _result(self, ready: list[Block], info: StreamInfo, given: Block) -> Result:
        block = concatenate(ready or [Block.empty(0, info)])
        if np.may_share_memory(block.data, given.data):
            block = Block(block.start, block.data.copy(), block.flags, block.extras, block.events)
        sample = next(iter(self._samples.values()))
        keeps_type = info.dtype == native_type(sample.dtype) and sample.dtype.kind != "b"
        shape = sample.shape[1:]
        if math.prod(shape) != info.width:
            shape = (info.width // info.bands, info.bands) if info.bands > 1 else (info.width,)
        return Result(block, shape, sample.dtype if keeps_type else info.dtype, self._kind)


def denoise(
    data: ArrayLike,
    kind: Kind | None = None,
    smooth: bool = False,
    max_delay: int | None = None,
    **settings: Any,
) -> Result:
    """Find and repair the damage in an array, with no tuning.

    `kind` is "samples" (rows are instants, columns are channels) or "lines" (an image); a 1-D array is
    one channel of samples. `smooth` also reduces Gaussian noise, and `max_delay` limits the look-ahead in
    rows. `settings` are the further parameters of the `denoise` node.
    """
    node = node_class("denoise")(**{"smooth": smooth, "max_delay": max_delay, **settings})
    assert isinstance(node, Processor)
    return node(data, kind)


def _check_inputs(node: Processor, required: list[str], given: dict[str, ArrayLike]) -> None:
    name, known = type(node).__name__, [*required, *node.optional_inputs]
    for port in given.keys() - known:
        raise InputError(f"{name} has no input named '{port}'{suggest(port, known)}")
    for port in required - given.keys():
        raise InputError(f"{name} needs another array: {port}=...")


def _as_array(rows: ArrayLike) -> Array:
    try:
        values = np.asarray(rows)
    except ValueError as error:
        raise InputError(f"the rows do not make an array: {error}") from None
    return values.reshape(1) if values.ndim == 0 else values


def _choose_kind(values: Array, kind: Kind | None, node: Processor) -> Kind:
    if kind is not None:
        return kind
    if values.ndim == 1:
        return "samples"
    if len(node.kinds) == 1:
        return node.kinds[0]
    raise InputError(
        f"an array of shape {values.shape} needs kind='samples' (a column a channel) or 'lines' (an image)"
    )


def _describe(values: Array, kind: Kind) -> StreamInfo:
    shapes = {"samples": ((1, 2), "(rows,) or (rows, channels)"), "lines": ((2, 3), "(rows, width[, bands])")}
    if kind in shapes and values.ndim not in shapes[kind][0]:
        raise InputError(f"{kind} have the shape {shapes[kind][1]}, not {values.shape}")
    bands = values.shape[2] if values.ndim == 3 else 1
    return StreamInfo(kind, native_type(values.dtype), math.prod(values.shape[1:]), bands)


def _conform(values: Array, sample: Array) -> Array:
    if values.shape[1:] != sample.shape[1:]:
        raise InputError(f"this stream's rows have the shape {sample.shape[1:]}, not {values.shape[1:]}")
    if values.dtype == sample.dtype:
        return values
    native_type(values.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        converted = values.astype(sample.dtype)
    if not np.array_equal(converted, values, equal_nan=True):
        raise InputError(
            f"this stream began as {sample.dtype}, which cannot hold these {values.dtype} values"
        )
    return converted


def _as_flags(flags: ArrayLike, shape: tuple[int, ...]) -> Flags:
    given = np.asarray(flags)
    if given.shape != shape:
        raise InputError(f"flags have the shape {given.shape}, but the data has {shape}")
    if given.dtype.kind not in "biu" or (
        given.size and not 0 <= given.min() <= given.max() <= sum(FLAG_NAMES.values())
    ):
        raise InputError("flags are booleans, or integers made of SPIKE, LINE, MISSING, REPAIRED and SUSPECT")
    return given.astype(np.uint8, order="C")
