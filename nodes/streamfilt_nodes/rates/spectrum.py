from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamfilt.node import Array, Flags, RateNode, Ratio, StreamInfo, Window, param
from streamfilt_nodes.durations import require_rate
from streamfilt_nodes.origin import recomputed, retyped
from streamfilt_nodes.rates.flags import flags_without_damage

_PIECE = 1 << 15  # values whose temporary arrays stay in the cache
_LEAST_POWER = 1e-30  # stands for none, which has no logarithm
_LEAST_GOOD = 0.5  # of the taper's energy; with less, the line would show the holes more than the signal


class Spectrum(RateNode):
    """A waterfall: each line is the power spectral density of `size` rows, as SciPy's `spectrogram`.

    Pixel `k` is at `k · rate / size` Hz, from 0 to half the rate. For complex samples there are `size`
    pixels, from minus half the rate, with 0 Hz in the middle. Several channels lie side by side. Each line's
    mean is removed first, and its time is that of its first row. No line spans a break, so the last rows
    before one, too few for a line, give none.

    One line scatters by 5.6 dB; `aggregate` lines of `density` for Welch's (1967) average. Bad values are
    left out, and the line is flagged as repaired; where they are most of it, it is NaN and missing.
    """

    kinds = ("samples",)
    takes_complex = True
    positional = ("size",)

    size: Annotated[int, param("Rows in each transform.", ge=4, le=1 << 20)] = 256
    hop: Annotated[
        Annotated[int, param("", ge=1, le=1 << 24)] | None,
        param("Rows from one line to the next. Null is half of `size`."),
    ] = None
    taper: Annotated[
        Literal["hann", "hamming", "blackmanharris", "flattop", "boxcar"], param("The window function.")
    ] = "hann"
    scale: Annotated[Literal["db", "density"], param("Decibels, or squared units a hertz.")] = "db"
    rate: Annotated[
        Annotated[float, param("", gt=0)] | None,
        param("That of the samples. Null takes the stream's.", unit="Hz"),
    ] = None

    def ratio(self) -> Ratio:
        hop = self.hop or self.size // 2
        return Ratio(hop, after=max(0, self.size - hop), border="none")

    def describe(self, info: StreamInfo) -> StreamInfo:
        require_rate(self.rate or info.rate)
        pixels = self.size if info.dtype.kind == "c" else self.size // 2 + 1
        made = retyped(recomputed(info), "float32")
        return replace(made, kind="lines", width=pixels * info.width, channels=(), units=(), value_range=None)

    def convert(self, rows: Window, out: Array, flags: Flags | None) -> None:
        hop, channels = self.ratio().take, rows.info.width

        def frames(values: Array) -> Array:
            return sliding_window_view(values, self.size, axis=0)[::hop]

        values, bad = frames(rows.data), None if rows.bad is None else frames(rows.bad)
        lines, step = out.reshape(len(out), channels, -1), max(1, _PIECE // (self.size * channels))
        for part in (slice(top, top + step) for top in range(0, len(out), step)):
            with np.errstate(all="ignore"):
                power = self._power(values[part], None if bad is None else bad[part])
                power /= self.rate or rows.info.rate
                lines[part] = power if self.scale == "density" else 10 * np.log10(power + _LEAST_POWER)
        if flags is not None:
            merged = np.bitwise_or.reduce(frames(rows.flags), axis=-1)[..., None]
            flags[:] = flags_without_damage(merged, ~np.isnan(lines)).reshape(out.shape)

    def _power(self, frames: Array, bad: Array | None) -> Array:
        taper = _taper(self.taper, self.size)
        values = frames.astype(np.result_type(frames, np.float64), order="C")
        energy = whole = (taper * taper).sum()
        if bad is None or not bad.any():
            values -= values.sum(axis=-1, keepdims=True) / self.size
        else:
            bad = np.ascontiguousarray(bad)
            values[bad] = 0
            values -= values.sum(axis=-1, keepdims=True) / (~bad).sum(axis=-1, keepdims=True)
            values[bad] = 0
            energy = whole - (bad * (taper * taper)).sum(axis=-1, keepdims=True)
            energy[energy < _LEAST_GOOD * whole] = np.nan
        values *= taper
        is_complex = values.dtype.kind == "c"
        waves = np.fft.fftshift(np.fft.fft(values), axes=-1) if is_complex else np.fft.rfft(values)
        power = (waves.real**2 + waves.imag**2) / energy
        if not is_complex:  # The negative frequencies fold onto these.
            power[..., 1 : (self.size + 1) // 2] *= 2
        return np.asarray(power)


@lru_cache(maxsize=16)
def _taper(name: str, size: int) -> Array:
    from scipy.signal import get_window

    return np.asarray(get_window(name, size))
