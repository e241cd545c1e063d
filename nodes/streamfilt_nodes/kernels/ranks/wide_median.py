"""Medians of windows that are too large for a network.

The data is cut into overlapping tiles, and each tile is sorted once, as in Suomela (2014), "Median filtering
is equivalent to sorting". A window is then a set of ranks, held as bits. Its median moves little from one
window to the next, so it is found by counting the bits of a word or two.
"""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic
from numpy.lib.stride_tricks import sliding_window_view

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel, lean_kernel, rounded

_WINDOWS_A_TILE = 4  # more would sort each value fewer times, but each sort would be slower
_SQUARE_TILE = 64  # results on a side
_BATCH = 1 << 15  # values that are sorted in one call; they stay in the second-level cache
_MAGNITUDE = np.iinfo(np.int64).max  # all bits of a float but its sign
_BAD = np.iinfo(np.int32).max  # the rank of a value to leave out


def wide_median(data: Array, bad: Array | None, height: int, breadth: int, out: Array) -> None:
    """The median of the good values of each window. `data` has all the rows and columns that they need."""
    most = (_WINDOWS_A_TILE * height, 1) if breadth == 1 else (_SQUARE_TILE, _SQUARE_TILE)
    (tops, rows), (lefts, columns) = map(_cut, out.shape, most)
    tops, lefts = np.repeat(tops, len(lefts)), np.tile(lefts, len(tops))
    shape = rows + height - 1, columns + breadth - 1
    size = shape[0] * shape[1]
    tiles = sliding_window_view(data if bad is None else np.where(bad, 0, data), shape)
    bad_tiles = sliding_window_view(np.zeros(data.shape, bool) if bad is None else bad, shape)
    slide, batch = _slide_column if breadth == 1 else _slide_square, _BATCH // size + 1
    for start in range(0, len(tops), batch):
        corners = tops[start : start + batch], lefts[start : start + batch]
        values = np.ascontiguousarray(tiles[corners].reshape(-1, size))
        order = _order(values)
        ranks = np.empty(order.shape, np.int32)
        _rank(order, np.ascontiguousarray(bad_tiles[corners].reshape(-1, size)), ranks)
        slide(values, order, ranks.reshape(-1, *shape), *corners, height, out)


