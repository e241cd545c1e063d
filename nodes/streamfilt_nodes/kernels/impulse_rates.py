"""Learns how common impulses of each sign and size are.

Texture has outliers too, so only those that are beyond doubt count: the ones far outside the local spread.
Each size is set against the number of pixels that were calm enough to show an impulse of that size.
"""

from streamfilt_nodes.kernels.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.planes import rough_log2

SIZES = 80
"""Two to an octave."""
FOUND, CALM, RATES, TABLES = 0, 2, 3, 5
"""Rows of the table. `FOUND` and `RATES` have two each: for impulses downwards, and upwards."""

_MEMORY = 0.99
_FLAT = 0.6  # rate at one size, as a share of the next larger; values drawn evenly give 0.71
_UNSEEN = 0.05  # share of pixels that must be calm enough for a size before its own count prevails
_DOUBTED = 0.5  # impulses of each size put down to chance


@inlined
def size_of(amount: float) -> int:
    """The column of the table for an amount in the stream's own unit."""
    steps = 2 * rough_log2(amount) + 24
    return int(min(steps, SIZES - 1.0)) if steps > 0 else 0


@kernel
def update_rates(table: Array) -> float:
    """Work out the rates, and age the counts. Return the share of pixels that are impulses."""
    seen = 1.0
    for size in range(SIZES):
        seen += table[CALM, size]
    calm, unseen, share = seen, _UNSEEN * seen, 0.0
    for size in range(SIZES - 2, -1, -1):
        calm -= table[CALM, size + 1]
        weight = 1 / (max(calm - 0.5 * table[CALM, size], 0.0) + unseen)
        for side in range(2):
            larger = _FLAT * table[RATES + side, size + 1]
            found = max(table[FOUND + side, size] - _DOUBTED, 0.0)
            table[RATES + side, size] = max((found + unseen * larger) * weight, larger)
            share += table[RATES + side, size]
    for row in range(RATES):
        for size in range(SIZES):
            table[row, size] *= _MEMORY
    return share
