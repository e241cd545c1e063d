"""Local means whose parameters can be chosen from the data, after Voskoboinikov."""

import itertools
import math
from abc import abstractmethod
from statistics import NormalDist
from typing import Annotated, Any, Literal

import numpy as np

from streamfilt.node import Array, Kind, Odd, Reach, Window, param
from streamfilt_nodes.filters.smoother import Smoother
from streamfilt_nodes.kernels.ranks.levels import quantile
from streamfilt_nodes.kernels.values.means import box_sums, mean_between
from streamfilt_nodes.windows.flat import FlatWindows
from streamfilt_nodes.windows.noise_level import NoiseAware
from streamfilt_nodes.windows.segments import Segments

AutoWindow = Annotated[
    Annotated[Odd, param("", ge=1, le=4001)] | Literal["auto"],
    param(
        "Rows in the window; for lines, its columns too. Auto tries up to 65 for samples and 11 for lines."
    ),
]

_WINDOWS = {"samples": (1, 3, 5, 7, 9, 13, 17, 23, 33, 45, 65), "lines": (1, 3, 5, 7, 11)}
_BETAS = (1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0)  # noise levels
_DEFAULT_BETA = 3  # noise levels; it gives the least error in the paper's trial
_SEGMENT_ROWS = {"samples": 512, "lines": 32}
_SEGMENTS_USED = {"samples": 8, "lines": 2}
_PROBE = 0.5  # noise levels


