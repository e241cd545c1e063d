"""Flags: a byte for each value, which says what was found there and what was done."""

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.uint8]

SPIKE = 1
LINE = 2
MISSING = 4
REPAIRED = 8
SUSPECT = 16
"""The value is doubtful, and is left as it came. Nodes take it for good."""
DAMAGED = SPIKE | LINE | MISSING

FLAG_NAMES = {"spike": SPIKE, "line": LINE, "missing": MISSING, "repaired": REPAIRED, "suspect": SUSPECT}


def is_bad(flags: Flags) -> NDArray[np.bool_]:
    """Where a value is damaged and not repaired."""
    # Such flags are 1 to 7. Subtracting 1 wraps 0 round to 255.
    return (flags & np.uint8(DAMAGED | REPAIRED)) - np.uint8(1) < DAMAGED
