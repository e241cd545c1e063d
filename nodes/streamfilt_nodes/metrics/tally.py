from typing import Any

import numpy as np

from streamfilt.node import (
    DAMAGED,
    FLAG_NAMES,
    SUSPECT,
    Array,
    Block,
    Context,
    State,
    StreamInfo,
    Text,
    is_bad,
    series,
)
from streamfilt_nodes.metrics.base import Score

_MOST_SERIES = 1000  # Metrics are sent several times a second.


class Tally(Score):
    """Count the flags: `spike`, `line`, `missing`, `repaired`, `suspect`, and damage `left` unrepaired.

    Each count is a list, with one entry for each of the `channels` of samples, and one for lines.
    `values` is how many values each entry covers. Of interleaved series, `by_series` has such counts
    under each name, for the first 1,000.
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
        if run.info.interleaved and run.info.kind == "samples":
            _count_by_series(block, rows, run.state.setdefault("series", {}))
        if block.flags is None or not np.count_nonzero(block.flags[rows]):
            return
        # Few values are flagged, so they are picked out first.
        flags = block.flags[rows].ravel()
        places, entries = np.flatnonzero(flags.astype(bool)), len(counts["left"])
        flags, entry = flags[places], places % entries
        for name, flag in FLAG_NAMES.items():
            counts[name] += np.bincount(entry[_has(flags, flag)], minlength=entries)
        counts["left"] += np.bincount(entry[is_bad(flags)], minlength=entries)

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        names = list(map(info.channel, range(info.width))) if info.kind == "samples" else ["image"]
        counts = {name: values.tolist() for name, values in state["counts"].items()}
        each = {
            name: dict(zip([*FLAG_NAMES, "left"], own[1:].tolist(), strict=True)) | {"values": int(own[0, 0])}
            for name, own in state.get("series", {}).items()
        }
        return {"channels": names, "values": state["values"], **counts} | (
            {"by_series": each} if each else {}
        )


def _has(flags: Array, flag: int) -> Array:
    """A value that is damaged is more than suspect."""
    has: Array = flags & (flag | DAMAGED if flag == SUSPECT else flag) == flag
    return has


def _count_by_series(block: Block, rows: slice, totals: dict[str, Array]) -> None:
    """A series' totals have a column for each channel, and a row for its values and then for each count."""
    names, new = block.extras.get(series.SERIES_NAME), block.extras.get(series.NEW)
    if not isinstance(names, Text) or new is None or not len(flags := block.all_flags()[rows]):
        return
    numbers = np.asarray(block.extras[series.NUMBER])[rows]
    order, starts = series.runs(numbers, np.asarray(new)[rows])
    sums = np.zeros((len(starts), len(FLAG_NAMES) + 2, flags.shape[1]), np.int64)
    sums[:, 0] = np.diff(starts, append=len(order))[:, None]
    if len(places := np.flatnonzero(flags.take(order, 0).any(axis=1))):
        flags = flags[order[places]]
        hits = np.stack([*(_has(flags, flag) for flag in FLAG_NAMES.values()), is_bad(flags)], axis=1)
        np.add.at(sums[:, 1:], np.searchsorted(starts, places, "right") - 1, hits)
    for first, run in sorted((row, run) for run, row in enumerate(order[starts].tolist())):
        name = names.word(rows.start + first)
        if (name in totals or len(totals) < _MOST_SERIES) and numbers[first] >= 0:
            totals[name] = totals.get(name, 0) + sums[run]
