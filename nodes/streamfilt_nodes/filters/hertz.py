"""Recursive filters that are set in hertz or seconds."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from streamfilt.node import Array, InputError, param
from streamfilt_nodes.durations import require_rate
from streamfilt_nodes.filters.linear import MAX_SECTIONS, Recursive

Rate = Annotated[
    Annotated[float, param("", gt=0)] | None,
    param("The rate to design for. Null takes the stream's.", unit="Hz"),
]
Cutoff = Annotated[float, param("Where the gain is −3 dB.", unit="Hz", gt=0)]
Order = Annotated[int, param("Each adds 6 dB an octave to the slope.", ge=1, le=32)]


def _known(rate: float | None, **frequencies: float) -> float:
    """The rate, once it is sure to carry these frequencies."""
    rate = require_rate(rate)
    for name, frequency in frequencies.items():
        if frequency >= rate / 2:
            raise InputError(
                f"{name} is {frequency:g} Hz, but must be below the Nyquist frequency of {rate / 2:g} Hz, "
                f"half the rate of {rate:g} Hz"
            )
    return rate


def _butterworth(order: int, band: str, rate: float | None, **edges: float) -> Array:
    rate = _known(rate, **edges)
    from scipy.signal import butter

    return np.asarray(butter(order, np.squeeze([*edges.values()]), band, fs=rate, output="sos"))


class LowPass(Recursive):
    """Keep what is slower than `cutoff`: a causal Butterworth filter, as SciPy's `butter` and `sosfilt`.

    The gain is `1 / √(1 + (f / cutoff)^(2 · order))`, with frequencies warped by the bilinear transform. It
    needs no look-ahead, but the signal lags, a step overshoots, and a spike is smeared: `denoise` first.

    It starts as if the first good value had always been there, and again after each break. A bad value comes
    out as it came, with its flag, and the filter takes the last good one in its place. Integers keep their
    type; but unsigned ones become float32 in a filter that changes the steady level.
    """

    positional = ("cutoff", "order")

    cutoff: Cutoff
    order: Order = 4
    rate: Rate = None

    def design(self, rate: float | None) -> Array:
        return _butterworth(self.order, "lowpass", self.rate or rate, cutoff=self.cutoff)


class HighPass(Recursive):
    """Remove offset and drift that is slower than `cutoff`: a causal Butterworth filter.

    The gain is `1 / √(1 + (cutoff / f)^(2 · order))`. A step becomes a pulse that rings. It starts from 0,
    and treats bad values and types as `low_pass` does.
    """

    positional = ("cutoff", "order")

    cutoff: Cutoff
    order: Order = 4
    rate: Rate = None

    def design(self, rate: float | None) -> Array:
        return _butterworth(self.order, "highpass", self.rate or rate, cutoff=self.cutoff)


class BandPass(Recursive):
    """Keep what lies between `low` and `high`: a causal Butterworth filter, with `order` on each side.

    The narrower the band, the longer it rings. Of complex samples it keeps the band on both sides of 0 Hz.
    It starts from 0, and treats bad values and types as `low_pass` does.
    """

    positional = ("low", "high", "order")

    low: Cutoff
    high: Cutoff
    order: Order = 4
    rate: Rate = None

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high")
        return self

    def design(self, rate: float | None) -> Array:
        return _butterworth(self.order, "bandpass", self.rate or rate, low=self.low, high=self.high)


class Notch(Recursive):
    """Remove hum at one frequency, and at its harmonics: SciPy's `iirnotch` for each.

    A notch is `frequency / quality` wide at −3 dB, and the hum fades by 1/e in `quality / π` of its cycles.
    So a high quality spares more of the signal, but settles slowly and misses a frequency that wanders. It
    starts, and treats bad values and types, as `low_pass` does.
    """

    positional = ("frequency",)

    frequency: Annotated[float, param("That of the hum.", unit="Hz", gt=0)]
    harmonics: Annotated[
        int,
        param(
            "Remove its multiples up to this one, as far as they are below half the rate.",
            ge=1,
            le=MAX_SECTIONS,
        ),
    ] = 1
    quality: Annotated[float, param("Each notch's frequency over its width.", ge=1)] = 30.0
    rate: Rate = None

    def design(self, rate: float | None) -> Array:
        rate = _known(self.rate or rate, frequency=self.frequency)
        from scipy.signal import iirnotch

        multiples = self.frequency * np.arange(1, self.harmonics + 1)
        return np.array([np.hstack(iirnotch(f, self.quality, rate)) for f in multiples if f < rate / 2])


class ExponentialAverage(Recursive):
    """`y[n] = y[n − 1] + α · (x[n] − y[n − 1])`, as pandas' `ewm(adjust=False)`.

    Give `alpha`, or a `time_constant` τ, for which `α = 1 − exp(−1 / (τ · rate))`. It never overshoots, but
    falls by only 6 dB an octave. It starts, and treats bad values and types, as `low_pass` does.
    """

    alpha: Annotated[Annotated[float, param("", gt=0, le=1)] | None, param("The newest row's weight.")] = None
    time_constant: Annotated[
        Annotated[float, param("", gt=0)] | None, param("The time to make 63% of a step.", unit="s")
    ] = None
    rate: Rate = None

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.alpha is None) == (self.time_constant is None):
            raise ValueError("give either alpha or time_constant")
        return self

    def design(self, rate: float | None) -> Array:
        alpha = self.alpha or -math.expm1(-1 / (_known(self.rate or rate) * (self.time_constant or 0)))
        return np.array([[alpha, 0, 0, 1, alpha - 1, 0]])
