"""Means whose weights are a Gaussian function of the value, after Tolstunov."""

from streamfilt.node import Array
from streamfilt_nodes.filters.weighted_means import Exponent, Scale, WeightedMean


class _GaussianWeights(WeightedMean):
    alpha: Exponent
    scale: Scale = None

    def log_weight(self, x: Array, scale: Array | float) -> Array:
        return -self.alpha * (x / scale) ** 2


class GaussianMean(_GaussianWeights):
    """Take the mean of each window with the weights `w = exp(−α·(x/scale)²)`: `y = Σw·x / Σw`.

    The weights go by value, not by place: this is no Gaussian blur. It removes dense bright impulses, and
    harms a dark pixel's neighbours less than `hyperbolic_mean` does. `removes: dark` filters `scale − x`.
    Zero and negative values need no floor, but the weights favour what is nearest to zero.

    Source: Tolstunov (2014), "Nonlinear geometric-mean filter with Gaussian weights".
    """

    positional = ("window", "alpha", "scale")

    positive = False
    linear = True

    alpha: Exponent = 8.0


class GaussianGeometricMean(_GaussianWeights):
    """Take the geometric mean with the weights `w = exp(−α·(x/scale)²)`: `y = exp(Σw·ln x / Σw)`.

    Of the value-weighted means it leaves the least error under dense bright impulses, and like them all
    it fails on impulses of both signs. `removes: dark` filters `scale − x`.

    Source: Tolstunov (2014), "Nonlinear geometric-mean filter with Gaussian weights".
    """

    positional = ("window", "alpha", "scale")

    alpha: Exponent = 9.0
