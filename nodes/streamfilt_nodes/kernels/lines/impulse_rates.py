"""Learns how common impulses of each sign and size are.

Texture has outliers too, so only those that are beyond doubt count: the ones far outside the local spread.
Each size is set against the number of pixels that were calm enough to show an impulse of that size.
"""

from streamfilt_nodes.kernels.compile.jit import Array, inlined
from streamfilt_nodes.kernels.compile.lanes import Lanes, clip, rough_log2
from streamfilt_nodes.kernels.lines.planes import Facts

SIZES = 64
"""Two to an octave."""
FOUND, CALM, RATES, TABLE = 0, 2 * SIZES, 3 * SIZES, 5 * SIZES
"""Where each part of the table begins. `FOUND` and `RATES` list impulses downwards, and then upwards."""

_SMALLEST = -8  # octaves from the stream's unit
_MEMORY = 0.992  # of the counts, from row to row
_CHANGE = 3.0  # times more or less doubt than usual, in a row that hints at a change
_NOTABLE, _FEW = 0.003, 2.0  # and more than this share of the row, and this many pixels
_LASTING = 4  # such rows on end that prove it
_RESTART = 0.01  # share of the counts that is then kept
_FLAT = 0.54  # rate at one size, as a share of the next larger; values drawn evenly give 0.71
_UNSEEN = 0.061  # share of pixels that must be calm enough for a size before its own count prevails
_DOUBTED = 0.3  # impulses of each size put down to chance


def size_of(amount: Lanes) -> Lanes:
    """The place in a part of the table for an amount in the stream's own unit."""
    return clip(2 * (rough_log2(amount) - _SMALLEST), 0, SIZES - 2)


@inlined
def memory_after(doubt: float, known: float, facts: Facts) -> float:
    """How much of the counts to keep after a row: next to nothing once the link has plainly changed."""
    expected = known * facts["doubts"] / (facts["pixels"] + 1)
    if doubt > _CHANGE * expected + _NOTABLE * known + _FEW:
        facts["change"] = max(facts["change"], 0) + 1
    elif expected > _CHANGE * doubt + _NOTABLE * known + _FEW:
        facts["change"] = min(facts["change"], 0) - 1
    else:
        facts["change"] = 0
    memory = _MEMORY if abs(facts["change"]) < _LASTING else _RESTART
    facts["doubts"], facts["pixels"] = memory * facts["doubts"] + doubt, memory * facts["pixels"] + known
    return memory


@inlined
def update_rates(table: Array, memory: float) -> float:
    """Work out the rates, and age the counts. Return the share of pixels that are impulses."""
    seen = 1.0
    for size in range(SIZES):
        seen += table[CALM + size]
    calm, unseen, share = seen, _UNSEEN * seen, 0.0
    for size in range(SIZES - 2, -1, -1):
        calm -= table[CALM + size + 1]
        weight = 1 / (max(calm - 0.5 * table[CALM + size], 0.0) + unseen)
        for entry in range(size, 2 * SIZES, SIZES):
            larger = _FLAT * table[RATES + entry + 1]
            found = max(table[FOUND + entry] - _DOUBTED, 0.0)
            table[RATES + entry] = rate = max((found + unseen * larger) * weight, larger)
            share += rate
    for entry in range(RATES):
        table[entry] *= memory
    return share
