"""Running medians. `data` always holds `window - 1` more rows than `out`."""

from collections.abc import Callable
from functools import cache

import numpy as np

from streamfilt_nodes.kernels.jit import Array, inlined, kernel, reflect, rounded
from streamfilt_nodes.kernels.networks import VECTOR_BYTES, copy_values, gather, median_vectors

# Beyond these sizes a network compiles too slowly, and no longer beats the general kernels.
LARGEST_COLUMN_NETWORK = 51
LARGEST_SQUARE_NETWORK = 9


def column_median(data: Array, bad: Array | None, window: int, out: Array) -> None:
    """The median of `window` rows of each column, leaving out the `bad` values."""
    if window > LARGEST_COLUMN_NETWORK:
        _sliding_median(data, np.zeros(data.shape, bool) if bad is None else bad, window, out)
        return
    _column_network(window)(data, out)
    if bad is not None:
        _redo_bad_windows(data, bad, window, 1, out)


def square_median(data: Array, bad: Array | None, window: int, out: Array) -> None:
    """The median of `window` × `window` values, leaving out the `bad` ones."""
    if window == 1:
        out[:] = data
        return
    if window > LARGEST_SQUARE_NETWORK:
        levels, ranks = np.unique(data, return_inverse=True)
        ranks = ranks.reshape(data.shape) if bad is None else np.where(bad, -1, ranks.reshape(data.shape))
        _histogram_median(ranks, levels, window, out)
        return
    _square_network(window, 4 if window <= 5 else 2)(data, out)
    if bad is not None:
        _redo_bad_windows(data, bad, window, window, out)


@cache
def _column_network(window: int) -> Callable[[Array, Array], None]:
    @kernel
    def column_network(data: Array, out: Array) -> None:
        # Seen as flat, the taps are a row apart, so one loop serves any number of columns.
        lanes, source, target = VECTOR_BYTES // data.itemsize, data, out
        if out.size < lanes:
            source, target = np.zeros((1, data.size + lanes), data.dtype), np.empty((1, lanes), data.dtype)
            copy_values(source, 0, data, 0, data.size)
        for at in range(0, target.size, lanes):
            median_vectors(source, (0,), data.shape[1], target, (0,), min(at, target.size - lanes), 1, window)
        if out.size < lanes:
            copy_values(out, 0, target, 0, out.size)

    return column_network


