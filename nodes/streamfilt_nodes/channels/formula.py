from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import field_validator

from streamfilt.node import Array, Block, Context, InputError, RowNode, State, StreamInfo, param
from streamfilt_nodes.channels.arithmetic import CONSTANTS, evaluate, names_in, parse
from streamfilt_nodes.channels.columns import (
    column_of,
    drawn_from,
    flag_undefined,
    names_of,
    numbers_of,
    with_units,
)
from streamfilt_nodes.origin import computed, float_type

_MAX_FORMULAS = 256


class Formula(RowNode):
    """Work out channels from others, row by row: `{g: "sqrt(ax**2 + ay**2)"}`.

    A formula is parsed, and never run as code. It has up to 2,000 characters, nested up to 100 deep, of:

    - numbers, `pi`, `e`, the input's channels, and channels that earlier formulas made. A name that is not
      one plain word goes in backticks or quotes: `9.81 * "X (g)"`;
    - `+ - * / // % **`, comparisons, `and`, `or`, `not`, and `a if test else b`. True is 1, and false 0;
    - `abs sqrt cbrt exp log log2 log10 sin cos tan asin acos atan atan2 sinh cosh tanh degrees radians
      floor ceil round sign hypot min max clip where`.

    A name that the input has means the input's channel in every formula, even after one has replaced it.
    A result has the flags of the channels that it uses. If one is missing, or the result is not finite, it
    is `MISSING`. Results are float64, or float32 if the input is.
    """

    kinds = ("samples",)
    positional = ("channels",)

    channels: Annotated[
        dict[str, str], param("Each new channel's formula.", min_length=1, max_length=_MAX_FORMULAS)
    ]
    keep: Annotated[bool, param("Keep the input's channels too, unless a formula replaces them.")] = False
    units: Annotated[dict[str, str], param("Each new channel's unit.")] = {}  # noqa: RUF012

    @field_validator("channels")
    @classmethod
    def _check_formulas(cls, channels: dict[str, str]) -> dict[str, str]:
        for name, text in channels.items():
            try:
                parse(text)
            except ValueError as error:
                raise ValueError(f"has a bad formula for '{name}': {error}") from None
        return channels

    def describe(self, info: StreamInfo) -> StreamInfo:
        names = tuple(self.start(info)["sources"])
        kept = dict(zip(names_of(info), info.units, strict=False)) if self.keep else {}
        made = replace(computed(info), width=len(names), channels=names, units=())
        return with_units(made, kept | dict.fromkeys(self.channels, "") | self.units)

    def start(self, info: StreamInfo) -> State:
        """The `columns` of the input that formulas name, and the `sources` among them of each result."""
        given = {name: column for column, name in enumerate(names_of(info))}
        sources = {name: [column] for name, column in given.items() if self.keep}
        columns = {}
        for result, text in self.channels.items():
            used: set[int] = set()
            for name in names_in(parse(text)):
                if name in given or not (name in sources or name in CONSTANTS):
                    try:
                        columns[name] = column_of(name, info)
                    except InputError as error:
                        raise InputError(f"in the formula for '{result}', {error}") from None
                used.update([columns[name]] if name in columns else sources.get(name, ()))
            sources[result] = sorted(used)
        return {"columns": columns, "sources": sources}

    def transform(self, block: Block, run: Context) -> Block:
        sources = run.state["sources"]
        given = {name: numbers_of(block, column) for name, column in run.state["columns"].items()}
        known: dict[str, Array | float] = {**CONSTANTS, **given}
        data, places = np.empty((block.rows, len(sources)), float_type(run.info)), list(sources)
        if self.keep:
            data[:, : run.info.width] = block.data
        with np.errstate(all="ignore"):
            for name, text in self.channels.items():
                term, result = parse(text), np.empty(block.rows)
                result[:] = evaluate(term, known)
                for used in names_in(term):  # A comparison would hide a missing value.
                    np.copyto(result, np.nan, where=np.isnan(known[used]))
                data[:, places.index(name)] = result
                known[name] = given.get(name, result)
        return flag_undefined(drawn_from(block, data, list(sources.values())))
