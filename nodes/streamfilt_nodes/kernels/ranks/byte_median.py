"""Medians of large square windows of bytes, at a cost that hardly grows with the window.

As in Perreault and Hébert (2007), "Median filtering in constant time", each column has a coarse histogram of
the high four bits, and a fine one of the low four for each coarse bin. The window's histograms gain one
column and lose another at each step. Here all are cumulative, so one comparison finds a rank.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.ranks.wide_median import between

LARGEST_WINDOW = 181
"""Its area fits in a count of 15 bits."""

_BINS = 16
_COARSE = _BINS  # its place after a column's fine histograms
_BAD = -1
_STRIP = 512  # columns of results, whose histograms stay in the second-level cache
_ONE_VALUE = np.triu(np.ones((_BINS, _BINS), np.uint8))  # the histogram of a value in each bin


def byte_median(data: Array, bad: Array | None, window: int, out: Array) -> None:
    """The median of the good values of each window. `data` has all the rows and columns that they need."""
    levels = data.astype(np.int16)
    if bad is not None:
        levels[bad] = _BAD
    for left in range(0, out.shape[1], _STRIP):
        columns = np.zeros((_BINS + 1, min(_STRIP, out.shape[1] - left) + window, _BINS), np.uint8)
        _slide(levels, left, window, columns, np.empty((2, _BINS), np.int16), out)


def _vector(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(data, ir.VectorType(data.type.pointee, _BINS).as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, _BINS)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _BINS)(None))


@intrinsic  # type: ignore[untyped-decorator]
def _add(_: Any, counts: Any, more: Any, sign: Any) -> Any:
    """`counts += sign * more`, as one vector."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        target, source = _vector(context, builder, counts, args[0]), _vector(context, builder, more, args[1])
        change = builder.zext(builder.load(source, align=1), target.type.pointee)
        total = builder.add(builder.load(target, align=1), builder.mul(change, _spread(builder, args[2])))
        builder.store(total, target, align=1)

    return types.void(counts, more, counts.dtype), emit


@intrinsic  # type: ignore[untyped-decorator]
def _bin(_: Any, counts: Any, rank: Any) -> Any:
    """The bin that holds a rank: how many of the `counts` are at most that."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        held = builder.load(_vector(context, builder, counts, args[0]), align=1)
        low = builder.bitcast(builder.icmp_signed("<=", held, _spread(builder, args[1])), ir.IntType(_BINS))
        return builder.zext(builder.ctpop(low), ir.IntType(64))

    return types.int64(counts, counts.dtype), emit


@inlined
def _count(columns: Array, x: int, level: int, sign: int) -> None:
    if level != _BAD:
        _add(columns[_COARSE, x], _ONE_VALUE[level >> 4 & 15], sign)
        _add(columns[level >> 4 & 15, x], _ONE_VALUE[level & 15], sign)


@inlined
def _level(columns: Array, x: int, window: int, counts: Array, held: int, rank: int) -> tuple[int, int]:
    """The level of a rank in the window that ends at `x`, and the coarse bin whose counts are now held."""
    coarse, fine = counts[0], counts[1]
    high = _bin(coarse, rank)
    if high != held:
        fine[:] = 0
        for k in range(window):
            _add(fine, columns[high, np.uintp(x - k)], 1)
    return _BINS * high + _bin(fine, rank - (coarse[high - 1] if high else 0)), high


@lean_kernel
def _slide(levels: Array, left: int, window: int, columns: Array, counts: Array, out: Array) -> None:
    """Each histogram's last column stays empty. `counts` are the window's coarse ones, and one bin's fine."""
    width = columns.shape[1] - 1
    for row in range(len(levels)):
        top, held = row - window + 1, 0
        for x in range(width):
            _count(columns, x, levels[row, left + x], 1)
            _count(columns, x, levels[top - 1, left + x] if top > 0 else _BAD, -1)
        counts[:] = 0
        for x in range(width if top >= 0 else 0):
            gone = x - window if x >= window else width
            for k, part in enumerate((_COARSE, held)):
                _add(counts[k], columns[part, x], 1)
                _add(counts[k], columns[part, gone], -1)
            good = counts[0, _BINS - 1]
            if x >= window - 1 and good:
                middle, held = _level(columns, x, window, counts, held, (good - 1) >> 1)
                if not good & 1:
                    high, held = _level(columns, x, window, counts, held, good >> 1)
                    middle = int(between(middle, high, out))
                out[top, left + x - window + 1] = middle