@cache
def _square_network(window: int, tile: int) -> Callable[[Array, Array], None]:
    """`tile` rows of results are made in one pass, since their windows overlap."""
    held = window + tile - 1

    @kernel
    def square_network(data: Array, out: Array) -> None:
        lanes, radius = VECTOR_BYTES // data.itemsize, window // 2
        # The interior is read where it lies. The side columns are turned into rows, so they vectorise too.
        has_interior = out.shape[1] >= lanes + 2 * radius
        strip, turned = _turn_sides(data, radius, has_interior, lanes)
        sources, targets = np.empty(held, np.intp), np.empty(tile, np.intp)
        for part in range(1 + has_interior):
            source, target, left = (data, out, radius) if part else (strip, turned, 0)
            span = source.shape[1] - 2 * radius
            for top in range(0, len(target), tile):
                for k in range(held):
                    sources[k] = min(top + k, len(source) - 1) * source.shape[1]
                # Results past the last row land on the tile's first row, which is stored last.
                for k in range(tile):
                    targets[k] = (top + k if top + k < len(target) else top) * target.shape[1] + left
                rows, results = gather(sources, 0, 1, held), gather(targets, 0, 1, tile)
                # Stores are quicker when aligned. The first and last vectors overlap their neighbours.
                skew = (np.intp(target.ctypes.data) // data.itemsize + targets[0]) % lanes
                for aligned in range(-skew, span, lanes):
                    at = min(max(aligned, 0), span - lanes)
                    median_vectors(source, rows, 1, target, results, at, window, window)
        _turn_back(turned, radius, has_interior, out)

    return square_network


@inlined
def _turn_sides(data: Array, radius: int, has_interior: bool, lanes: int) -> tuple[Array, Array]:
    """As rows: the columns that the results at the two sides depend on. And room for those results."""
    width = data.shape[1]
    count = 6 * radius if has_interior else width + 2 * radius
    strip = np.zeros((count, max(len(data), lanes + 2 * radius)), data.dtype)
    for k in range(count):
        column = reflect(k - radius if k < 3 * radius else width + radius - count + k, width)
        for row in range(len(data)):
            strip[k, row] = data[row, column]
    return strip, np.empty((count - 2 * radius, strip.shape[1] - 2 * radius), data.dtype)


@inlined
def _turn_back(turned: Array, radius: int, has_interior: bool, out: Array) -> None:
    for k in range(len(turned)):
        if not (has_interior and radius <= k < 3 * radius):
            column = k if k < radius else out.shape[1] - len(turned) + k
            for row in range(len(out)):
                out[row, column] = turned[k, row]


@inlined
def _between(low: float, high: float, like: Array) -> float:
    """The median, given the two middle values. They are one value if the count is odd."""
    return rounded(low + 0.0 if low == high else low / 2 + high / 2, like)  # type: ignore[no-any-return]


@inlined
def _insert(ordered: Array, count: int, value: float) -> None:
    while count and ordered[count - 1] > value:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = value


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
                        _insert(ordered, good, data[near, beside])
                        good += 1
            if good:
                out[row, column] = _between(ordered[(good - 1) // 2], ordered[good // 2], out)


@inlined
def _rank(ordered: Array, count: int, value: float) -> int:
    """How many of the first `count` values are below `value`, by bisection without branches."""
    low = 0
    while count > 1:
        half = count // 2
        low += half * (ordered[low + half - 1] < value)
        count -= half
    return low + int(count == 1 and ordered[low] < value)


@kernel
def _sliding_median(data: Array, bad: Array, window: int, out: Array) -> None:
    """Keeps each column's window sorted; a step moves only the values between the old and the new."""
    ordered = np.empty(window, data.dtype)
    for column in range(data.shape[1]):
        good = 0
        for row in range(len(data)):
            leaves = row >= window and not bad[row - window, column]
            hole = _rank(ordered, good, data[row - window, column]) if leaves else good
            good -= leaves
            place = good
            if not bad[row, column]:
                place = _rank(ordered, good + leaves, data[row, column])
                place -= place > hole
            if place >= hole:
                copy_values(ordered, hole, ordered, hole + 1, place - hole)
            else:
                copy_values(ordered, place + 1, ordered, place, hole - place)
            if not bad[row, column]:
                ordered[place] = data[row, column]
                good += 1
            if row >= window - 1 and good:
                out[row - window + 1, column] = _between(ordered[(good - 1) // 2], ordered[good // 2], out)


@inlined
def _find(fine: Array, coarse: Array, shift: int, rank: int) -> int:
    """The level that has `rank` counted values below it."""
    group = 0
    while rank >= coarse[group]:
        rank -= coarse[group]
        group += 1
    level = group << shift
    while rank >= fine[level]:
        rank -= fine[level]
        level += 1
    return level


@kernel
def _histogram_median(ranks: Array, levels: Array, window: int, out: Array) -> None:
    """Huang's sliding histogram, in two tiers, over `ranks` into the sorted `levels`. Bad values rank -1."""
    width, radius = out.shape[1], window // 2
    shift = int(np.log2(len(levels))) // 2
    fine, coarse = np.zeros(len(levels), np.int64), np.zeros((len(levels) >> shift) + 1, np.int64)
    for row in range(len(out)):
        good = 0
        # The window slides in from the left and out to the right, which leaves the counts at zero.
        for entering in range(-radius, width + radius + window):
            for change in range(-1, 2, 2):
                column = entering if change > 0 else entering - window
                if -radius <= column < width + radius:
                    inside = reflect(column, width)
                    for near in range(row, row + window):
                        level = ranks[near, inside]
                        if level >= 0:
                            fine[level] += change
                            coarse[level >> shift] += change
                            good += change
            if good and 0 <= entering - radius < width:
                low = _find(fine, coarse, shift, (good - 1) // 2)
                high = low if good % 2 else _find(fine, coarse, shift, good // 2)
                out[row, entering - radius] = _between(levels[low], levels[high], out)
