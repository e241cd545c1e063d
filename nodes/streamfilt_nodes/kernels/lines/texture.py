"""Tells noise from texture in a picture."""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel


@inlined
def _components(a: float, b: float, c: float) -> tuple[float, float, float]:
    """The level, slope and bend of three values. Unit white noise gives each a variance of 1."""
    return (a + b + c) * math.sqrt(1 / 3), (a - c) * math.sqrt(1 / 2), (a - b + (c - b)) * math.sqrt(1 / 6)


@kernel
def residuals_and_texture(lines: Array) -> tuple[Array, Array]:
    """Of each 3×3 window: the size of its bend in both directions, and that of all its other detail.

    Under Gaussian noise the two are independent, so choosing windows by the second does not bias the first.
    The texture of a constant window is NaN.
    """
    shape = (max(len(lines) - 2, 0), max(lines.shape[1] - 2, 0))
    residuals, textures = np.empty(shape), np.empty(shape)
    for row in range(shape[0]):
        a, b, c = lines[row], lines[row + 1], lines[row + 2]
        residual, texture = residuals[row], textures[row]
        for i in range(shape[1]):
            left = _components(a[i], b[i], c[i])
            middle = _components(a[i + 1], b[i + 1], c[i + 1])
            right = _components(a[i + 2], b[i + 2], c[i + 2])
            level = _components(left[0], middle[0], right[0])
            slope = _components(left[1], middle[1], right[1])
            bend = _components(left[2], middle[2], right[2])
            detail = abs(level[1]) + abs(level[2]) + abs(slope[0]) + abs(slope[1]) + abs(slope[2])
            detail += abs(bend[0]) + abs(bend[1])
            residual[i], texture[i] = abs(bend[2]), detail if detail else np.nan
    return residuals, textures
