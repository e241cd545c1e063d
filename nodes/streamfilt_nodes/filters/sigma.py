"""Sigma filters that also remove impulses: the baselines of Krasovsky and Uss."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from streamfilt.node import Array, Odd, Window, param
from streamfilt_nodes.filters.smoother import Smoother
from streamfilt_nodes.kernels.ranks.weighted import weighted_medians
from streamfilt_nodes.kernels.values.means import mean_between, survey
from streamfilt_nodes.windows.flat import FlatWindows, SmallWindow
from streamfilt_nodes.windows.noise_level import NoiseAware


class _SigmaFilter(NoiseAware, Smoother):
    window: SmallWindow = 5
    median_window: Annotated[Odd, param("The median's window, at most `window`.", ge=1, le=51)] = 3
    k: Annotated[float, param("Half the width of the interval.", unit="noise levels", gt=0, le=100)] = 2.0

    @model_validator(mode="after")
    def _check_windows(self) -> Self:
        if self.median_window > self.window:
            raise ValueError(f"median_window must be at most window, {self.window}, not {self.median_window}")
        return self

    def medians(self, flat: FlatWindows) -> Array:
        return weighted_medians(flat.values, flat.offsets(self.median_window), flat.spread(1))


class DoubleWindowMean(_SigmaFilter):
    """Average the values of each window that lie within `k·noise` of a smaller window's median (DW-MTM).

    It removes impulses and Gaussian noise in one pass and keeps steps, but loses what the median loses:
    thin lines and corners.

    Source: Lee and Kassam (1985), from secondary knowledge.
    """

    def smooth(self, rows: Window) -> Array:
        flat = FlatWindows.around(rows, self.window)
        reach = flat.spread(self.k * self.noise_level(rows))
        return flat.fold(mean_between(flat.values, flat.offsets(), self.medians(flat), reach, reach)[0])


class ModifiedSigma(_SigmaFilter):
    """Average an interval of each window's values, placed by those near the centre (MSF).

    It selects the values within `k·noise` of the centre. With fewer than `min_count` the centre is an
    impulse, and takes the median. Otherwise it averages an interval `2k·noise` wide: upward from the
    lowest selected value if at least as many lie above the centre as below, else downward from the highest.
    It keeps more detail than `double_window_mean`, and misses impulses that come in groups.

    Source: Lukin et al. (1996), from secondary knowledge.
    """

    min_count: Annotated[int, param("Fewest selected values, the centre included.", ge=1, le=2601)] = 3

    def smooth(self, rows: Window) -> Array:
        flat = FlatWindows.around(rows, self.window)
        reach = flat.spread(self.k * self.noise_level(rows))
        extremes, upward, counts = survey(flat.values, flat.offsets(), flat.centres, reach)
        means, _ = mean_between(
            flat.values, flat.offsets(), extremes, 2 * reach * ~upward, 2 * reach * upward
        )
        return flat.fold(np.where(counts < self.min_count, self.medians(flat), means))
