"""What all noise nodes share: a seed, rounding, and the true mask."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated

import numpy as np

from streamfilt.node import MISSING, Array, Block, Context, RowNode, StreamInfo, is_bad, param, to_type
from streamfilt_nodes.kernels.values.draws import Draws
from streamfilt_nodes.windows.ranges import value_range

Probability = Annotated[float, param("Chance that a value is hit.", ge=0, le=1)]


class Noise(RowNode):
    """Damages values without flagging them, and adds their places to the `truth` extra."""

    seed: Annotated[int, param("The same seed gives the same noise.", ge=0, lt=2**63)] = 0

    @abstractmethod
    def damage(self, block: Block, info: StreamInfo) -> tuple[Array, Array | None]:
        """New values, and the mask of those to use; `None` uses all and counts none as damage."""

    def draws(self, purpose: str) -> Draws:
        return Draws(self.seed, f"{self.type_name()} {purpose}")

    def transform(self, block: Block, run: Context) -> Block:
        values, mask = self.damage(block, run.info)
        hit = np.ones(block.data.shape, bool) if mask is None else np.broadcast_to(mask, block.data.shape)
        if block.flags is not None:
            hit = hit & ~(is_bad(block.flags) & (block.flags & MISSING > 0))
        data = np.where(hit, to_type(values, block.data.dtype), block.data)
        if mask is None:
            return block.with_data(data)
        truth = hit | np.asarray(block.extras.get("truth", False))
        return replace(block, data=data, extras={**block.extras, "truth": truth})


class RangeNoise(Noise):
    """Noise whose values come from a range."""

    range: Annotated[
        tuple[float, float] | None,
        param(
            "Lowest and highest value. Null takes the stream's range, else its type's, or 0 to 1 for floats."
        ),
    ] = None

    def levels(self, uniform: Array, info: StreamInfo) -> Array:
        """Draws from 0 up to 1 spread over the range, with every integer as likely as the next."""
        low, high = self.range or value_range(info)
        return low + (
            uniform * (high - low) if info.dtype.kind == "f" else np.floor(uniform * (high - low + 1))
        )