def _cut(length: int, most: int) -> tuple[Array, int]:
    """The starts and the length of equal pieces that cover `length`. The last overlaps the one before."""
    piece = -(-length // -(-length // most))
    return np.minimum(np.arange(0, length, piece), length - piece), piece


def _order(values: Array) -> Array:
    """`argsort` along each row. Sorting numbers that end in their own place is three times as quick."""
    if values.itemsize <= 2:
        return values.argsort(stable=True)  # a radix sort
    keys, places = values.astype(np.float64).view(np.int64), (1 << values.shape[1].bit_length()) - 1
    _add_places(keys, places)
    keys.sort()
    if not _keep_places(keys, places, values):
        return values.argsort()
    return keys


@lean_kernel
def _add_places(keys: Array, places: int) -> None:
    """Turn the bits of floats into integers of the same order, with their column in the bits `places`."""
    for tile in range(len(keys)):
        row = keys[tile]
        for place in range(len(row)):
            row[place] = (row[place] ^ (row[place] >> 63) & _MAGNITUDE) & ~places | place


@lean_kernel
def _keep_places(keys: Array, places: int, values: Array) -> bool:
    """Leave only the places. Returns whether their values are in order, which the lost bits can spoil."""
    in_order = True
    for tile in range(len(keys)):
        row, before = keys[tile], ~keys[tile, 0]
        for rank in range(len(row)):
            key = row[rank]
            row[rank] = key & places
            if (key ^ before) & ~places == 0:
                in_order &= values[tile, before & places] <= values[tile, key & places]
            before = key
    return in_order


@inlined
def between(low: float, high: float, like: Array) -> float:
    """The median, given the two middle values. They are one value if the count is odd."""
    return rounded(low + 0.0 if low == high else low / 2 + high / 2, like)  # type: ignore[no-any-return]


@lean_kernel
def _rank(order: Array, bad: Array, ranks: Array) -> None:
    for tile in range(len(order)):
        for rank in range(order.shape[1]):
            place = np.uintp(order[tile, rank])
            ranks[tile, place] = _BAD if bad[tile, place] else rank


@intrinsic  # type: ignore[untyped-decorator]
def _count(_: Any, bits: Any) -> Any:
    """`_count(bits)`: how many are set."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


@inlined
def _place(bits: int, below: int) -> int:
    """The place of the set bit that has `below` others below it, by bisection without branches."""
    place = 0
    for step in range(6):
        half = 32 >> step
        place += half * (_count(bits << 64 - half - place) <= below)
    return place


@inlined
def _flip(present: Array, rank: int) -> int:
    """Let a rank enter or leave, and return 1 if it counts."""
    if rank == _BAD:
        return 0
    present[np.uintp(rank >> 6)] ^= 1 << (rank & 63)
    return 1


@inlined
def _seek(present: Array, within: Array, word: int, below: int, wanted: int) -> tuple[int, int, int]:
    """The rank that has `wanted` others below it, of those in both sets.

    The search starts at a `word` with `below` ranks in the words before it. The new pair is returned too.
    """
    while below > wanted:
        word -= 1
        below -= _count(present[word] & within[word])
    bits = present[word] & within[word]
    while below + _count(bits) <= wanted:
        below += _count(bits)
        word += 1
        bits = present[word] & within[word]
    return 64 * word + _place(bits, wanted - below), word, below


@kernel
def _slide_column(
    values: Array, order: Array, ranks: Array, tops: Array, lefts: Array, window: int, out: Array
) -> None:
    present = np.empty(ranks.shape[1] // 64 + 1, np.int64)
    for tile in range(len(ranks)):
        for k in range(len(present)):
            present[k] = 0
        word = below = good = 0
        for row in range(ranks.shape[1]):
            entering, leaving = ranks[tile, row, 0], ranks[tile, row - window, 0] if row >= window else _BAD
            good += _flip(present, entering) - _flip(present, leaving)
            below += int(entering < 64 * word) - int(leaving < 64 * word)
            if row >= window - 1 and good:
                low, word, below = _seek(present, present, word, below, (good - 1) >> 1)
                high = low if good & 1 else _seek(present, present, word, below, good >> 1)[0]
                middle = values[tile, order[tile, low]], values[tile, order[tile, high]]
                out[tops[tile] + row - window + 1, lefts[tile]] = between(middle[0], middle[1], out)


@inlined
def _mark_columns(ranks: Array, window: int, bands: Array) -> None:
    """Fill each of the `bands` with the ranks in the `window` columns from its own on."""
    for left in range(len(bands)):
        band = bands[left]
        for k in range(len(band)):
            band[k] = bands[left - 1, k] if left else 0
        for column in range(left - 1, left + window, window) if left else range(window):
            for row in range(len(ranks)):
                _flip(band, ranks[row, column])


@inlined
def _pass_row(ranks: Array, change: int, present: Array, words: Array, below: Array, good: Array) -> None:
    """A row enters or leaves the windows of all columns."""
    for column in range(len(ranks)):
        _flip(present, ranks[column])
    for k in range(len(ranks) - len(words) + 1):
        shifted = ranks[k:]
        for column in range(len(words)):
            below[column] += change * (shifted[column] < 64 * words[column])
            good[column] += change * (shifted[column] != _BAD)


@kernel
def _slide_square(
    values: Array, order: Array, ranks: Array, tops: Array, lefts: Array, window: int, out: Array
) -> None:
    """A window is what a band of rows and a band of columns have in common."""
    columns = ranks.shape[2] - window + 1
    bands = np.empty((columns, values.shape[1] // 64 + 1), np.int64)
    for tile in range(len(ranks)):
        _mark_columns(ranks[tile], window, bands)
        present, counts = np.zeros(bands.shape[1], np.int64), np.zeros(3 * columns, np.int64)
        words, below, good = counts[:columns], counts[columns : 2 * columns], counts[2 * columns :]
        for row in range(ranks.shape[1]):
            top = row - window + 1
            _pass_row(ranks[tile, row], 1, present, words, below, good)
            if top < 0:
                continue
            for k in range(columns):
                count = good[k]
                if count:
                    low, words[k], below[k] = _seek(present, bands[k], words[k], below[k], (count - 1) >> 1)
                    high = low if count & 1 else _seek(present, bands[k], words[k], below[k], count >> 1)[0]
                    middle = values[tile, order[tile, low]], values[tile, order[tile, high]]
                    out[tops[tile] + top, lefts[tile] + k] = between(middle[0], middle[1], out)
            _pass_row(ranks[tile, top], -1, present, words, below, good)
