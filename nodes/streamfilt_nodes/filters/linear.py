"""Causal linear filters, given by their coefficients."""

from abc import abstractmethod
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from streamfilt.node import Array, Flags, InputError, State, StreamInfo, Window, WindowNode, param, to_type
from streamfilt_nodes.kernels.samples.linear import cascade, correlate, hold
from streamfilt_nodes.origin import recomputed, retyped
from streamfilt_nodes.windows.real_parts import real_parts

MAX_SECTIONS = 64
_MAX_TAPS = 65_536
_MOST_COPIED = 1 << 14  # values; more are filtered where they lie
_SAME_LEVEL = 0.01  # a gain this near to 1 at 0 Hz keeps unsigned values within their range


class Linear(WindowNode):
    """What all share: a settled start after each break, and bad values that never enter the memory."""

    kinds = ("samples",)
    takes_complex = True

    @abstractmethod
    def settled(self, info: StreamInfo) -> Array:
        """The memory of one channel whose input has always been 1."""

    @abstractmethod
    def steady_gain(self, info: StreamInfo) -> float:
        """The gain at 0 Hz."""

    @abstractmethod
    def run(self, info: StreamInfo, memory: Array, values: Array, out: Array) -> None:
        """Filter real floats. The last axis of `memory` is the channel."""

    def describe(self, info: StreamInfo) -> StreamInfo:
        if abs(self.steady_gain(info) - 1) > _SAME_LEVEL and info.dtype.kind == "u":
            info = retyped(info, "float32")
        return replace(recomputed(info), value_range=None) if info.dtype.kind in "fc" else info

    def start(self, info: StreamInfo) -> State:
        """`held` is each column's last good value, or NaN if it has had none since the last break."""
        columns = info.width * (2 if info.dtype.kind == "c" else 1)
        return {"held": np.full(columns, np.nan), "memory": np.zeros((*self.settled(info).shape, columns))}

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        values, bad, result = real_parts(rows, out)
        self._filter(rows, values, bad, result)
        if rows.data.dtype.kind in "iu":
            out[:] = to_type(result if bad is None else np.where(bad, 0, result), out.dtype)
        if rows.bad is not None:
            np.copyto(out, rows.data, where=rows.bad)

    def _filter(self, rows: Window, values: Array, bad: Array | None, out: Array) -> None:
        held, memory, done = rows.state["held"], rows.state["memory"], 0
        if not rows.offset:
            held[:] = np.nan
        waiting = np.isnan(held).nonzero()[0]
        if bad is None:
            held[:] = values[-1]
        else:
            hold(values, bad, held, values := np.empty_like(values))
        if len(waiting):
            waiting = waiting[~np.isnan(held[waiting])]
            firsts = np.zeros_like(waiting) if bad is None else bad[:, waiting].argmin(axis=0)
            for first in sorted(set(firsts.tolist())):
                self.run(rows.info, memory, values[done:first], out[done:first])
                columns, done = waiting[firsts == first], first
                memory[..., columns] = self.settled(rows.info)[..., None] * values[first, columns]
        self.run(rows.info, memory, values[done:], out[done:])


class Fir(Linear):
    """Any filter with a finite impulse response: `y[n] = Σ taps[k] · x[n − k]`, as SciPy's `lfilter`.

    Symmetric taps keep the shape of a pulse, and lag by half their length. The cost grows with their
    number. It starts, and treats bad values and types, as `low_pass` does.
    """

    positional = ("taps",)

    taps: Annotated[
        tuple[float, ...],
        param("The impulse response, newest row first.", min_length=1, max_length=_MAX_TAPS),
    ]

    def settled(self, info: StreamInfo) -> Array:
        return np.ones(len(self.taps) - 1)

    def steady_gain(self, info: StreamInfo) -> float:
        return sum(self.taps)

    def run(self, info: StreamInfo, memory: Array, values: Array, out: Array) -> None:
        taps, held = _oldest_first(self.taps, values.dtype), len(memory)
        seam = held if len(values) > held and values.size > _MOST_COPIED else len(values)
        known = np.concatenate([memory, values[:seam]], dtype=values.dtype)
        correlate(taps, known, out[:seam])
        if seam < len(values):
            correlate(taps, known := values, out[seam:])
        memory[:] = known[len(known) - held :]


@lru_cache(maxsize=64)
def _oldest_first(taps: tuple[float, ...], dtype: np.dtype[Any]) -> Array:
    return np.array(taps[::-1], dtype)


class Recursive(Linear):
    """A cascade of second-order sections."""

    @abstractmethod
    def design(self, rate: float | None) -> Array:
        """Rows of `b0, b1, b2, a0, a1, a2`, for a stream of this rate."""

    def settled(self, info: StreamInfo) -> Array:
        return _designed(self, info.rate).settled

    def steady_gain(self, info: StreamInfo) -> float:
        return _designed(self, info.rate).gain

    def run(self, info: StreamInfo, memory: Array, values: Array, out: Array) -> None:
        cascade(_designed(self, info.rate).sections, memory, values, out)


class _Design(NamedTuple):
    sections: Array
    """As the kernel takes them."""
    settled: Array
    gain: float


@lru_cache(maxsize=256)
def _designed(node: Recursive, rate: float | None) -> _Design:
    sections = node.design(rate)
    b0, b1, b2, _, a1, a2 = (sections / sections[:, 3:4]).T
    if not ((abs(a2) < 1) & (abs(a1) < 1 + a2)).all():
        raise InputError(
            "the filter is not stable: a pole lies on or outside the unit circle. For a frequency far below "
            "the rate, decimate first"
        )
    after = np.cumprod((b0 + b1 + b2) / (1 + a1 + a2))
    before = np.concatenate([[1], after[:-1]])
    settled = np.column_stack([after - b0 * before, b2 * before - a2 * after])
    return _Design(np.column_stack([b0, b1, b2, -a1, -a2]), settled, float(after[-1]))


class Sos(Recursive):
    """Any stable recursive filter, as second-order sections: SciPy's `sosfilt`.

    Design them with `output="sos"`, for a Bessel, Chebyshev or elliptic response, say. It starts, and treats
    bad values and types, as `low_pass` does.
    """

    positional = ("sections",)

    sections: Annotated[
        tuple[tuple[float, ...], ...],
        param("For each section, `[b0, b1, b2, a0, a1, a2]`.", min_length=1, max_length=MAX_SECTIONS),
    ]

    @model_validator(mode="after")
    def _check_sections(self) -> Self:
        if any(len(section) != 6 or not section[3] for section in self.sections):
            raise ValueError("each section is [b0, b1, b2, a0, a1, a2], and a0 is not 0")
        return self

    def design(self, rate: float | None) -> Array:
        return np.array(self.sections)
