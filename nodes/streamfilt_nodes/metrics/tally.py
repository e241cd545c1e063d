from typing import Any

import numpy as np

from streamfilt.node import (
    FLAG_NAMES,
    Block,
    Context,
    State,
    StreamInfo,
    is_bad,
)
from streamfilt_nodes.metrics.base import Score


class Tally(Score):
    """Count the flags: `spike`, `line`, `missing`, `repaired`, `suspect`, and damage `left` unrepaired.

    Each count is a list, with one entry for each of the `channels` of samples, and one for lines.
    `values` is how many values each entry covers.
    """

    takes_complex = True
    state_version = 2

    def migrate(self, state: State, version: int, info: StreamInfo) -> State:
        return state | {"counts": self.start(info)["counts"] | state["counts"]}

    def start(self, info: StreamInfo) -> State:
        entries = info.width if info.kind == "samples" else 1
        return {"values": 0, "counts": {name: np.zeros(entries, np.int64) for name in [*FLAG_NAMES, "left"]}}

    def count(self, block: Block, rows: slice, run: Context) -> None:
        counts = run.state["counts"]
        run.state["values"] += block.data[rows].size // len(counts["left"])
        if block.flags is None:
            return
        # Few values are flagged, so they are picked out first.
        flags = block.flags[rows].ravel()
        places, entries = np.flatnonzero(flags.astype(bool)), len(counts["left"])
        flags, entry = flags[places], places % entries
        for name, flag in FLAG_NAMES.items():
            counts[name] += np.bincount(entry[flags & flag > 0], minlength=entries)
        counts["left"] += np.bincount(entry[is_bad(flags)], minlength=entries)

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        names = list(map(info.channel, range(info.width))) if info.kind == "samples" else ["image"]
        counts = {name: values.tolist() for name, values in state["counts"].items()}
        return {"channels": names, "values": state["values"], **counts}
