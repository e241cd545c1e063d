"""Noise that strikes each value independently."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from streamfilt.node import Array, Block, StreamInfo, param
from streamfilt_nodes.noise.base import Noise, Probability, RangeNoise
from streamfilt_nodes.windows.ranges import value_range


class GaussianNoise(Noise):
    """Add white Gaussian noise to every value. It is not counted in the true mask."""

    sigma: Annotated[float, param("Standard deviation.", unit="data units", ge=0)] = 1.0

    def damage(self, block: Block, info: StreamInfo) -> tuple[Array, None]:
        return block.data + self.sigma * self.draws("value").normal(block.start, block.data.shape), None


class ImpulseNoise(Noise):
    """Add `+amplitude` with probability `p`, and `-amplitude` with probability `q`."""

    amplitude: Annotated[float, param("Size of an impulse.", unit="data units", ge=0)] = 100.0
    p: Annotated[float, param("Chance of a positive impulse.", ge=0, le=1)] = 0.01
    q: Annotated[float, param("Chance of a negative impulse.", ge=0, le=1)] = 0.0

    @model_validator(mode="after")
    def _check_total(self) -> Self:
        if self.p + self.q > 1:
            raise ValueError(f"p + q must be at most 1, not {self.p + self.q:g}")
        return self

    def damage(self, block: Block, info: StreamInfo) -> tuple[Array, Array]:
        chance = self.draws("place").uniform(block.start, block.data.shape)
        impulses = np.where(chance < self.p, self.amplitude, -self.amplitude)
        return block.data + impulses, chance < self.p + self.q


class RandomValuedNoise(RangeNoise):
    """Replace values, with probability `p`, by ones drawn evenly from the range."""

    p: Probability = 0.01

    def damage(self, block: Block, info: StreamInfo) -> tuple[Array, Array]:
        values = self.levels(self.draws("value").uniform(block.start, block.data.shape), info)
        return values, self.draws("place").uniform(block.start, block.data.shape) < self.p


class SaltPepperNoise(RangeNoise):
    """Replace values, with probability `p`, by one end of the range."""

    p: Probability = 0.01
    salt: Annotated[float, param("Share of the hits that take the highest value.", ge=0, le=1)] = 0.5

    def damage(self, block: Block, info: StreamInfo) -> tuple[Array, Array]:
        low, high = self.range or value_range(info)
        chance = self.draws("place").uniform(block.start, block.data.shape)
        return np.where(chance < self.p * self.salt, high, low), chance < self.p
