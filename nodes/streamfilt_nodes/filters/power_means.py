"""Means of powers of the values, after Tolstunov and Shlyndova."""

import numpy as np

from streamfilt.node import Array, StreamInfo
from streamfilt_nodes.filters.weighted_means import Exponent, Scale, WeightedMean, largest


class _PowerLawMean(WeightedMean):
    """It has no scale, and the sign of its exponent chooses between bright and dark."""

    def signed(self, exponent: float) -> float:
        return exponent if self.removes == "bright" else -exponent

    def mirrors(self) -> bool:
        return False

    def full_scale(self, info: StreamInfo) -> float:
        return 1.0


class HyperbolicMean(_PowerLawMean):
    """Take the contraharmonic mean of each window: `y = Σx^(1−α) / Σx^(−α)`.

    It removes impulses of one sign even when they hit most values: bright ones with α > 0, dark ones
    with α < 0 or `removes: dark`. Impulses of the other sign spread over their whole window, and edges
    move by half a window. α = 0 is the plain mean.

    Source: Tolstunov and Shlyndova, "Nonlinear averaging filter with hyperbolic weights".
    """

    positional = ("window", "alpha")

    linear = True

    alpha: Exponent = 16.0

    def log_weight(self, x: Array, scale: Array | float) -> Array:
        return np.asarray(-self.signed(self.alpha) * np.log(x))


class PowerMean(_PowerLawMean):
    """Take the power mean of each window: `y = (Σx^(−β) / n)^(−1/β)`.

    It removes bright impulses with β > 0, and dark ones with β < 0 or `removes: dark`. It is a little
    gentler than `hyperbolic_mean`: better on sparse impulses, worse on dense ones. β = 0 is the geometric
    mean.

    Source: Tolstunov and Shlyndova, who call it harmonic.
    """

    positional = ("window", "beta")

    beta: Exponent = 16.0

    @property
    def _power(self) -> float:
        # Nearer to zero, rounding outweighs the difference from the geometric mean.
        return -self.signed(self.beta) if abs(self.beta) > 1e-8 else 0.0

    def log_weight(self, x: Array, scale: Array | float) -> Array:
        return np.zeros_like(x)

    def transform(self, x: Array) -> Array:
        return np.power(x, self._power) if self._power else np.log(x)

    def inverse(self, mean: Array) -> Array:
        return np.power(mean, 1 / self._power) if self._power else np.exp(mean)

    def unit(self, windows: Array) -> Array:
        return largest(windows) if self._power > 0 else -largest(-windows)


class GeometricMean(WeightedMean):
    """Take the geometric mean of each window: `y = exp(Σln x / n)`.

    It suits multiplicative noise, and only weakens bright impulses. `removes: dark` filters `scale − x`.

    Source: the baseline of Tolstunov (2014).
    """

    positional = ("window",)

    scale: Scale = None

    def full_scale(self, info: StreamInfo) -> float | None:
        return super().full_scale(info) if self.mirrors() else 1.0

    def log_weight(self, x: Array, scale: Array | float) -> Array:
        return np.zeros_like(x)
