from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from pydantic import model_validator

from streamfilt.node import SUSPECT, Array, Block, Context, RowNode, State, StreamInfo, param
from streamfilt_nodes.channels.columns import column_of, flag_undefined, numbers_of, with_units
from streamfilt_nodes.origin import computed, float_type


class Calibrate(RowNode):
    """Turn raw readings into engineering units, by a polynomial or a table for each channel.

    The polynomial `[a, b, c]` gives `a + b · x + c · x²`. A table, `[[raw, value], ...]`, is interpolated
    along straight lines. A reading beyond it takes the value at its end, and is flagged `SUSPECT`. Other
    channels keep their values. The result is float64, or float32 if the input is. A missing value is NaN.
    """

    kinds = ("samples",)

    polynomials: Annotated[
        dict[str, tuple[float, ...]], param("Each channel's coefficients, lowest power first.")
    ] = {}  # noqa: RUF012
    tables: Annotated[
        dict[str, tuple[tuple[float, ...], ...]], param("Each channel's pairs of raw reading and value.")
    ] = {}  # noqa: RUF012
    units: Annotated[dict[str, str], param("Each channel's new unit.")] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _check_curves(self) -> Self:
        for name, coefficients in self.polynomials.items():
            if not coefficients or name in self.tables:
                raise ValueError(f"'{name}' needs either a polynomial with coefficients, or a table")
        for name, table in self.tables.items():
            if any(len(pair) != 2 for pair in table) or not 1 < len({x for x, _ in table}) == len(table):
                raise ValueError(f"the table of '{name}' needs two or more [raw, value], with no raw twice")
        return self

    def describe(self, info: StreamInfo) -> StreamInfo:
        """A channel's old unit does not outlast its calibration."""
        curves = dict.fromkeys([*self.polynomials, *self.tables], "")
        return with_units(computed(info), curves | self.units)

    def start(self, info: StreamInfo) -> State:
        return {"columns": {name: column_of(name, info) for name in [*self.polynomials, *self.tables]}}

    def transform(self, block: Block, run: Context) -> Block:
        data, flags = block.data.astype(float_type(run.info)), block.flags
        for name, column in run.state["columns"].items():
            raw = numbers_of(block, column)
            with np.errstate(all="ignore"):
                data[:, column], beyond = self._convert(name, raw)
            if beyond is not None and beyond.any():
                flags = block.all_flags().copy() if flags is None or flags is block.flags else flags
                flags[beyond, column] |= SUSPECT
        return flag_undefined(replace(block, data=data, flags=flags))

    def _convert(self, name: str, raw: Array) -> tuple[Array, Array | None]:
        """The values, and for a table where they lie beyond it."""
        if name in self.polynomials:
            return np.asarray(polyval(raw, self.polynomials[name])), None
        readings, values = np.array(sorted(self.tables[name])).T
        return np.interp(raw, readings, values), (raw < readings[0]) | (raw > readings[-1])
