from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from streamfilt.node import DAMAGED, MISSING, REPAIRED, Block, Context, RowNode, param

Replace = Annotated[
    Literal["estimate", "missing", "none"],
    param("What takes the place of a damaged value: an estimate, a missing value, or nothing (flags only)."),
]


class UndoRepairs(RowNode):
    """Take the estimates out of a repaired stream, and keep its flags.

    Each repaired value becomes that of the input `original` again. With `blank`, every damaged value
    becomes NaN instead, or 0 in an integer type, and is flagged `MISSING`. No value stays `REPAIRED`.
    """

    takes_complex = True
    inputs = ("input", "original")

    blank: Annotated[bool, param("Put a missing value in place of all damage.")] = False

    def transform(self, block: Block, run: Context) -> Block:
        if block.flags is None:
            return block
        data, flags = block.data.copy(), block.flags & ~np.uint8(REPAIRED)
        np.copyto(data, run.others["original"].data, "unsafe", block.flags & REPAIRED > 0)
        if self.blank:
            damaged = flags & DAMAGED > 0
            data[damaged] = np.nan if data.dtype.kind in "fc" else 0
            flags[damaged] |= MISSING
        return replace(block, data=data, flags=flags)
