"""The largest changes that cleaning made, each with the values around it.

Each lane keeps its own largest, since lanes have their own units. Repairs in one stretch of `APART` rows
count as one, and so do all fills of one value, such as 0 or -9999, so that neither takes every place.
"""

from collections import Counter
from typing import Any

import numpy as np

from streamfilt.monitor.report.rows import Rows
from streamfilt.node.window import State
from streamfilt.stream import MISSING, Array, StreamInfo

REACH = {"samples": 40, "lines": 12}
"""Rows on each side of the change; for lines, pixels too."""
SHOWN = 12
APART = 32
KEPT = 192
_SERIES_REACH = 8192  # rows of the stream, among which those of one series are looked for

CloseUp = dict[str, Any]
"""`row`, `column`, `lane`, `size`, `group`, and `before`, `after`, `flags` and `time` around them.

They are NaN beyond the stream.
"""


def add(state: State, rows: Rows, changed: Array, info: StreamInfo) -> None:
    """`state` has the `close_ups`, largest first, and the `tail` of the rows before these.

    `changed` is the places in the flattened rows at which a value was changed.
    """
    tail, size = state["tail"] and Rows(*state["tail"]), 2 * REACH[info.kind] + 1
    reach = _SERIES_REACH if info.interleaved else REACH[info.kind]
    parts = [tail, rows] if tail and tail.stop == rows.start else [rows]
    state["close_ups"] = _choose(state["close_ups"], rows, changed, info)
    unfinished = [one for one in state["close_ups"] if one["row"] + reach >= rows.start]
    near = [_last(parts, reach + len(rows.after))] if info.interleaved and unfinished else parts
    for close_up in unfinished:
        if "flags" not in close_up:
            shape = (size, size * info.bands if info.kind == "lines" else 1)
            close_up |= {key: np.full(shape, np.nan) for key in ("before", "after")}
            close_up |= {"flags": np.zeros(shape, np.uint8), "time": np.full(size, np.nan)}
        for part in near:
            _paint(close_up, _own_series(part, close_up["row"]) if info.interleaved else part, info)
    state["tail"] = list(_last(parts, reach))


def with_times_and_lanes(state: State, info: StreamInfo) -> State:
    """From those that were stored without. Those of series mixed them all, and are let go."""
    close_ups = [
        one
        | {"lane": one["column"] if info.kind == "samples" else 0, "group": str(one["row"] // APART)}
        | {"time": np.full(len(one["flags"]), np.nan)}
        for one in state["close_ups"]
    ]
    if tail := state["tail"]:
        tail = [*tail, np.full(len(tail[1]), np.nan), np.zeros(len(tail[1]), np.int64)]
    return {"close_ups": [] if info.interleaved else close_ups, "tail": tail}


def _last(parts: list[Rows], count: int) -> Rows:
    fields = zip(*(part[1:] for part in parts), strict=True)
    last = [np.concatenate([values[-count:] for values in field])[-count:] for field in fields]
    return Rows(parts[-1].stop - len(last[0]), *last)


def _own_series(rows: Rows, row: int) -> Rows:
    """The rows of the series that has `row`, numbered as if no others lay between."""
    at = row - rows.start
    own = np.flatnonzero(rows.series == rows.series[at]) if at >= 0 else np.empty(0, np.intp)
    own = own[abs(own - at) <= _SERIES_REACH]
    return Rows(row - int(np.searchsorted(own, at)), *(values[own] for values in rows[1:]))


def _choose(kept: list[CloseUp], rows: Rows, places: Array, info: StreamInfo) -> list[CloseUp]:
    if not len(places):
        return kept
    lanes = rows.lanes(places, info) if info.kind == "samples" else np.zeros(len(places), np.int64)
    share = SHOWN if info.interleaved or info.kind == "lines" else min(SHOWN, max(1, KEPT // info.width))
    before = rows.before.ravel()[places].astype(np.float64)
    with np.errstate(all="ignore"):
        sizes = np.abs(before - rows.after.ravel()[places])
    sizes[~np.isfinite(sizes)] = 0
    contenders = np.flatnonzero(sizes > _floors(kept, int(lanes.max()) + 1, share)[lanes])
    if not len(contenders):
        return kept
    order = contenders[np.argsort(-sizes[contenders], kind="stable")]
    at, columns = np.divmod(places[order], info.width)
    is_fill = rows.flags[at, columns] & MISSING > 0
    groups = np.where(is_fill, np.nan_to_num(before[order]), (rows.start + at) // APART)
    fresh = [
        {
            "row": rows.start + int(at[k]),
            "column": int(columns[k]),
            "lane": int(lanes[order[k]]),
            "size": float(sizes[order[k]]),
            "group": f"fill {groups[k]}" if is_fill[k] else str(int(groups[k])),
        }
        for k in np.unique(2 * lanes[order] + is_fill + 1j * groups, return_index=True)[1]
    ]
    ranked: list[tuple[int, CloseUp]] = []
    taken: dict[int, set[str]] = {}
    for one in sorted(kept + fresh, key=lambda one: (-one["size"], one["row"], one["column"])):
        own = taken.setdefault(one["lane"], set())
        if len(own) < share and one["group"] not in own:
            ranked.append((len(own), one))
            own.add(one["group"])
    # Every lane's largest has a place before any lane's second.
    places_won = sorted(sorted(range(len(ranked)), key=lambda k: ranked[k][0])[:KEPT])
    return [ranked[k][1] for k in places_won]


def _floors(kept: list[CloseUp], lanes: int, share: int) -> Array:
    """The size that a change in each lane must exceed to win a place."""
    floors, counts = np.full(lanes, -1.0), Counter[int]()
    for one in kept:
        counts[lane := one["lane"]] += 1
        if counts[lane] == share and lane < lanes:
            floors[lane] = one["size"]
    return floors


def _paint(close_up: CloseUp, rows: Rows, info: StreamInfo) -> None:
    """Copy in whatever part of the close-up these rows hold."""
    height, width = close_up["flags"].shape
    top, left = close_up["row"] - height // 2 - rows.start, close_up["column"]
    if info.kind == "lines":
        left = (left // info.bands - height // 2) * info.bands
    first, last = max(top, 0), min(top + height, len(rows.after))
    if first < last:
        start, stop = max(left, 0), min(left + width, info.width)
        target = np.s_[first - top : last - top, start - left : stop - left]
        close_up["time"][target[0]] = rows.time[first:last]
        for side in ("before", "after", "flags"):
            close_up[side][target] = getattr(rows, side)[first:last, start:stop]
