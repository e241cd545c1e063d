from dataclasses import replace

import numpy as np

from streamfilt.node import MISSING, Block, Context, RowNode, is_bad


class AddMissing(RowNode):
    """Take the missing values of the input `other`, with their flags, and all else from the main input.

    So a detector can run beside other nodes, and its look-ahead adds nothing to theirs.
    """

    inputs = ("input", "other")

    def transform(self, block: Block, run: Context) -> Block:
        other = run.others["other"]
        if other.flags is None or not (other.flags & MISSING).any():
            return block
        missing = is_bad(other.flags) & (other.flags & MISSING > 0)
        data = np.where(missing & np.isfinite(other.data), other.data.astype(block.data.dtype), block.data)
        return replace(block, data=data, flags=np.where(missing, other.flags, block.all_flags()))
