"""Turns the arrays that a user gives into a stream's info and blocks."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from streamfilt.errors import InputError
from streamfilt.node import Processor
from streamfilt.stream import (
    FLAG_NAMES,
    TIME,
    Array,
    Block,
    Clock,
    Flags,
    Kind,
    Seconds,
    StreamInfo,
    all_finite,
    native_type,
)
from streamfilt.stream.gaps import Gaps, cut_at
from streamfilt.stream.time import PIECE


class Timeline:
    """The times given with one stream's rows."""

    def __init__(self, clock: Clock | None) -> None:
        self._clock, self._gaps, self._last = clock, Gaps(), math.nan

    def cut(self, block: Block, times: tuple[Seconds, Clock] | None) -> list[Block]:
        """The block with its times, and with a break at each gap in them."""
        if not block.rows or not (times or self._clock):
            return [block]
        if not times or not self._clock:
            raise InputError("give time= with every push, or with none")
        seconds, clock = times
        finite = all_finite(seconds)
        if len(seconds) != block.rows:
            raise InputError(f"time has {len(seconds)} rows, but the data has {block.rows}")
        if clock != self._clock and np.isfinite(seconds).any():
            raise InputError(f"this stream's times began as {self._clock}, and these are {clock}")
        if not finite:
            seconds = np.where(np.isfinite(seconds), seconds, np.nan)
        gaps = []
        for top in range(0, len(seconds), PIECE):
            gaps += self._gaps.find(self._steps(seconds[top : top + PIECE], finite), top)
        return cut_at(replace(block, extras={**block.extras, TIME: seconds}), gaps)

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
    try:
        values = np.asarray(rows)
    except ValueError as error:
        raise InputError(f"the rows do not make an array: {error}") from None
    return values.reshape(1) if values.ndim == 0 else values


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


def conform(values: Array, sample: Array) -> Array:
    if values.shape[1:] != sample.shape[1:]:
        raise InputError(f"this stream's rows have the shape {sample.shape[1:]}, not {values.shape[1:]}")
    if values.dtype == sample.dtype:
        return values
    native_type(values.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        converted = (values if sample.dtype.kind == "c" else values.real).astype(sample.dtype)
    if not np.array_equal(converted, values, equal_nan=True):
        raise InputError(
            f"this stream began as {sample.dtype}, which cannot hold these {values.dtype} values"
        )
    return converted


def as_flags(flags: ArrayLike, shape: tuple[int, ...]) -> Flags:
    given = np.asarray(flags)
    if given.shape != shape:
        raise InputError(f"flags have the shape {given.shape}, but the data has {shape}")
    if given.dtype.kind not in "biu" or (
        given.size and not 0 <= given.min() <= given.max() <= sum(FLAG_NAMES.values())
    ):
        raise InputError("flags are booleans, or integers made of SPIKE, LINE, MISSING, REPAIRED and SUSPECT")
    return given.astype(np.uint8, order="C")
