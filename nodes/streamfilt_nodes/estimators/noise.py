"""Estimates of the standard deviation of white noise, one for each segment."""

from abc import abstractmethod
from typing import Annotated, Any, Literal

import numpy as np

from streamfilt.node import Array, Flags, Kind, Odd, Reach, State, StreamInfo, Window, WindowNode, param
from streamfilt_nodes.kernels.values.means import box_sums
from streamfilt_nodes.windows.flat import FlatWindows
from streamfilt_nodes.windows.noise_level import LOOK_AHEAD, track_levels
from streamfilt_nodes.windows.segments import Segments, reported
from streamfilt_nodes.windows.taps import good_values


class NoiseEstimator(WindowNode):
    """Sends a `noise` event for each segment, and reports the level of all the rows so far as a metric."""

    segment: Annotated[
        int,
        param(
            "Send a `noise` event with a `noise_level` this often: a list, if there are several channels. "
            "The metric `noise_level` covers all rows.",
            unit="rows",
            ge=4,
            le=1 << 20,
        ),
    ] = 256

    @abstractmethod
    def variances(self, rows: Window, segments: Segments) -> Array:
        """The noise variance of each segment, or NaN where it has too few good values."""

    def reach(self, kind: Kind) -> Reach:
        return Reach(self.size() // 2, self.size() // 2, self.segment)

    def start(self, info: StreamInfo) -> State:
        return {"totals": np.zeros((2, info.width if info.kind == "samples" else 1))}

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        out[:] = rows.data[rows.centre]
        segments = Segments(rows, self.segment)
        with np.errstate(all="ignore"):
            variances = self.variances(rows, segments)
            counts = segments.total(~np.isnan(good_values(rows, rows.centre)))
            terms = np.where(np.isnan(variances), 0, [variances * counts, counts])
            terms[:, 0] += rows.state["totals"]
            rows.state["totals"] = terms.cumsum(axis=1)[:, -1].copy()  # `sum` would not add them in order.
        segments.emit("noise", noise_level=np.sqrt(variances))

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            return {"noise_level": reported(np.sqrt(state["totals"][0] / state["totals"][1]))}


class DftNoiseEstimator(NoiseEstimator):
    """Estimate the noise from the highest frequencies of each segment, where a smooth signal has none.

    The variance is the mean of `|DFT(x)|²/N` over a `band` around the Nyquist frequency for samples, and
    over a disc around it for lines. It is the most accurate estimator on pictures, but spikes and steps
    count as noise. Flagged values are bridged first.

    Source: Voskoboinikov (2019), with the number of bins as the divisor.
    """

    band: Annotated[float, param("Samples: half the band's width, in quarters of N.", gt=0, le=2)] = 1.2
    radius: Annotated[
        float, param("Lines: the disc's radius, as a share of the shorter side.", gt=0, le=0.5)
    ] = 0.1

    def variances(self, rows: Window, segments: Segments) -> Array:
        values = good_values(rows)
        if rows.info.kind == "lines":
            cuts = zip(segments.starts, segments.stops, strict=True)
            return np.array([self._of_lines(values[start:stop]) for start, stop in cuts])
        whole, rest = np.split(values, [len(values) // self.segment * self.segment])
        groups = whole.reshape(-1, self.segment, values.shape[1]), rest[None]
        return np.concatenate([self._of_samples(group) for group in groups if group.size])

    def _of_samples(self, segments: Array) -> Array:
        """`segments` is (segments, rows, channels). Each series is laid along a row, and added up alike."""
        series, count = segments.transpose(0, 2, 1).reshape(-1, segments.shape[1]), segments.shape[1]
        share = _bridge(series.T)
        half_width = max(min(int(self.band * count / 4), count // 2 - 1), 0.5)
        bins = np.abs(np.arange(count) - count / 2) <= half_width
        spectrum = np.fft.fft(series - series[:, :1]).compress(bins, axis=1)
        power = np.ascontiguousarray(spectrum.real**2 + spectrum.imag**2).mean(axis=1) / count
        return np.where(share * count > 1, power / share, np.nan).reshape(len(segments), -1)

    def _of_lines(self, values: Array) -> Array:
        height, width = values.shape
        share = _bridge(values).mean()
        _bridge(values.T)
        down, across = np.ogrid[:height, :width]
        disc = (down - height / 2) ** 2 + (across - width / 2) ** 2 <= max(
            self.radius * min(height, width), 1
        ) ** 2
        disc[0, 0] = False
        power = np.abs(np.fft.fft2(values - values[0, 0])[disc]) ** 2 / values.size
        return np.array([power.sum() / len(power) / share])


def _bridge(values: Array) -> Array:
    """Replace NaN by straight lines along each column, and return the share of each that was good."""
    good = ~np.isnan(values)
    for column in np.flatnonzero(good.any(axis=0) & ~good.all(axis=0)):
        known = np.flatnonzero(good[:, column])
        values[:, column] = np.interp(np.arange(len(values)), known, values[known, column])
    return np.asarray(good.mean(axis=0))


class ReductionNoiseEstimator(NoiseEstimator):
    """Estimate the noise from what a moving average removes.

    A mean of n values scales the variance of white noise by the noise reduction coefficient `q = 1/n`, so
    the noise variance is `(var(x) − var(mean)) / (1 − q)`, or in the `residual` form
    `mean((x − mean)²) / (1 − q)`. Detail that the mean removes counts as noise, so on pictures the
    result is far too high; the residual form errs less. Windows with a flagged value are left out.

    Source: after Pęksiński and Mikołajczak (2012), whose paper we could not get; the derivation is ours.
    """

    window: Annotated[Odd, param("Rows in the mean; for lines, its columns too.", ge=3, le=1001)] = 3
    form: Annotated[Literal["variance", "residual"], param("Which formula to use.")] = "variance"

    def variances(self, rows: Window, segments: Segments) -> Array:
        flat = FlatWindows.around(rows, self.window)
        down, across = flat.axes()
        count = len(down) * len(across)
        means = flat.fold(box_sums(flat.values, down, across, flat.size)) / count
        values = np.where(np.isnan(means), np.nan, flat.fold(flat.centres))
        if self.form == "residual":
            return segments.mean((values - means) ** 2) / (1 - 1 / count)
        before, after = (segments.mean((x - segments.repeat(segments.mean(x))) ** 2) for x in (values, means))
        return np.asarray(np.maximum(before - after, 0) / (1 - 1 / count))


class RobustNoiseEstimator(NoiseEstimator):
    """Estimate the noise so that spikes, steps and damaged lines do not count. This is `noise: auto`.

    Each line, or each 32 rows of a channel, gives the RMS of its second differences, without those that
    their median shows to be outliers. A line uses only its calmest third. The level at a row is the typical
    one of the last 32 lines or 512 samples, so it follows a change after half that many. Fine texture
    counts as noise, and noise that is correlated, or under half a count of integer data, reads too low.
    """

    def reach(self, kind: Kind) -> Reach:
        return Reach(1, LOOK_AHEAD[kind], self.segment)

    def variances(self, rows: Window, segments: Segments) -> Array:
        seen = segments.total(~np.isnan(good_values(rows, rows.centre))) > 0
        return np.where(seen, segments.mean(track_levels(rows).noise ** 2), np.nan)
