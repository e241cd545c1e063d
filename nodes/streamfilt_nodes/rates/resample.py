"""Changes of rate by a whole ratio."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from streamfilt.node import (
    REPAIRED,
    Array,
    Flags,
    RateNode,
    Ratio,
    StreamInfo,
    Window,
    is_bad,
    param,
    to_type,
)
from streamfilt_nodes.kernels.samples.polyphase import TAPS_TOGETHER, around_damage, polyphase
from streamfilt_nodes.origin import recomputed
from streamfilt_nodes.windows.real_parts import real_parts

Factor = Annotated[int, param("", ge=1, le=10_000)]
Border = Annotated[
    Literal["zero", "hold"], param("What lies past the ends, and past a break: zeros, or the nearest row.")
]
_ZEROS = 10  # of the sinc, on each side, as in SciPy


class Polyphase(RateNode):
    """A windowed sinc that cuts off at half the lower rate, centred on each new row."""

    kinds = ("samples",)
    takes_complex = True
    taper: ClassVar[str | tuple[str, float]]

    @abstractmethod
    def plan(self) -> tuple[int, int, Literal["zero", "hold"]]:
        """Rows to take and to give, with no common factor, and the border."""

    def ratio(self) -> Ratio:
        take, give, border = self.plan()
        firsts, count = _reach(take, give)
        return Ratio(take, give, -int(firsts[0]), max(0, int(firsts[-1]) + count - take), border)

    def describe(self, info: StreamInfo) -> StreamInfo:
        return recomputed(info) if info.dtype.kind in "fc" else info

    def convert(self, rows: Window, out: Array, flags: Flags | None) -> None:
        take, give, _ = self.plan()
        values, bad, result = real_parts(rows, out)
        taps, firsts = _design(take, give, self.taper, values.dtype)
        polyphase(taps, firsts, take, values, result)
        if bad is not None:
            around_damage(taps, firsts, take, values, bad, result)
        if out.dtype.kind in "iu":
            out[:] = to_type(result, out.dtype)
        if rows.bad is not None and flags is not None:
            places = np.arange(len(out) + 1) * take
            first, last, bad = places[:-1] // give, (places[1:] - 1) // give, rows.bad[rows.centre]
            left = np.logical_and.reduceat(bad, first) & bad[last]
            np.copyto(out, rows.data[rows.centre][first], where=left)
            flags[is_bad(flags) & ~left] |= REPAIRED


class Resample(Polyphase):
    """Change the rate by `up / down`, as SciPy's `resample_poly`: a polyphase filter with a Kaiser window.

    It keeps what is below half the lower rate, with no lag, and looks ahead by ten rows of that rate. A step
    rings. With zeros past the ends, a channel with an offset droops there; `border: hold` prevents that.

    A bad value is bridged by a straight line. A new row that stands for bad and good values is flagged as
    repaired; one that stands for bad ones alone is the first of them, with its flag. Integers keep their
    type. Source: Crochiere and Rabiner, Multirate Digital Signal Processing (1983).
    """

    positional = ("up", "down")
    taper = ("kaiser", 5.0)

    up: Annotated[Factor, param("New rows for each `down` old ones.")] = 1
    down: Annotated[Factor, param("Old rows for each `up` new ones.")] = 1
    border: Border = "zero"

    def plan(self) -> tuple[int, int, Literal["zero", "hold"]]:
        common = math.gcd(self.up, self.down)
        return self.down // common, self.up // common, self.border


class Decimate(Polyphase):
    """Keep one row in `factor`, after a low-pass filter against aliasing: SciPy's `decimate(ftype="fir")`.

    It has no lag, and looks ahead by about ten new rows. Unlike SciPy's, it holds the first and last values
    past the ends, so an offset does no harm there. It treats bad values and types as `resample` does.
    """

    positional = ("factor",)
    taper = "hamming"

    factor: Annotated[Factor, param("Old rows for each new one.")] = 2
    border: Border = "hold"

    def plan(self) -> tuple[int, int, Literal["zero", "hold"]]:
        return self.factor, 1, self.border


def _half_length(take: int, give: int) -> int:
    return _ZEROS * max(take, give) * (take != give)


def _reach(take: int, give: int) -> tuple[Array, int]:
    """For each new row of a group, the first old row in its sum; and how many a sum has."""
    half = _half_length(take, give)
    count = 2 * half // give + 1
    return -((half - np.arange(give) * take) // give), count + -count % TAPS_TOGETHER


@lru_cache(maxsize=32)
def _design(
    take: int, give: int, taper: str | tuple[str, float], dtype: np.dtype[Any]
) -> tuple[Array, Array]:
    from scipy.signal import firwin

    half, (firsts, count) = _half_length(take, give), _reach(take, give)
    response = firwin(2 * half + 1, 1 / max(take, give), window=taper) * give if half else np.ones(1)
    places = half + np.arange(give)[:, None] * take - (firsts[:, None] + np.arange(count)) * give
    return np.where(places >= 0, response[np.maximum(places, 0)], 0).astype(dtype), firsts - firsts[0]
