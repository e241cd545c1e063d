"""Turns the arrays that a user gives into a stream's info and blocks."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from streamfilt.errors import InputError
from streamfilt.node import Processor
from streamfilt.result import Result
from streamfilt.stream import (
    FLAG_NAMES,
    MISSING,
    TIME,
    Array,
    Block,
    Clock,
    Flags,
    Kind,
    Seconds,
    StreamInfo,
    all_finite,
    flag_non_finite,
    native_type,
    to_native,
)
from streamfilt.stream.gaps import Gaps, cut_at
from streamfilt.stream.time import PIECE

Times = tuple[Seconds, Clock]


class ArrayInput:
    """One input of a stream of arrays. Its first rows fix the shape of a row and the type of its values."""

    def __init__(self, first: Array, info: StreamInfo) -> None:
        self.info, self.row_shape, self.dtype = info, first.shape[1:], first.dtype
        self.received = 0
        self._timeline = Timeline(info.clock) if info.clock else None

    def block(self, rows: ArrayLike, values: Array, flags: ArrayLike | None, last: bool) -> Block:
        """The next rows. `values` is the array that `rows` make."""
        if values.dtype is not self.dtype or values.shape[1:] != self.row_shape:
            values = self._conformed(values)
        data, shape = values, (len(values), self.info.width)
        if data.dtype is not self.info.dtype or not data.flags.carray:
            # For an array that is read-only or not aligned, Numba would compile every kernel again.
            data = np.require(to_native(values), requirements=["C", "A", "W"])
        block = Block(self.received, data.reshape(shape), None, {}, (), last)
        if isinstance(rows, Result):
            block.flags, block.extras = rows._block.flags, rows._block.extras
        if flags is not None:
            block.flags = as_flags(flags, values.shape).reshape(shape)
        if rows is not values and isinstance(rows, np.ndarray) and hasattr(rows, "mask"):
            block.flags = block.all_flags() | np.ma.getmaskarray(rows).reshape(shape) * np.uint8(MISSING)
        return flag_non_finite(block)

    def cut(self, block: Block, times: Times | None) -> list[Block]:
        """The block with its times, and with a break at each gap in them."""
        if not (times or self._timeline) or not block.rows:
            return [block]
        if not times or not self._timeline:
            raise InputError("give time= with every push, or with none")
        return self._timeline.cut(block, times)

    def require_labels(self, rate: float | None, channels: Iterable[str] | None) -> None:
        if labelled(self.info, rate, channels) != self.info:
            raise InputError("the first rows fix a stream's rate and channels")

    def _conformed(self, values: Array) -> Array:
        if not len(values):
            return np.empty((0, *self.row_shape), self.dtype)
        if values.shape[1:] != self.row_shape:
            raise InputError(f"this stream's rows have the shape {self.row_shape}, not {values.shape[1:]}")
        if values.dtype == self.dtype:
            return values
        native_type(values.dtype)
        with np.errstate(invalid="ignore", over="ignore"):
            converted = (values if self.dtype.kind == "c" else values.real).astype(self.dtype)
        if not np.array_equal(converted, values, equal_nan=True):
            raise InputError(
                f"this stream began as {self.dtype}, which cannot hold these {values.dtype} values"
            )
        return converted


class Timeline:
    """The times given with one stream's rows."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._gaps, self._last = clock, Gaps(), math.nan

    def cut(self, block: Block, times: Times) -> list[Block]:
        seconds, clock = times
        finite = all_finite(seconds)
        if len(seconds) != block.rows:
            raise InputError(f"time has {len(seconds)} rows, but the data has {block.rows}")
        if clock != self._clock and np.isfinite(seconds).any():
            raise InputError(f"this stream's times began as {self._clock}, and these are {clock}")
        if not finite:
            seconds = np.where(np.isfinite(seconds), seconds, np.nan)
        block.extras, gaps = {**block.extras, TIME: seconds}, []
        for top in range(0, len(seconds), PIECE):
            gaps += self._gaps.find(self._steps(seconds[top : top + PIECE], finite), top)
        return cut_at(block, gaps)

    def _steps(self, seconds: Seconds, finite: bool) -> Seconds:
        """To each row from the last that had a time."""
        if not finite:
            steps, known = np.full(len(seconds), np.nan), np.isfinite(seconds)
            steps[known] = self._steps(seconds[known], True) if known.any() else []
            return steps
        steps = np.empty(len(seconds))
        np.subtract(seconds[1:], seconds[:-1], out=steps[1:])
        steps[0], self._last = seconds[0] - self._last, seconds[-1]
        return steps


def labelled(info: StreamInfo, rate: float | None, channels: Iterable[str] | None) -> StreamInfo:
    """The info with the rate and the names that were given."""
    if rate is not None:
        if isinstance(rate, bool) or not isinstance(rate, int | float | np.number) or not 0 < rate < math.inf:
            raise InputError(f"rate must be a number of rows a second, above 0, not {rate!r:.60}")
        info = replace(info, rate=float(rate))
    if channels is not None:
        names = (channels,) if isinstance(channels, str) else tuple(map(str, channels))
        if info.kind != "samples":
            raise InputError("only samples have channels")
        if len(set(names)) != len(names) or len(names) != info.width:
            raise InputError(f"channels must be {info.width} different name(s), not {list(names)!r:.80}")
        info = replace(info, channels=names)
    return info


def as_array(rows: ArrayLike) -> Array:
    """With the rows first."""
    if isinstance(rows, Result):
        return rows._rows
    try:
        values = np.asarray(rows)
    except ValueError as error:
        raise InputError(f"the rows do not make an array: {error}") from None
    return values if values.ndim else values.reshape(1)


def choose_kind(values: Array, kind: Kind | None, node: Processor) -> Kind:
    if kind is not None:
        return kind
    if values.ndim == 1 or values.dtype.kind == "c":
        return "samples"
    if len(node.kinds) == 1:
        return node.kinds[0]
    raise InputError(
        f"an array of shape {values.shape} needs kind='samples' (a column a channel) or 'lines' (an image)"
    )


def describe_array(values: Array, kind: Kind) -> StreamInfo:
    shapes = {"samples": ((1, 2), "(rows,) or (rows, channels)"), "lines": ((2, 3), "(rows, width[, bands])")}
    if kind in shapes and values.ndim not in shapes[kind][0]:
        raise InputError(f"{kind} have the shape {shapes[kind][1]}, not {values.shape}")
    bands = values.shape[2] if values.ndim == 3 else 1
    return StreamInfo(kind, native_type(values.dtype), math.prod(values.shape[1:]), bands)


def as_flags(flags: ArrayLike, shape: tuple[int, ...]) -> Flags:
    given = np.asarray(flags)
    if given.shape != shape:
        raise InputError(f"flags have the shape {given.shape}, but the data has {shape}")
    if given.dtype.kind not in "biu" or (
        given.size and not 0 <= given.min() <= given.max() <= sum(FLAG_NAMES.values())
    ):
        raise InputError("flags are booleans, or integers made of SPIKE, LINE, MISSING, REPAIRED and SUSPECT")
    return given.astype(np.uint8, order="C")
