import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from streamfilt.node import Array, Block, Context, RowNode, StreamInfo, param
from streamfilt_nodes.channels.columns import drawn_from, flag_undefined, names_of
from streamfilt_nodes.origin import recomputed, retyped


class Iq(RowNode):
    """Turn radio samples into complex values, pairs of channels, magnitude, power or phase.

    The input is complex, or real with I and Q side by side, as `read` gives them for `dtype: complex64`.
    A last channel with no partner has Q = 0. The channels `i` and `q` pair up as `iq`, and `x_i` and `x_q`
    as `x`. A pair has the flags of both its parts. Power is `I² + Q²`, and phase is in radians, from −π to π.
    """

    kinds = ("samples",)
    takes_complex = True
    positional = ("to",)

    to: Annotated[Literal["complex", "pairs", "magnitude", "power", "phase"], param("What to give.")] = (
        "complex"
    )

    def describe(self, info: StreamInfo) -> StreamInfo:
        step = 1 if info.dtype.kind == "c" else 2
        dtype = np.result_type(info.dtype, np.complex64)
        width, units = math.ceil(info.width / step), info.units[::step]
        names = [name if step == 1 else _pair_name(name) for name in info.channels[::step]]
        if len(set(names)) < len(names):
            names = names_of(info)[::step]
        if self.to == "pairs":
            names = names or ["iq"] * (width == 1)
            names = [part if name == "iq" else f"{name}_{part}" for name in names for part in "iq"]
            width, units = 2 * width, tuple(unit for unit in units for _ in "iq")
        elif self.to != "complex":
            names = [self.to if name == "iq" else name for name in names]
            units = {"magnitude": units, "power": (), "phase": ("rad",) * width}[self.to]
            info = recomputed(info)
        info = retyped(info, (dtype if self.to == "complex" else np.finfo(dtype).dtype).name)
        return replace(info, width=width, channels=tuple(names), units=units, value_range=None)

    def transform(self, block: Block, run: Context) -> Block:
        values, width = block.data, run.info.width
        sources = [[column] for column in range(width)]
        if values.dtype.kind != "c":
            values = _paired(values)
            sources = [[*range(first, min(first + 2, width))] for first in range(0, width, 2)]
        if self.to == "complex":
            return drawn_from(block, values, sources)
        if self.to == "pairs":
            return drawn_from(block, values.view(values.real.dtype), [one for one in sources for _ in "iq"])
        i, q = values.real, values.imag
        with np.errstate(all="ignore"):
            made = (
                i * i + q * q
                if self.to == "power"
                else (np.arctan2 if self.to == "phase" else np.hypot)(q, i)
            )
        return flag_undefined(drawn_from(block, np.where(np.isfinite(values), made, np.nan), sources))


def _pair_name(first: str) -> str:
    return "iq" if first.lower() == "i" else first.removesuffix("_i")


def _paired(values: Array) -> Array:
    dtype = np.result_type(values.dtype, np.complex64)
    if values.shape[1] % 2:
        values = np.pad(values, [(0, 0), (0, 1)])
    return values.astype(np.finfo(dtype).dtype, copy=False).view(dtype)
