"""Any stream as named arrays, for a file that is no copy of the input."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamfilt.node import FLAG_NAMES, Array, Block, InputError, State, StreamInfo
from streamfilt_nodes.io.formats.containers.patching import pieces
from streamfilt_nodes.io.formats.containers.variables import Rows, Variable
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.stored_type import Narrowing, stored_type
from streamfilt_nodes.io.formats.tables.text.columns import unique_names
from streamfilt_nodes.io.formats.tables.text.export import Export, Values

FLAG_ATTRIBUTES = {
    "flags": {"flag_masks": np.array([*FLAG_NAMES.values()], "i1"), "flag_meanings": " ".join(FLAG_NAMES)},
    "qartod": {
        "flag_values": np.array([1, 2, 3, 4, 9], "i1"),
        "flag_meanings": "pass not_evaluated suspect fail missing",
    },
}
_SINCE_1970 = "seconds since 1970-01-01 00:00:00"
_UNFIT_IN_NAMES = re.compile(r"[/\0-\x1f\x7f]|^[^\w]|\s$")


class NewFile:
    """Named channels give a variable each, beside the time and the other columns. Others give one, `data`."""

    def __init__(
        self,
        info: StreamInfo,
        options: WriteOptions,
        spool: Spool,
        add_flags: Callable[[Variable], Variable] | None,
    ) -> None:
        self.info, self.content, self._options, self._spool = info, options.content, options, spool
        self._add_flags, self.is_dated = add_flags, info.clock in ("local", "utc")

    def tables(self, own_time: bool) -> Iterator[dict[str, Values]]:
        """Its columns, a piece at a time. With its `own_time`, the first has seconds."""
        export, state = Export(self.info, self._options, own_time), State()
        table = export.table
        name = export.beside_channels([table.columns[table.time[0]] if len(table.time) == 1 else "time"])[0]
        blocks = itertools.chain(self._spool, [Block.empty(0, self.info, ends=True)])
        for block in (export.ready(block, state) for block in blocks):
            if block.rows or not self._spool.rows:
                columns = export.columns(block, state)
                if own_time and "time" in block.extras:
                    columns = {unique_names([*columns, name])[-1]: export.times(block), **columns}
                yield columns

    def fill(self, make: Callable[[Variable], Any]) -> None:
        """`make` puts an empty variable in the file, and returns its `source`."""
        if not self._spool.rows:
            raise InputError(f"cannot write {self._options.path}: the stream has no rows")
        info, first = self.info, next(iter(self._spool))
        if info.channels and info.kind == "samples":
            self._fill_columns(make, "time" in first.extras)
            return
        frames, axes = self._spool.frames, {"line" if info.kind == "lines" else "row": self._spool.rows}
        is_framed = info.kind == "lines" and len(frames) > 1 and len({*frames}) == 1
        if is_framed:
            axes = {"frame": len(frames), "line": frames[0]}
        elif "time" in first.extras:
            axes = {"time": self._spool.rows}
            time = Rows(self._made(make, self._time("time")), 0)
            for start, (times,) in pieces(
                self._spool, time, lambda block: [np.asarray(block.extras["time"])]
            ):
                time.store(start, times)
        if info.kind == "lines" or info.width > 1:
            axes["pixel" if info.kind == "lines" else "channel"] = info.width // info.bands
        axes |= {"band": info.bands} if info.bands > 1 else {}
        narrow = Narrowing(info, self._options.path, self._value_type)
        data = Variable(
            "data", None, (*axes.values(),), narrow.dtype, (*axes,), is_picture=info.kind == "lines"
        )
        rows = Rows(self._made(make, replace(data, rate=info.rate)), int(is_framed), is_framed)
        flagged = self._add_flags and replace(rows, variable=self._add_flags(rows.variable))
        for start, (values, flags) in pieces(
            self._spool, rows, lambda block: [block.data, block.all_flags()]
        ):
            rows.store(start, narrow(values, start))
            if flagged:
                flagged.store(start, flags)

    @property
    def _value_type(self) -> np.dtype[Any]:
        stored = stored_type(self.info).newbyteorder("=")
        return self.info.dtype if stored.name in ("bool", "float16") else stored

    def _made(self, make: Callable[[Variable], Any], variable: Variable) -> Variable:
        variable.source = make(variable)
        return variable

    def _time(self, name: str) -> Variable:
        unit, shape = _SINCE_1970 if self.is_dated else "s", (self._spool.rows,)
        return Variable(name, None, shape, np.dtype(np.float64), (name,), unit, is_auxiliary=True)

    def _fill_columns(self, make: Callable[[Variable], Any], is_timed: bool) -> None:
        types: dict[str, np.dtype[Any]] = {}
        for table in self.tables(own_time=True):  # A column's type shows only in all its values.
            for name, values in table.items():
                types[name] = _wider(types.get(name), _type_of(values))
        names = unique_names([_UNFIT_IN_NAMES.sub("_", name) for name in types])
        channels = Export(self.info, self._options, own_time=False).channels
        units = dict(zip(channels, self.info.units if self.content == "data" else (), strict=False))
        column = partial(
            Variable, source=None, shape=(self._spool.rows,), dimensions=(names[0] if is_timed else "row",)
        )
        variables = {
            key: column(name, dtype=types[key], unit=units.get(key, ""), is_auxiliary=key not in channels)
            for name, key in zip(names, types, strict=True)
        }
        if is_timed:
            variables[next(iter(types))] = self._time(names[0])
        for variable in variables.values():
            self._made(make, variable)
        start = 0
        for table in self.tables(own_time=True):
            for key, values in table.items():
                Rows(variables[key], 0).store(start, _as_array(values, types[key]))
            start += len(values)
        if self._add_flags:
            flagged = [Rows(self._add_flags(variables[key]), 0) for key in channels]
            for start, (flags,) in pieces(self._spool, flagged[0], lambda block: [block.all_flags()]):
                for rows, one in zip(flagged, flags.T, strict=True):
                    rows.store(start, one)


def _type_of(values: Values) -> np.dtype[Any]:
    if not isinstance(values, list):
        return values.dtype
    if any(isinstance(value, str) for value in values):
        return np.dtype(object)
    is_whole = all(isinstance(value, int) and abs(value) < 2**63 for value in values)
    return np.dtype(np.int64 if is_whole else np.float64)


def _wider(one: np.dtype[Any] | None, other: np.dtype[Any]) -> np.dtype[Any]:
    return other if one is None else np.promote_types(one, other)


def _as_array(values: Values, dtype: np.dtype[Any]) -> Array:
    if dtype.kind == "O":
        return np.array(["" if value is None else str(value).replace("\0", "") for value in values], object)
    return np.array(values, dtype)
