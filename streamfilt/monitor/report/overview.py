"""A stream of any length in at most `BUCKETS` buckets of rows, which double in size whenever they run out.

For samples a bucket holds the extremes and flags of each lane. For lines it holds one row as it was:
the one with most values in damaged lines, or else the first. Each has a `time`.
"""

import math

import numpy as np

from streamfilt.monitor.report.rows import Rows
from streamfilt.monitor.strips import Strip, thin
from streamfilt.node.window import State
from streamfilt.stream import LINE, Array, StreamInfo

BUCKETS = 1024
MAX_CHANNELS = 48
_SHOWN_BANDS = 3
_MAX_PIXELS = 768
_MERGES: dict[str, np.ufunc] = {
    "before_low": np.fmin,
    "before_high": np.fmax,
    "after_low": np.fmin,
    "after_high": np.fmax,
    "flags": np.bitwise_or,
    "time": np.fmin,
}


def add(overview: State, rows: Rows, info: StreamInfo) -> None:
    """`overview` has the `step`, the rows up to `stop`, and arrays with an entry for each bucket."""
    merge = _merge_samples if info.kind == "samples" else _merge_lines
    while rows.stop > overview["step"] * BUCKETS:
        overview["step"] *= 2
        if old := overview.get("buckets"):
            overview["buckets"] = new = _blank(old)
            for half in (0, 1):
                merge(new, np.arange(BUCKETS // 2), {key: values[half::2] for key, values in old.items()})
    summarise = _worst_rows if info.kind == "lines" else _series_extremes if info.interleaved else _extremes
    indices, fresh = summarise(rows, overview["step"], info)
    overview["buckets"] = overview.get("buckets") or _blank(fresh)
    merge(overview["buckets"], indices, fresh)
    overview["stop"] = rows.stop
    overview["last_time"] = float(np.fmax.reduce(rows.time, initial=overview["last_time"]))


def with_times_and_lanes(overview: State, info: StreamInfo) -> State:
    """From one that was stored when buckets had no times, and all series shared their lanes."""
    if not (buckets := overview.get("buckets")):
        return overview | {"last_time": np.nan}
    if info.interleaved and info.kind == "samples":
        wide = _blank({key: np.empty((0, MAX_CHANNELS), values.dtype) for key, values in buckets.items()})
        buckets = {key: np.hstack([old, wide[key][:, old.shape[1] :]]) for key, old in buckets.items()}
    return overview | {"last_time": np.nan, "buckets": buckets | {"time": np.full(BUCKETS, np.nan)}}


def pixel_stride(info: StreamInfo) -> int:
    """How many pixels of a line are shown as one."""
    return math.ceil(info.width / info.bands / _MAX_PIXELS)


def _blank(like: dict[str, Array], count: int = BUCKETS) -> dict[str, Array]:
    return {
        key: np.full((count, *values.shape[1:]), np.nan if values.dtype.kind == "f" else 0, values.dtype)
        for key, values in like.items()
    }


def _extremes(rows: Rows, step: int, info: StreamInfo) -> tuple[Array, dict[str, Array]]:
    index = np.arange(rows.start, rows.stop)
    strips = (
        Strip.of_rows(index, rows.time, rows.series, data, rows.flags) for data in (rows.before, rows.after)
    )
    before, after = (thin(strip.columns(np.s_[:MAX_CHANNELS]), step) for strip in strips)
    extremes = [values.astype(np.float64) for values in (before.low, before.high, after.low, after.high)]
    return after.first // step, dict(zip(_MERGES, [*extremes, after.flags, after.time], strict=True))


def _series_extremes(rows: Rows, step: int, info: StreamInfo) -> tuple[Array, dict[str, Array]]:
    indices, buckets = np.unique(np.arange(rows.start, rows.stop) // step, return_inverse=True)
    lanes = rows.series[:, None] * info.width + np.arange(info.width)
    at, columns = np.nonzero(lanes < MAX_CHANNELS)
    sides = {key: getattr(rows, key.partition("_")[0]) for key in _MERGES if key != "time"}
    like = {key: np.empty((0, MAX_CHANNELS), np.uint8 if key == "flags" else np.float64) for key in sides}
    fresh = _blank(like | {"time": rows.time}, len(indices))
    with np.errstate(invalid="ignore"):
        np.fmin.at(fresh["time"], buckets, rows.time)
        for key, values in sides.items():
            _MERGES[key].at(fresh[key], (buckets[at], lanes[at, columns]), values[at, columns])
    return indices, fresh


def _merge_samples(buckets: dict[str, Array], indices: Array, fresh: dict[str, Array]) -> None:
    for key, ufunc in _MERGES.items():
        buckets[key][indices] = ufunc(buckets[key][indices], fresh[key])


def _worst_rows(rows: Rows, step: int, info: StreamInfo) -> tuple[Array, dict[str, Array]]:
    ranks = 1 + np.count_nonzero(rows.flags & LINE, axis=1)  # 0 marks an empty bucket
    buckets = (rows.start + np.arange(len(ranks))) // step
    order = np.lexsort((-ranks, buckets))
    indices, firsts = np.unique(buckets[order], return_index=True)
    chosen, stride = order[firsts], pixel_stride(info)
    pixels = [values[chosen].reshape(len(chosen), -1, info.bands) for values in rows[1:4]]
    before, after = (values[:, ::stride, :_SHOWN_BANDS] for values in pixels[:2])
    flags = np.bitwise_or.reduce(pixels[2][:, ::stride], axis=2, keepdims=True)
    sides = {"before": before, "after": after, "flags": flags}
    return indices, {"rank": ranks[chosen], "time": rows.time[chosen], **sides}


def _merge_lines(buckets: dict[str, Array], indices: Array, fresh: dict[str, Array]) -> None:
    better = fresh["rank"] > buckets["rank"][indices]
    for key, values in fresh.items():
        buckets[key][indices[better]] = values[better]
