"""A stream of any length in at most `BUCKETS` buckets of rows, which double in size whenever they run out.

For samples a bucket holds the extremes and flags of each channel. For lines it holds one row as it was:
the one with most values in damaged lines, or else the first.
"""

from typing import NamedTuple

import numpy as np

from streamfilt.node.window import State
from streamfilt.runtime.worker.samplers import pixel_stride, thin
from streamfilt.stream import LINE, Array, Flags, StreamInfo

BUCKETS = 1024
MAX_CHANNELS = 48
_SHOWN_BANDS = 3
_MERGES: dict[str, np.ufunc] = {
    "before_low": np.fmin,
    "before_high": np.fmax,
    "after_low": np.fmin,
    "after_high": np.fmax,
    "flags": np.bitwise_or,
}


class Rows(NamedTuple):
    start: int
    before: Array
    after: Array
    flags: Flags


def add(overview: State, rows: Rows, info: StreamInfo) -> None:
    """`overview` has the `step`, the rows up to `stop`, and arrays with an entry for each bucket."""
    stop = rows.start + len(rows.after)
    merge = _merge_samples if info.kind == "samples" else _merge_lines
    while stop > overview["step"] * BUCKETS:
        overview["step"] *= 2
        if old := overview.get("buckets"):
            overview["buckets"] = new = _blank(old)
            for half in (0, 1):
                merge(new, np.arange(BUCKETS // 2), {key: values[half::2] for key, values in old.items()})
    summarise = _extremes if info.kind == "samples" else _worst_rows
    indices, fresh = summarise(rows, overview["step"], info)
    overview["buckets"] = overview.get("buckets") or _blank(fresh)
    merge(overview["buckets"], indices, fresh)
    overview["stop"] = stop


def _blank(like: dict[str, Array]) -> dict[str, Array]:
    return {
        key: np.full((BUCKETS, *values.shape[1:]), np.nan if values.dtype.kind == "f" else 0, values.dtype)
        for key, values in like.items()
    }


def _extremes(rows: Rows, step: int, info: StreamInfo) -> tuple[Array, dict[str, Array]]:
    index, flags = rows.start + np.arange(len(rows.after)), rows.flags[:, :MAX_CHANNELS]
    before, after = (thin(index, data[:, :MAX_CHANNELS], flags, step) for data in (rows.before, rows.after))
    extremes = [values.astype(np.float64) for values in (before.low, before.high, after.low, after.high)]
    return after.rows // step, dict(zip(_MERGES, [*extremes, after.flags], strict=True))


def _merge_samples(buckets: dict[str, Array], indices: Array, fresh: dict[str, Array]) -> None:
    for key, ufunc in _MERGES.items():
        buckets[key][indices] = ufunc(buckets[key][indices], fresh[key])


def _worst_rows(rows: Rows, step: int, info: StreamInfo) -> tuple[Array, dict[str, Array]]:
    ranks = 1 + np.count_nonzero(rows.flags & LINE, axis=1)  # 0 marks an empty bucket
    buckets = (rows.start + np.arange(len(ranks))) // step
    order = np.lexsort((-ranks, buckets))
    indices, firsts = np.unique(buckets[order], return_index=True)
    chosen, stride = order[firsts], pixel_stride(info)
    pixels = [values[chosen].reshape(len(chosen), -1, info.bands) for values in rows[1:]]
    before, after = (values[:, ::stride, :_SHOWN_BANDS] for values in pixels[:2])
    flags = np.bitwise_or.reduce(pixels[2][:, ::stride], axis=2, keepdims=True)
    return indices, {"rank": ranks[chosen], "before": before, "after": after, "flags": flags}


def _merge_lines(buckets: dict[str, Array], indices: Array, fresh: dict[str, Array]) -> None:
    better = fresh["rank"] > buckets["rank"][indices]
    for key, values in fresh.items():
        buckets[key][indices[better]] = values[better]
