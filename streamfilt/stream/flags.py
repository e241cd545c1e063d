"""Flags: a byte for each value, which says what was found there and what was done."""

import numpy as np
from numpy.typing import NDArray

from streamfilt.stream.info import Kind

Flags = NDArray[np.uint8]

SPIKE = 1
LINE = 2
MISSING = 4
REPAIRED = 8
SUSPECT = 16
"""The value is doubtful, and is left as it came. Nodes take it for good."""
UNJUDGED = 32
"""No test could judge the value. It is set only on request, for QARTOD's "not evaluated"."""
DAMAGED = SPIKE | LINE | MISSING

FLAG_NAMES = {"spike": SPIKE, "line": LINE, "missing": MISSING, "repaired": REPAIRED, "suspect": SUSPECT}


def is_bad(flags: Flags) -> NDArray[np.bool_]:
    """Where a value is damaged and not repaired."""
    # Such flags are 1 to 7. Subtracting 1 wraps 0 round to 255.
    return (flags & np.uint8(DAMAGED | REPAIRED)) - np.uint8(1) < DAMAGED


def flags_of_row(flags: Flags, kind: Kind) -> Flags:
    """A new channel may rest on any of its row. A new pixel rests on few, so it is only in doubt."""
    bad = is_bad(flags).any(axis=1)
    if kind == "samples":
        return np.asarray(np.bitwise_or.reduce(flags, axis=1) & ~(bad * np.uint8(REPAIRED)))
    shared = np.bitwise_and.reduce(flags, axis=1)
    return np.asarray(shared | (bad & ~is_bad(shared)) * np.uint8(SUSPECT))
