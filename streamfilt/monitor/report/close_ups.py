"""The largest changes that cleaning made, each with the values around it.

A channel has at most one in any `_APART` rows, and only its share of all that are kept, so that neither one
burst nor one channel with large numbers takes every place.
"""

from typing import Any

import numpy as np

from streamfilt.monitor.report.overview import Rows
from streamfilt.node.window import State
from streamfilt.stream import MISSING, Array, StreamInfo

REACH = {"samples": 40, "lines": 12}
"""Rows on each side of the change; for lines, pixels too."""
_KEPT = 24
_APART = 32
_SIDES = ("before", "after", "flags")

CloseUp = dict[str, Any]
"""`row`, `column`, `size`, and `before`, `after` and `flags` around them, with NaN beyond the stream."""


def add(state: State, rows: Rows, changed: Array, info: StreamInfo) -> None:
    """`state` has the `close_ups`, largest first, and the `tail` of the rows before these.

    `changed` is the places in the flattened rows at which a value was changed.
    """
    tail, reach = state["tail"] and Rows(*state["tail"]), REACH[info.kind]
    state["close_ups"] = _choose(state["close_ups"], rows, changed, info)
    for close_up in state["close_ups"]:
        if "flags" not in close_up:
            shape = (2 * reach + 1, (2 * reach + 1) * info.bands if info.kind == "lines" else 1)
            close_up |= {key: np.full(shape, np.nan) for key in ("before", "after")}
            close_up["flags"] = np.zeros(shape, np.uint8)
            if tail:
                _paint(close_up, tail, info)
        _paint(close_up, rows, info)
    parts = [tail, rows] if tail and tail.start + len(tail.after) == rows.start else [rows]
    last = [np.concatenate([getattr(part, side)[-reach:] for part in parts])[-reach:] for side in _SIDES]
    state["tail"] = [rows.start + len(rows.after) - len(last[0]), *last]


def _choose(kept: list[CloseUp], rows: Rows, places: Array, info: StreamInfo) -> list[CloseUp]:
    channels = info.width if info.kind == "samples" else 1
    share = max(1, _KEPT // channels)
    with np.errstate(all="ignore"):
        sizes = np.abs(rows.before.ravel()[places].astype(np.float64) - rows.after.ravel()[places])
    # The distance from a fill value, such as -9999, means nothing.
    sizes[~np.isfinite(sizes) | (rows.flags.ravel()[places] & MISSING > 0)] = 0
    contends = sizes > _floors(kept, channels, share)[places % channels]
    if not contends.any():
        return kept
    places, sizes = places[contends], sizes[contends]
    order = np.argsort(-sizes, kind="stable")
    at, columns = np.divmod(places[order], info.width)
    cells = (rows.start + at) // _APART * channels + columns % channels
    fresh = [
        {"row": rows.start + int(at[k]), "column": int(columns[k]), "size": float(sizes[order[k]])}
        for k in np.unique(cells, return_index=True)[1]
    ]
    chosen: list[CloseUp] = []
    taken: dict[int, set[int]] = {}
    for one in sorted(kept + fresh, key=lambda one: (-one["size"], one["row"], one["column"])):
        own = taken.setdefault(one["column"] % channels, set())
        if len(chosen) < _KEPT and len(own) < share and one["row"] // _APART not in own:
            own.add(one["row"] // _APART)
            chosen.append(one)
    return chosen


def _floors(kept: list[CloseUp], channels: int, share: int) -> Array:
    """The size that a change in each channel must exceed to win a place."""
    floors, counts = np.full(channels, kept[-1]["size"] if len(kept) == _KEPT else -1.0), np.zeros(channels)
    for one in kept:
        counts[channel := one["column"] % channels] += 1
        if counts[channel] == share:
            floors[channel] = one["size"]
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
        for side in _SIDES:
            close_up[side][target] = getattr(rows, side)[first:last, start:stop]
