"""Medians that count the centre of the window more than once."""

from typing import Annotated, Literal

import numpy as np

from streamfilt.node import Array, Odd, Window, param
from streamfilt_nodes.filters.smoother import Smoother
from streamfilt_nodes.kernels.ranks.weighted import weighted_medians
from streamfilt_nodes.kernels.values.means import variances
from streamfilt_nodes.windows.flat import FlatWindows, SmallWindow
from streamfilt_nodes.windows.noise_level import NoiseAware, Rising

_PRINTED_THRESHOLDS = (40.0, 100.0, 180.0)


class CenterWeightedMedian(Smoother):
    """Take the median of each window, with its centre counted `weight` times.

    A larger weight keeps more detail and removes fewer impulses. A weight of 1 is the median, and one as
    large as the window's count changes nothing, so samples need a window of 5 or more.

    Source: Kowalski, Pęksiński and Mikołajczak, "Adaptive nonlinear filtering from local variance".
    """

    positional = ("window", "weight")

    window: SmallWindow = 3
    weight: Annotated[Odd, param("How many times the centre counts.", ge=1, le=9999)] = 3

    def smooth(self, rows: Window) -> Array:
        flat = FlatWindows.around(rows, self.window)
        return flat.fold(weighted_medians(flat.values, flat.offsets(), flat.spread(self.weight)))


class AdaptiveMedian(NoiseAware, Smoother):
    """Take a centre-weighted median whose weight grows with the detail in the window.

    The weight starts at 1, and gains 2 for each threshold t with `variance ≥ t·noise²`. Flat parts get the
    median and busy parts keep their detail, which suits light Gaussian noise. An impulse counts as detail,
    so clusters of them stay. For samples, a window of 9 matches the 3×3 one.

    Source: Kowalski, Pęksiński and Mikołajczak. Their thresholds give the plain median at most noise
    levels; the default ones are ours.
    """

    positional = ("window",)

    window: SmallWindow = 3
    thresholds: Annotated[
        Annotated[tuple[float, ...], Rising] | Literal["paper"],
        param("Ratios of local to noise variance, in rising order. Paper is 40, 100, 180."),
    ] = (1.7, 3.0, 5.0)

    def smooth(self, rows: Window) -> Array:
        flat = FlatWindows.around(rows, self.window)
        local = variances(flat.values, flat.offsets(), flat.size)
        noise = flat.spread(self.noise_level(rows) ** 2)
        weights = np.ones(flat.size)
        for threshold in _PRINTED_THRESHOLDS if self.thresholds == "paper" else self.thresholds:
            weights += 2 * (local >= threshold * noise)
        return flat.fold(weighted_medians(flat.values, flat.offsets(), weights))
