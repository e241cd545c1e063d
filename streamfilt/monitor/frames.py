"""A part of a history, thinned to suit a screen, as the page takes it."""

import base64
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from streamfilt.monitor.history import History
from streamfilt.monitor.recorder import Group
from streamfilt.monitor.strips import Strip, join, narrow, thin
from streamfilt.stream import Array, StreamInfo

PAGE_LANES = 8
_MOST_ENTRIES = {"samples": 8192, "lines": 2048}  # of one series
_MOST_PIXELS = 1024
_OVERVIEW = {"samples": 2048, "lines": 512}
_LINE_WORTH = 32  # rows of samples, in a keepsake


class Excerpt(NamedTuple):
    """What a page asks for."""

    page: int = 0
    start: int = 0
    stop: int = 0
    step: int = 1
    """Rows to an entry."""
    left: int = 0
    """This and the next two are in pixels of a line."""
    right: int = 0
    stride: int = 1
    keep: int = 0
    """If given, the whole stream is wanted instead, with so many of its last rows and of those near marks."""


def frame(history: History, group: Group, info: StreamInfo, excerpt: Excerpt) -> dict[str, Any] | None:
    """`None` if no such rows are kept."""
    excerpt = _bounded(excerpt, history, info)
    parts = _of_lanes(history.between(excerpt.start, excerpt.stop), info, excerpt)
    # Thinning each part first is quicker, and holds less at once.
    fine = [thin(part, excerpt.step) for part in _by_width(parts, excerpt.step, wide=False)]
    strips = _by_width(parts, excerpt.step, wide=True) + ([thin(join(fine), excerpt.step)] if fine else [])
    if excerpt.keep and (whole := _of_lanes(history.whole_rows(), info, excerpt)):
        recent, older = _parted(join(whole), excerpt.keep)
        strips += [recent, _parted(older.near(group.marks, group.reach(info)), excerpt.keep)[0]]
    if not strips:
        return None
    strip = join(strips)
    places = {name: _encode(getattr(strip, name).astype(np.float64)) for name in ("first", "last", "time")}
    return places | (
        _picture(strip, info, excerpt) if info.kind == "lines" else _traces(strip, info, excerpt)
    )


def _bounded(excerpt: Excerpt, history: History, info: StreamInfo) -> Excerpt:
    most, pixels = _MOST_ENTRIES[info.kind], info.width // info.bands
    if excerpt.keep:
        keep = min(excerpt.keep, 4 * _MOST_ENTRIES["samples"]) // (_LINE_WORTH if info.kind == "lines" else 1)
        excerpt, most = Excerpt(excerpt.page, 0, history.stop, keep=max(1, keep)), _OVERVIEW[info.kind]
    left = min(excerpt.left, pixels - 1)
    right = min(excerpt.right, pixels) if excerpt.right > left else pixels
    needed = max(1, (min(excerpt.stop, history.stop) - excerpt.start) / most)
    step = min(max(excerpt.step, 1 << math.ceil(math.log2(needed))), 1 << 52)
    stride = min(max(excerpt.stride, math.ceil((right - left) / _MOST_PIXELS)), right - left)
    return excerpt._replace(step=step, left=left, right=right, stride=stride)


def _of_lanes(strips: Iterable[Strip], info: StreamInfo, excerpt: Excerpt) -> list[Strip]:
    first, stop = excerpt.page * PAGE_LANES, (excerpt.page + 1) * PAGE_LANES
    if info.kind == "lines":
        parts = [
            strip.columns(np.s_[excerpt.left * info.bands : excerpt.right * info.bands]) for strip in strips
        ]
    elif info.interleaved:
        low, high = first // info.width, (stop - 1) // info.width
        parts = [strip.pick((strip.series >= low) & (strip.series <= high)) for strip in strips]
    else:
        parts = [strip.columns(np.s_[first:stop]) for strip in strips]
    return [part for part in parts if part.low.size]


def _by_width(strips: list[Strip], step: int, wide: bool) -> list[Strip]:
    """The entries that have more than `step` rows already, or the others."""
    masks = ((strip, (strip.last - strip.first >= step) == wide) for strip in strips)
    return [strip if mask.all() else strip.pick(mask) for strip, mask in masks if mask.any()]


def _parted(strip: Strip, count: int) -> tuple[Strip, Strip]:
    """The last entries, and the rest."""
    is_last = np.arange(len(strip)) >= len(strip) - count
    return strip.pick(is_last), strip.pick(~is_last)


def _traces(strip: Strip, info: StreamInfo, excerpt: Excerpt) -> dict[str, Any]:
    first = excerpt.page * PAGE_LANES if info.interleaved else 0  # Other lanes were cut out as columns.
    return {
        "lane": _encode((strip.series * info.width - first).astype(np.int32)),
        "columns": strip.low.shape[1],
        "low": _encode(strip.low),
        "high": None if strip.high is strip.low else _encode(strip.high),
        "flags": _encode(strip.flags),
    }


def _picture(strip: Strip, info: StreamInfo, excerpt: Excerpt) -> dict[str, Any]:
    """One value to an entry: of its two extremes, the one that stands out more from its neighbours."""
    strip, shown = narrow(strip, info.bands, excerpt.stride), 3 if info.bands >= 3 else 1
    low, high, flags = (values.reshape(len(strip), -1, info.bands) for values in strip.fields[-3:])
    low, high = low[..., :shown], high[..., :shown]
    if not np.array_equal(low, high):
        with np.errstate(all="ignore"):
            sums = np.pad(low.astype(np.float32) + high, ((0, 0), (1, 1), (0, 0)), "edge")
            high = np.where(2 * sums[:, 1:-1] > sums[:, :-2] + sums[:, 2:], high, low)
    return {
        "left": excerpt.left,
        "stride": excerpt.stride,
        "bands": shown,
        "values": _encode(high),
        "flags": _encode(np.bitwise_or.reduce(flags, axis=2)),
    }


def _encode(values: Array) -> list[str]:
    return [values.dtype.name, base64.b64encode(values.tobytes()).decode()]