class _LocalMean(NoiseAware, Smoother):
    window: AutoWindow
    criterion: Annotated[
        Literal["sure", "chi_square"],
        param(
            "How auto chooses: the least of Stein's unbiased estimate of the error, or the paper's "
            "ρ = Σ(x − mean)·(x − y)/noise² nearest to the number of values."
        ),
    ] = "sure"
    segment: Annotated[
        Annotated[int, param("", ge=1, le=100_000)] | None,
        param("How often auto chooses. Null is 512 for samples and 32 for lines.", unit="rows"),
    ] = None

    @abstractmethod
    def betas(self, noise: Array) -> list[Array]:
        """The candidates for the half-width of the interval, each shaped like `noise`."""

    def chooses(self) -> bool:
        return self.window == "auto"

    def windows(self, kind: Kind) -> tuple[int, ...]:
        return _WINDOWS[kind] if self.window == "auto" else (self.window,)

    def reach(self, kind: Kind) -> Reach:
        step = self.segment or _SEGMENT_ROWS[kind] if self.chooses() else 1
        return self.reach_for(kind, max(self.windows(kind)) // 2, step)

    def choose_and_smooth(self, rows: Window) -> Array:
        kind = rows.info.kind
        flat, segments = (
            FlatWindows.around(rows, max(self.windows(kind))),
            Segments(rows, self.reach(kind).step),
        )
        noise = self.noise_level(rows)[segments.stops - 1]
        candidates = list(itertools.product(self.windows(kind), self.betas(noise)))
        scores = np.stack(
            [self._score(flat, segments, noise, *candidate) for candidate in candidates], axis=-1
        )
        best = _recall(rows, scores, self.criterion).argmin(axis=-1)
        windows = np.array([window for window, _ in candidates])[best]
        tried = np.stack([beta for _, beta in candidates], axis=-1)
        betas = np.take_along_axis(tried, best[..., None], -1)[..., 0]

        out, reach = np.empty(flat.size), flat.spread(segments.repeat(betas))
        for window in np.unique(windows).tolist():
            chosen = flat.spread(segments.repeat(windows)) == window
            out[chosen] = interval_means(flat, window, reach)[chosen]
        # A window of 1 has nothing with which to fill a bad value.
        out = np.where(np.isnan(out), interval_means(flat, min(3, 2 * flat.radius + 1), reach), out)
        found: dict[str, Any] = {"window": windows, "noise_level": noise}
        if np.isfinite(betas).all():
            found["beta"] = betas
        if self.criterion == "chi_square":
            excess = np.take_along_axis(scores, best[..., None], -1)[..., 0]
            found["accepted"] = _is_accepted(
                excess, segments.total(~np.isnan(flat.fold(flat.centres))), noise
            )
        segments.emit("parameters", **found)
        return flat.fold(out)

    def _score(self, flat: FlatWindows, segments: Segments, noise: Array, window: int, beta: Array) -> Array:
        """For each segment and channel: SURE, or by how much ρ exceeds the count. Both are in data units²."""
        sigma, reach = flat.spread(segments.repeat(noise)), flat.spread(segments.repeat(beta))
        x = flat.centres
        offsets = flat.offsets(window)
        y, counts = mean_between(flat.values, offsets, x, reach, reach)
        if self.criterion == "chi_square":
            centred = flat.fold(x) - segments.repeat(segments.mean(flat.fold(x)))
            return segments.total(centred * flat.fold(x - y) - segments.repeat(noise) ** 2)
        # Moving a value moves its result directly, and also by moving the interval. Since the second effect
        # comes in jumps, it is measured over a step each way.
        response = sigma / counts
        if np.isfinite(beta).all():
            probe = np.minimum(_PROBE * sigma, reach)
            up, down = (
                mean_between(flat.values, offsets, x, reach - s, reach + s)[0] for s in (probe, -probe)
            )
            response += np.where(probe > 0, (up - down) * (sigma / (2 * probe)), 0)
        return segments.total(flat.fold((x - y) ** 2 + 2 * sigma * response))


def _recall(rows: Window, scores: Array, criterion: str) -> Array:
    """Add the scores of the latest segments to each one's own, which are too noisy to choose by."""
    used = _SEGMENTS_USED[rows.info.kind]
    history = np.concatenate([rows.state.get("scores", np.zeros((used - 1, *scores.shape[1:]))), scores])
    rows.state["scores"] = history[len(scores) :].copy()
    totals = sum((history[age : age + len(scores)] for age in range(used)), np.zeros_like(scores))
    return totals if criterion == "sure" else np.abs(totals)


def _is_accepted(excess: Array, count: Array, noise: Array) -> Array:
    """Whether ρ is within the middle 95% of chi-square, by the approximation of Wilson and Hilferty."""
    spread = 2 / (9 * count)
    deviation = (np.cbrt(1 + excess / (count * noise**2)) - (1 - spread)) / np.sqrt(spread)
    return np.asarray(np.abs(deviation) <= NormalDist().inv_cdf(0.975))


def interval_means(flat: FlatWindows, window: int, reach: Array) -> Array:
    """The mean of the values within `reach` of the centre. For a bad centre, the median stands in."""
    anchors = flat.centres.copy()
    for places, windows in flat.gather(np.flatnonzero(np.isnan(anchors)), window):
        anchors[places] = quantile(np.sort(windows), 0.5)
    return mean_between(flat.values, flat.offsets(window), anchors, reach, reach)[0]


class MovingAverage(_LocalMean):
    """Replace each value by the mean of its window.

    Nothing removes more Gaussian noise from a level stretch, but it smears steps and spikes. With
    `window: auto` it chooses for each segment and channel, from that segment and the latest before it, and
    sends the choice as a `parameters` event. Only then does it use `noise`.

    Source: Voskoboinikov (2019), "Estimating optimal parameters of local filters".
    """

    positional = ("window",)

    window: AutoWindow = 3

    def estimates(self) -> bool:
        return self.chooses() and super().estimates()

    def betas(self, noise: Array) -> list[Array]:
        return [np.full_like(noise, math.inf)]

    def smooth(self, rows: Window) -> Array:
        if self.window == "auto":
            return self.choose_and_smooth(rows)
        flat = FlatWindows.around(rows, self.window)
        down, across = flat.axes()
        counts: Array | int = len(down) * len(across)
        if rows.bad is not None:
            good = ~np.isnan(flat.values)
            counts, flat.values[~good] = box_sums(good.astype(np.float64), down, across, flat.size), 0
        return flat.fold(box_sums(flat.values, down, across, flat.size) / counts)


class IntervalMean(_LocalMean):
    """Average the values of each window that lie within `beta` of its centre.

    It smooths Gaussian noise and keeps steps and detail. It keeps spikes too, unless they are flagged.
    With `window` or `beta` set to `auto` it chooses for each segment and channel, from that segment and
    the latest before it, and sends the choice as a `parameters` event.

    Source: Voskoboinikov (2019), "Estimating optimal parameters of local filters".
    """

    positional = ("window", "beta")

    window: AutoWindow = 5
    beta: Annotated[
        Annotated[float, param("", ge=0)] | Literal["auto"] | None,
        param(
            "Half the width of the interval. Null is 3 noise levels; auto tries 1.5 to 6.", unit="data units"
        ),
    ] = None

    def chooses(self) -> bool:
        return "auto" in (self.window, self.beta)

    def estimates(self) -> bool:
        return (self.chooses() or self.beta is None) and super().estimates()

    def betas(self, noise: Array) -> list[Array]:
        if self.beta == "auto":
            return [beta * noise for beta in _BETAS]
        return [_DEFAULT_BETA * noise if self.beta is None else np.full_like(noise, self.beta)]

    def smooth(self, rows: Window) -> Array:
        if self.window == "auto" or self.beta == "auto":
            return self.choose_and_smooth(rows)
        flat = FlatWindows.around(rows, self.window)
        reach = _DEFAULT_BETA * self.noise_level(rows) if self.beta is None else self.beta
        return flat.fold(interval_means(flat, self.window, flat.spread(reach)))
