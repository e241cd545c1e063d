"""A synthetic view from orbit, of any length. Each pixel depends only on the key and its own place."""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.values.draws import draw


@inlined
def _ease(share: float) -> float:
    share = min(max(share, 0.0), 1.0)
    return share * share * (3 - 2 * share)


@inlined
def _relief(key: int, y: float, x: float, octaves: int) -> float:
    """Value noise: random heights on ever finer grids, joined smoothly. The result is near 0.5."""
    total, weight = 0.5, 0.5
    for octave in range(octaves):
        top, left = math.floor(y), math.floor(x)
        down, across = _ease(y - top), _ease(x - left)
        corner = (top << 28) + (left << 4) + octave
        upper = draw(key, corner) * (1 - across) + draw(key, corner + 16) * across
        lower = draw(key, corner + (1 << 28)) * (1 - across) + draw(key, corner + (1 << 28) + 16) * across
        total += weight * (upper * (1 - down) + lower * down - 0.5)
        # Turning each grid hides its axes.
        y, x, weight = 1.6 * y + 1.2 * x, 1.6 * x - 1.2 * y, 0.52 * weight
    return total


@kernel
def scene(key: int, start: int, count: int, width: int) -> Array:
    """Brightness from 0 to 1: dark sea, land lit from one side, and cloud with its shadow."""
    out = np.empty((count, width))
    for row in range(count):
        for column in range(width):
            y, x = (start + row) / 150, column / 150
            height = _relief(key, y, x, 6)
            slope = _relief(key, y + 0.01, x + 0.01, 6) - height
            land = 0.34 + 0.7 * (height - 0.47) + 9 * slope
            ground = 0.1 + 0.12 * height + _ease((height - 0.465) * 110) * (land - 0.15)
            shade = 1 - 0.35 * _ease((_relief(key + 1, 1.4 * y - 0.05, x - 0.04, 4) - 0.58) * 8)
            cloud = _ease((_relief(key + 1, 1.4 * y, x, 6) - 0.57) * 5)
            out[row, column] = min(max(ground * shade * (1 - cloud) + 0.93 * cloud, 0.02), 0.98)
    return out
