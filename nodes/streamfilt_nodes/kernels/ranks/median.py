"""Running medians. `data` always holds `window - 1` more rows than `out`."""

from collections.abc import Callable
from functools import cache

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel, lean_kernel, reflect
from streamfilt_nodes.kernels.compile.networks import (
    VECTOR_BYTES,
    copy_values,
    count_lanes,
    gather,
    median_vectors,
    prefetch,
)
from streamfilt_nodes.kernels.ranks.byte_median import LARGEST_WINDOW, byte_median
from streamfilt_nodes.kernels.ranks.wide_median import between, wide_median
from streamfilt_nodes.kernels.values.insertion import insert

# Beyond these sizes a network compiles too slowly, and no longer beats the general kernels.
LARGEST_COLUMN_NETWORK = 51
LARGEST_SQUARE_NETWORK = 9


def column_median(data: Array, bad: Array | None, window: int, out: Array) -> None:
    """The median of `window` rows of each column, leaving out the `bad` values."""
    if window > LARGEST_COLUMN_NETWORK or _spoils_many(bad, window, out):
        wide_median(data, bad, window, 1, out)
        return
    _column_network(window)(data, out)
    if bad is not None:
        _redo_bad_windows(data, bad, window, 1, out)


def square_median(data: Array, bad: Array | None, window: int, out: Array) -> None:
    """The median of `window` × `window` values, leaving out the `bad` ones."""
    if window == 1:
        out[:] = data
        return
    if window > LARGEST_SQUARE_NETWORK or _spoils_many(bad, window**2, out):
        sides = (0, 0), (window // 2, window // 2)
        data, bad = np.pad(data, sides, "symmetric"), None if bad is None else np.pad(bad, sides, "symmetric")
        if data.dtype == np.uint8 and window <= LARGEST_WINDOW:
            byte_median(data, bad, window, out)
        else:
            wide_median(data, bad, window, window, out)
        return
    network, width = _square_network(window, 4 if window <= 5 else 2), out.shape[1]
    if width >= (least := VECTOR_BYTES // data.itemsize + 2 * window):
        network(data, out)
    else:
        wide = np.empty((len(out), least + window), out.dtype)
        there_and_back = np.concatenate(
            [data, data[:, ::-1]], axis=1
        )  # `np.pad` takes longer than the median.
        network(there_and_back.take(np.arange(wide.shape[1]), axis=1, mode="wrap"), wide)
        out[:] = wide[:, :width]
    if bad is not None:
        _redo_bad_windows(data, bad, window, window, out)


def _spoils_many(bad: Array | None, area: int, out: Array) -> bool:
    """Whether to redo the windows that hold a bad value would take longer than `wide_median` takes."""
    if bad is None:
        return False
    spoilt = min(int(np.count_nonzero(bad)) * area, out.size)
    return bool(spoilt * area * (area / 4 + 5) > 30 * bad.size + 100_000)  # nanoseconds, roughly


@cache
def _column_network(window: int) -> Callable[[Array, Array], None]:
    @kernel
    def column_network(data: Array, out: Array) -> None:
        # Seen as flat, a window's values are a row apart, so one loop serves any width.
        lanes, source, target = count_lanes(data), data, out
        if out.size < lanes:
            source, target = np.zeros((1, data.size + lanes), data.dtype), np.empty((1, lanes), data.dtype)
            copy_values(source, 0, data, 0, data.size)
        for start in range(0, target.size, lanes):
            at = min(start, target.size - lanes)
            median_vectors(source, (0,), at, data.shape[1], target, (0,), at, 1, window)
        if out.size < lanes:
            copy_values(out, 0, target, 0, out.size)

    return column_network


@cache
def _square_network(window: int, tile: int) -> Callable[[Array, Array], None]:
    """`tile` rows of results are made in one pass, since their windows overlap.

    Vectors are read where they lie, but for a row's first and last, which go to `sides` to be reflected.
    """
    held = window + tile - 1

    @lean_kernel
    def square_network(data: Array, sides: Array, starts: Array, out: Array) -> None:
        lanes, radius, width = count_lanes(data), window // 2, out.shape[1]
        last = width - lanes
        for k in range(held):
            starts[k] = k * sides.shape[1]
        side_rows = gather(starts, 0, 1, held)
        for top in range(0, len(out), tile):
            for k in range(held):
                starts[k] = min(top + k, len(data) - 1) * width
                _copy_sides(data, starts[k], radius, sides, k)
            rows = gather(starts, 0, 1, held)
            # Results past the last row land on the tile's first row, which is stored last.
            for k in range(tile):
                starts[k] = (top + k if top + k < len(out) else top) * width
            results = gather(starts, 0, 1, tile)
            # Stores are quicker when aligned, so vectors near the sides overlap their neighbours.
            skew = (np.intp(out.ctypes.data) // (VECTOR_BYTES // lanes) + results[0]) % lanes
            for aligned in range(-skew, last + lanes, lanes):
                to = min(max(aligned, radius), last - radius)
                source, offsets, at = data, rows, to - radius
                if aligned <= 0 or aligned >= last:
                    to = 0 if aligned <= 0 else last
                    source, offsets, at = sides, side_rows, 0 if aligned <= 0 else sides.size // 2
                for k in range(tile):  # The next pass's rows, in the order in which memory holds them.
                    prefetch(data, (top + held) * width + (aligned + skew) * tile + k * lanes)
                median_vectors(source, offsets, at, 1, out, results, to, window, window)

    def run(data: Array, out: Array) -> None:
        sides = np.empty((2 * held, VECTOR_BYTES // data.itemsize + window - 1), data.dtype)
        square_network(data, sides, np.empty(held, np.intp), out)

    return run


@inlined
def _copy_sides(data: Array, start: int, radius: int, sides: Array, row: int) -> None:
    """Copy the two ends of the row at `start`, with their reflections, into the two halves of `sides`."""
    left, length = row * sides.shape[1], count_lanes(data) + radius
    right, stop = left + sides.size // 2, start + data.shape[1]
    copy_values(sides, left + radius, data, start, length)
    copy_values(sides, right, data, stop - length, length)
    for k in range(radius):
        copy_values(sides, left + radius - 1 - k, data, start + k, 1)
        copy_values(sides, right + length + k, data, stop - 1 - k, 1)


@kernel
def _redo_bad_windows(data: Array, bad: Array, height: int, breadth: int, out: Array) -> None:
    count, width = out.shape
    radius = breadth // 2
    touched = np.zeros(out.shape, np.bool_)
    for row in range(len(data)):
        for column in range(width):
            if bad[row, column]:
                for near in range(max(0, row - height + 1), min(count, row + 1)):
                    for beside in range(max(0, column - radius), min(width, column + radius + 1)):
                        touched[near, beside] = True
    ordered = np.empty(height * breadth)
    for row in range(count):
        for column in range(width):
            if not touched[row, column]:
                continue
            good = 0
            for offset in range(-radius, radius + 1):
                beside = reflect(column + offset, width)
                for near in range(row, row + height):
                    if not bad[near, beside]:
                        insert(ordered, good, data[near, beside])
                        good += 1
            if good:
                out[row, column] = between(ordered[(good - 1) // 2], ordered[good // 2], out)
