from typing import Annotated

import numpy as np

from streamfilt.node import SPIKE, Array, Detector, Flags, OddWindow, State, StreamInfo, Window, param
from streamfilt_nodes.kernels.ranks.hampel import beyond_spread, spare_flicker
from streamfilt_nodes.kernels.ranks.median import column_median, square_median
from streamfilt_nodes.kernels.samples.resolution import new_steps, precision
from streamfilt_nodes.windows.good_view import good_view


class Hampel(Detector):
    """Flag values far from their window's median `m`: `|x − m| > threshold · max(1.4826 · MAD, resolution)`.

    MAD is the median of the window's distances from `m`. The floor keeps one count of flicker on a steady
    channel from being a spike. The test keeps steps and needs no scale, but a short window knows the spread
    so poorly that it flags some plain noise, and it takes narrow real peaks for spikes.

    Source: Hampel (1974), "The influence curve and its role in robust estimation".
    """

    positional = ("window", "threshold")

    window: OddWindow = 11
    threshold: Annotated[float, param("Distance from the median that makes a spike.", unit="σ", ge=0)] = 5.0
    resolution: Annotated[
        Annotated[float, param("", ge=0)] | None,
        param("The size of one count, and so the least spread. Null infers it from the values."),
    ] = None

    def start(self, info: StreamInfo) -> State:
        return {"steps": new_steps(info.width if info.kind == "samples" else 1)}

    def detect(self, rows: Window, flags: Flags) -> None:
        if self.window == 1:
            return
        values = good_view(rows)
        medians = np.zeros(flags.shape, rows.data.dtype)
        median = column_median if rows.info.kind == "samples" else square_median
        median(rows.data, rows.bad, self.window, medians)
        medians = medians.astype(np.float64, copy=False)
        found, centre = self._beyond_spread(rows, values, medians), values[rows.centre]
        if self.resolution is None:
            above, error = values[rows.before - 1 :], precision(rows.data.dtype)
            spare_flicker(above, centre, medians, self.threshold, rows.state["steps"], error, found)
        else:
            found[found] = abs(centre[found] - medians[found]) > self.threshold * self.resolution
        flags |= found * np.uint8(SPIKE)

    def _beyond_spread(self, rows: Window, values: Array, medians: Array) -> Array:
        radius = self.window // 2 if rows.info.kind == "lines" else 0
        values, wide = rows.widen(values, radius), rows.widen(medians, radius)
        offsets = np.add.outer(np.arange(self.window) * wide.shape[1], np.arange(2 * radius + 1))
        found, inner = np.empty(wide.shape, bool), slice(radius, wide.size - radius)
        beyond_spread(
            values.ravel(), offsets.ravel(), wide.ravel()[inner], self.threshold, found.ravel()[inner]
        )
        return np.ascontiguousarray(found[:, radius : radius + medians.shape[1]])
