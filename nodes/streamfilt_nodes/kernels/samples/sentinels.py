"""Numbers that loggers write where they have no reading. Bad values are NaN."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel, lean_kernel
from streamfilt_nodes.kernels.compile.networks import gather, sort

HISTORY = 16
_MISSING = 4  # the flag

TYPED_FILLS = (-999, -999.25, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -99999, -999999)
OVERFLOWS = (9.96921e36, 9.969209968386869e36, 9.9e37, 9.91e37, -9.9e37)  # netCDF and SCPI
"""These two are so seldom readings that tables are read without them."""

_NEGATIVE = (-99.9, -99.99, -8888, -32767, -32768, 1 - 2**31, -(2**31), *TYPED_FILLS)
_POSITIVE = (32767, 65535, 2**31 - 1, 2**32 - 1)
_NINES = (999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999)
_EITHER_SIGN = (*_NINES, 1e20, 1e30, 1e35, 1e36, 1e38, 3.4028234663852886e38, *OVERFLOWS)
_TABLE_BITS = 16
_GOLDEN, _SHIFT = np.uint64(0x9E3779B97F4A7C15), np.uint64(64 - _TABLE_BITS)  # Fibonacci hashing


def sentinels(dtype: np.dtype[np.generic]) -> Array:
    """The usual fill values in rising order, as a stream of this type holds them."""
    known = np.array([*_NEGATIVE, *_POSITIVE, *_EITHER_SIGN, *(-value for value in _EITHER_SIGN)], np.float64)
    return np.unique(known.astype(np.float32 if dtype == np.float32 else np.float64)).astype(np.float64)


def hash_table(known: Array) -> Array:
    """A table that rules out nearly every other value with one look."""
    table = np.zeros(1 << _TABLE_BITS, np.bool_)
    table[known.view(np.uint64) * _GOLDEN >> _SHIFT] = True
    return table


@lean_kernel
def find_known(bits: Array, known: Array, table: Array, places: Array) -> int:
    """Put the places of the `known` values in `places`, and count them. Floats are given as their bits."""
    count = 0
    for place in range(len(bits)):
        if table[bits[place] * _GOLDEN >> _SHIFT]:
            places[count] = place
            for k in range(len(known)):
                count += bits[place] == known[k]
    return count


@inlined
def _is_out_of_place(value: float, past: Array, count: int) -> bool:
    """Whether `value` is far from the `count` other values that came before it, the latest first."""
    # A counter or a status word can go to its type's limit, or to all nines, and from zero in one move.
    doubtful = 0 < value < 1e19 or value == -32768
    if not count:
        return not doubtful
    for k in range(count, HISTORY):
        past[k] = past[k - count]
    ordered = sort(gather(past, 0, 1, HISTORY))
    low, high = ordered[2], ordered[HISTORY - 3]  # a spike or two do not widen the range
    if doubtful and (low == high or past[0] == 0):
        return False
    distance = min(max(low - value, value - high), abs(value - past[0]) if count > 1 else np.inf)
    return bool(distance > max(8 * (high - low), abs(value) / 10))


@kernel
def judge_sentinels(values: Array, places: Array, latest: Array, flags: Array) -> None:
    """Mark the `places` whose value does not belong. `values` begins `HISTORY` rows before `flags`.

    `latest` has each column's last such value, with the verdict on it, which stands while it repeats.
    """
    width, past = values.shape[1], np.empty(HISTORY)
    for place in places:
        row, column = place // width, place % width
        value, count = values[row + HISTORY, column], 0
        if value != values[row + HISTORY - 1, column] or value != latest[column, 0]:
            for earlier in range(row + HISTORY - 1, row - 1, -1):
                past[count] = values[earlier, column]
                count += not (np.isnan(past[count]) or past[count] == value)
            if count or value != latest[column, 0]:
                latest[column, 0], latest[column, 1] = value, _is_out_of_place(value, past, count)
        if latest[column, 1]:
            flags[row, column] |= _MISSING
