"""Decorators that make a node class of a plain function."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, overload

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import create_model

from streamfilt.errors import InputError, RunError
from streamfilt.node.base import WIRING
from streamfilt.node.parameters import OddWindow
from streamfilt.node.processors import Processor, RowNode, WindowNode
from streamfilt.node.window import Context, Window
from streamfilt.stream import (
    KINDS,
    Array,
    Block,
    Flags,
    Kind,
    StreamInfo,
    flag_non_finite,
    to_native,
    to_type,
)
from streamfilt.stream.flags import flags_of_row

Function = Callable[..., Any]

_TRIAL_ROWS = 7
_MOST_VALUES = 1 << 20  # in the windows of one call, each of which is a copy


class _FunctionNode(Processor):
    _function: ClassVar[Function]
    _arguments: ClassVar[tuple[str, ...]]
    _channels: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _trial_shape(self, info: StreamInfo) -> tuple[int, ...]: ...

    def _call(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            made = type(self)._function(values, **{name: getattr(self, name) for name in self._arguments})
        result = np.asarray(made)
        if result.ndim not in (1, 2) or len(result) != len(values) or result.dtype.kind not in "biufc":
            found = f"{result.dtype} of the shape {result.shape}" if result.ndim else f"{made!r:.40}"
            raise RunError(f"it must return numbers for each of its {len(values)} rows, not {found}")
        return to_native(result).reshape(len(values), -1)

    def describe(self, info: StreamInfo) -> StreamInfo:
        """A trial on made-up rows shows the type and the width of the result."""
        values = np.random.default_rng(0).uniform(1, 100, self._trial_shape(info)).astype(info.dtype)
        try:
            whole, *parts = (self._call(rows.copy()) for rows in (values, values[:1], values[1:]))
            alike = np.allclose(whole, np.concatenate(parts), rtol=1e-4, equal_nan=True)
        except Exception as error:
            cause = error if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
            raise InputError(f"{self.type_name()} failed on a trial with {info}: {cause}") from error
        if not alike:
            raise InputError(
                f"what {self.type_name()} gives for a row depends on the other rows of its block, or on "
                "earlier calls; use window_function, or a class that keeps state"
            )
        width = whole.shape[1]
        if self._channels and len(self._channels) != width:
            raise InputError(f"{self.type_name()} gives {width} column(s), but names {len(self._channels)}")
        return replace(
            info,
            dtype=whole.dtype,
            width=width,
            bands=info.bands if width == info.width else 1,
            channels=self._channels or info.channels,
            units=(),
            value_range=None,
            origin=_rescaled(info),
        )


def _rescaled(info: StreamInfo) -> dict[str, Any]:
    """What `streamfilt_nodes.origin.recomputed` notes, so that writers keep all digits of the results."""
    origin = {key: value for key, value in info.origin.items() if key != "nodata"}
    if "as_read" in origin:
        origin["as_read"] = {**origin["as_read"], "recomputed": True}
    return origin


class _RowFunction(_FunctionNode, RowNode):
    def _trial_shape(self, info: StreamInfo) -> tuple[int, ...]:
        return _TRIAL_ROWS, info.width

    def transform(self, block: Block, run: Context) -> Block:
        out = block.with_data(self._call(block.data.copy()))
        if block.flags is not None and (self._channels or out.data.shape != block.data.shape):
            out.flags = flags_of_row(block.flags, run.info.kind)[:, None].repeat(out.data.shape[1], axis=1)
        return flag_non_finite(out)


class _WindowFunction(_FunctionNode, WindowNode):
    sets_flags = True

    def _extent(self, kind: Kind) -> tuple[int, int]:
        return self.size(), self.size() if kind == "lines" else 1

    def _trial_shape(self, info: StreamInfo) -> tuple[int, ...]:
        rows, columns = self._extent(info.kind)
        return _TRIAL_ROWS, min(info.width, 2), rows * columns

    def describe(self, info: StreamInfo) -> StreamInfo:
        made = super().describe(replace(info, width=min(info.width, 2), bands=1))
        if made.width != min(info.width, 2):
            raise InputError(f"{self.type_name()} must give one value for each window: use axis=-1")
        return replace(made, width=info.width, bands=info.bands)

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        extent, bad = self._extent(rows.info.kind), rows.bad
        assert flags is not None
        values = sliding_window_view(rows.widen(rows.data, self.size() // 2), extent)
        unknown = None if bad is None else sliding_window_view(rows.widen(bad, self.size() // 2), extent)
        centres, size = rows.data[rows.centre], extent[0] * extent[1]
        step = max(1, _MOST_VALUES // (size * rows.info.width))
        for top in range(0, len(out), step):
            part = slice(top, top + step)
            # In a contiguous copy, NumPy adds each window up in one order, however many there are.
            windows = values[part].copy()
            if unknown is not None:
                np.copyto(windows, centres[part, :, None, None], where=unknown[part])
            out[part] = self._call(windows.reshape(*windows.shape[:2], size))
        if bad is not None:
            left = bad[rows.centre]
            kept = centres[left] if out.dtype.kind == "c" else centres[left].real
            out[left] = to_type(
                kept if out.dtype.kind in "fc" else np.nan_to_num(kept, posinf=0, neginf=0), out.dtype
            )
        flags[:] = flag_non_finite(Block(0, out, flags)).all_flags()


def _node_class(
    base: type[_FunctionNode], fields: dict[str, Any], settings: dict[str, Any], function: Function
) -> Any:
    name, fields = function.__name__, dict(fields)
    parameters = list(inspect.signature(function, eval_str=True).parameters.values())
    if not parameters:
        raise InputError(f"{name} needs a first parameter, for the data")
    for one in parameters[1:]:
        if one.kind not in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY):
            raise InputError(f"{name} must name each parameter, so it cannot have '{one}'")
        if one.name in WIRING or hasattr(base, one.name) or one.name.startswith("_"):
            raise InputError(
                f"'{one.name}' has a meaning for every node, so {name} needs another name for it"
            )
        default = ... if one.default is one.empty else one.default
        if one.name in fields:
            fields[one.name] = (fields[one.name][0], fields[one.name][1] if default is ... else default)
        else:
            fields[one.name] = (_type_of(default) if one.annotation is one.empty else one.annotation, default)
    cls = create_model(
        name, __base__=base, __module__=function.__module__, __doc__=function.__doc__, **fields
    )
    cls._function, cls._arguments = function, tuple(one.name for one in parameters[1:])
    cls.positional = tuple(one.name for one in parameters[1:] if one.kind != one.KEYWORD_ONLY)
    for key, value in settings.items():
        setattr(cls, key, value)
    return cls


def _type_of(default: object) -> Any:
    """That of a parameter with no annotation. One whose default is 2 may well be given 2.5."""
    return {bool: bool, int: int | float, float: float, str: str}.get(type(default), Any)


@overload
def row_function(function: Function, /) -> type[RowNode]: ...
@overload
def row_function(
    *, kinds: Sequence[Kind] = ..., channels: Sequence[str] = ..., takes_complex: bool = ...
) -> Callable[[Function], type[RowNode]]: ...
def row_function(
    function: Function | None = None,
    /,
    *,
    kinds: Sequence[Kind] = KINDS,
    channels: Sequence[str] = (),
    takes_complex: bool = False,
) -> Any:
    """Make a node class of `function(data, ...)`, whose further parameters become the node's.

    `data` is a copy of some rows, `(rows, width)`, in the stream's type. The function returns as many rows,
    of any width and type, each from its own row alone. `channels` names the result's columns. Flags stay in
    their columns; if the columns are new, each gets those of its whole row.
    """
    settings = {"kinds": tuple(kinds), "_channels": tuple(channels), "takes_complex": takes_complex}
    make = partial(_node_class, _RowFunction, {}, settings)
    return make(function) if function else make


@overload
def window_function(function: Function, /) -> type[WindowNode]: ...
@overload
def window_function(
    *, window: int = ..., kinds: Sequence[Kind] = ..., takes_complex: bool = ...
) -> Callable[[Function], type[WindowNode]]: ...
def window_function(
    function: Function | None = None,
    /,
    *,
    window: int = 3,
    kinds: Sequence[Kind] = KINDS,
    takes_complex: bool = False,
) -> Any:
    """Make a node class of `function(windows, ...)`, whose further parameters become the node's.

    `windows` is `(rows, width, n)`, with each value's centred window along the last axis: `window` samples,
    or `window²` pixels, row by row. The function returns `(rows, width)`. The node always has the parameter
    `window`. In a window, the centre stands in for each bad value; a bad centre comes out as it came.
    """
    settings = {"kinds": tuple(kinds), "takes_complex": takes_complex}
    make = partial(_node_class, _WindowFunction, {"window": (OddWindow, window)}, settings)
    return make(function) if function else make
