"""The flags of a new row that was worked out without its damaged values."""

import numpy as np

from streamfilt.node import DAMAGED, MISSING, REPAIRED, Array, Flags


def flags_without_damage(merged: Flags, known: Array) -> Flags:
    """`merged` are those of the old rows. Damage counts as repaired, unless it has left a result unknown."""
    mended = merged | (merged & DAMAGED > 0) * np.uint8(REPAIRED)
    return np.where(known, mended, merged & ~np.uint8(REPAIRED) | MISSING)
