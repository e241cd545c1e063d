"""Random numbers by counting: each is a hash of a key and its own index, so any can be drawn in any order."""

import hashlib
import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel


class Draws:
    """One of a seed's independent sequences, laid out in rows. Negative rows exist too."""

    def __init__(self, seed: int, purpose: str) -> None:
        self.key = int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:7])

    def uniform(self, start: int, shape: tuple[int, ...]) -> Array:
        """Values from 0 up to 1, for `shape[0]` rows from row `start`."""
        return _uniform(self.key, start * math.prod(shape[1:]), math.prod(shape)).reshape(shape)

    def normal(self, start: int, shape: tuple[int, ...]) -> Array:
        return _normal(self.key, start * math.prod(shape[1:]), math.prod(shape)).reshape(shape)


@inlined
def draw(key: int, index: int) -> float:
    """SplitMix64 at position `index`, as a float from 0 up to 1."""
    bits = np.uint64(key) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel
def _uniform(key: int, first: int, count: int) -> Array:
    out = np.empty(count)
    for k in range(count):
        out[k] = draw(key, first + k)
    return out


@kernel
def _normal(key: int, first: int, count: int) -> Array:
    out = np.empty(count)
    for k in range(count):  # Box and Muller
        radius = math.sqrt(-2 * math.log(1 - draw(key, 2 * (first + k))))
        out[k] = radius * math.cos(2 * math.pi * draw(key, 2 * (first + k) + 1))
    return out
