from dataclasses import replace

import numpy as np

from streamfilt.node import REPAIRED, Array, Block, Context, Event, RowNode, StreamInfo
from streamfilt_nodes.origin import FIXED


class KeepFixed(RowNode):
    """Take back the repairs of cells that their file never lets change, such as fill values and formulas.

    Each becomes that of the input `original` again. It keeps its other flags, but is not `REPAIRED`, so
    whatever counts the flags agrees with the file that is written. `denoise` ends in it for such files.
    """

    inputs = ("input", "original")

    def transform(self, block: Block, run: Context) -> Block:
        fixed = np.asarray(block.extras.get(FIXED, False))
        if fixed.shape != block.data.shape or not fixed.any():
            return block
        data = np.where(fixed, run.others["original"].data, block.data).astype(block.data.dtype)
        flags = block.all_flags() & ~(fixed * np.uint8(REPAIRED))
        events = tuple(_unfilled(event, fixed, block.start, run.info) for event in block.events)
        return replace(block, data=data, flags=flags, events=events)


def _unfilled(event: Event, fixed: Array, start: int, info: StreamInfo) -> Event:
    """The event of a run of samples speaks of its first value."""
    values, row = dict(event.values), event.row - start
    if not values.get("filled") or not 0 <= row < len(fixed):
        return event
    if values.get("channel") not in [info.channel(k) for k in np.flatnonzero(fixed[row]).tolist()]:
        return event
    values = {name: value for name, value in values.items() if not name.startswith("all_")}
    return replace(event, values=values | {"filled": False, "after": values["before"]})
