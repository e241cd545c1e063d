from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator

from streamfilt.node import Array, Block, StreamInfo, param
from streamfilt_nodes.noise.base import RangeNoise


def _require_rising(limits: tuple[int, int]) -> tuple[int, int]:
    if not 1 <= limits[0] <= limits[1] <= 100_000:
        raise ValueError("must be [least, most], with 1 ≤ least ≤ most ≤ 100000")
    return limits


Span = Annotated[tuple[int, int], AfterValidator(_require_rising)]


class LineNoise(RangeNoise):
    """Overwrite whole rows, runs within rows, or bursts of adjacent rows, as a lost link does.

    On samples a burst is a dropout of every channel.
    """

    shape: Annotated[Literal["rows", "runs", "bursts"], param("What one fault covers.")] = "rows"
    p: Annotated[float, param("Chance that a fault starts in a row.", ge=0, le=1)] = 0.05
    every: Annotated[
        Annotated[int, param("", ge=1)] | None,
        param(
            "Start a fault in the middle of each stretch of this length, instead of by chance.", unit="rows"
        ),
    ] = None
    fill: Annotated[Literal["random", "constant"], param("A level for each value, or one a fault.")] = (
        "random"
    )
    value: Annotated[float | None, param("The level of every fault; it overrides `fill`.")] = None
    length: Annotated[Span, param("Shortest and longest run.", unit="pixels")] = (16, 96)
    height: Annotated[Span, param("Shortest and longest burst.", unit="rows")] = (2, 8)

    def damage(self, block: Block, info: StreamInfo) -> tuple[Array, Array]:
        # A burst that began in an earlier block is found again from the draws of the rows above.
        above = min(block.start, self.height[1] - 1) if self.shape == "bursts" else 0
        rows = np.arange(block.start - above, block.stop)
        chance, size, place, level = self.draws("fault").uniform(int(rows[0]), (len(rows), 4)).T
        starts = rows % self.every == self.every // 2 if self.every else chance < self.p
        heights = _between(self.height, size) if self.shape == "bursts" else np.ones(len(rows), int)
        fault = np.full(len(rows), -1)  # for each row, where its fault began
        for start in np.flatnonzero(starts):
            fault[start : start + heights[start]] = start
        fault = fault[above:, None]

        mask = fault >= 0
        if self.shape == "runs":
            pixels = info.width // info.bands
            length = np.minimum(_between(self.length, size), pixels)[fault]
            left = np.floor(place[fault] * (pixels - length + 1))
            pixel = np.arange(info.width) // info.bands
            mask = mask & (left <= pixel) & (pixel < left + length)
        if self.value is not None:
            return np.array(self.value), mask
        each_value = self.fill == "random"
        uniform = self.draws("value").uniform(block.start, block.data.shape) if each_value else level[fault]
        return self.levels(uniform, info), mask


def _between(limits: tuple[int, int], uniform: Array) -> Array:
    return np.asarray(limits[0] + uniform * (limits[1] - limits[0] + 1), int)
