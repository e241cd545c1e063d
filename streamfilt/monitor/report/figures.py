"""The pictures and plots of a report, as HTML that needs no script and no other file."""

import base64
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from streamfilt.monitor.report.markup import tag, text
from streamfilt.monitor.report.words import told_apart
from streamfilt.stream import LINE, MISSING, REPAIRED, SPIKE, SUSPECT, Array, Flags, is_bad

_INKS = {SUSPECT: (94, 214, 190), SPIKE: (255, 197, 61), LINE: (76, 176, 255), MISSING: (207, 143, 255)}
_MARKS = {SUSPECT: "suspect", SPIKE: "spike", LINE: "line", MISSING: "missing"}
_HUGE = 1e300  # differences of larger numbers may overflow
_HEIGHT = 400  # of a plot, in its own units
_SVG = (
    '<svg role="img" aria-label="before and after" viewBox="0 0 {width} {height}" '
    'preserveAspectRatio="none">{lines}</svg>'
)


class Envelope(NamedTuple):
    low: Array
    high: Array


def levels(values: Array, clipped: float = 0.0) -> tuple[float, float]:
    """A range that holds the finite values, but for the share `clipped` at each end."""
    finite = values[np.isfinite(values)].astype(np.float64).clip(-_HUGE, _HUGE)
    low, high = np.quantile(finite, [clipped, 1 - clipped]) if finite.size else (0.0, 0.0)
    margin = 0.0 if high > low else abs(high) / 100 or 1.0
    return float(low - margin), float(high + margin)


def panels(
    before: Array, flags: Flags, after: Array, shades: tuple[float, float], aspect: float = 1
) -> dict[str, str]:
    """Three pictures, by name, from arrays of `(rows, pixels, bands)`. `aspect` is width over height."""
    cleaned, merged = _shade(after, shades), np.bitwise_or.reduce(flags, axis=2)
    marked = np.broadcast_to(cleaned // 4, (*merged.shape, 3)).copy()
    for flag, ink in _INKS.items():
        marked[merged & flag > 0] = ink
    marked[is_bad(merged)] = marked[is_bad(merged)] * 0.65
    pictures = {"before": _shade(before, shades), "flags": marked, "after": cleaned}
    return {
        name: f'<img alt="{name}" style="aspect-ratio: {aspect:.4g}" src="{_png(pixels)}">'
        for name, pixels in pictures.items()
    }


def _shade(values: Array, shades: tuple[float, float]) -> Array:
    black, white = shades
    shown = values[..., : 3 if values.shape[2] >= 3 else 1].astype(np.float64)
    with np.errstate(all="ignore"):
        share = np.nan_to_num(np.clip((shown - black) / (white - black), 0, 1))
    return np.asarray(np.rint(255 * share), np.uint8)


def _png(pixels: Array) -> str:
    file = io.BytesIO()
    Image.fromarray(pixels if pixels.shape[2] == 3 else pixels[..., 0]).save(file, "PNG")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def plot(
    before: Envelope,
    after: Envelope,
    flags: Flags,
    labels: Sequence[str],
    reach: float,
    is_sparse: bool = False,
) -> str:
    """The scale takes in the received values, up to `reach` times the cleaned range beyond that range.

    The `labels` are spread evenly along the foot. `is_sparse` says that a lane has only some of the rows.
    """
    # A fill value, such as -9999, would flatten all the rest.
    sound = (flags & MISSING == 0) | (reach > 1) & (flags & REPAIRED > 0)
    absent = np.isnan(after.low) & (flags == 0) & is_sparse
    low, high = levels(np.stack(after)[:, sound])
    least, most = levels(np.stack([*before, *after])[:, sound])
    low, high = max(least, low - reach * (high - low)), min(most, high + reach * (high - low))

    def heights(values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.rint(_HEIGHT * np.clip((high - values) / (high - low), 0, 1)))

    with np.errstate(all="ignore"):
        farthest = np.where(before.high - after.high >= after.low - before.low, before.high, before.low)
    marks = np.nan_to_num(heights(np.where(np.isnan(farthest), after.low, farthest)), nan=_HEIGHT)
    paths = {
        "received": _trace(heights(before.low), heights(before.high), absent),
        "cleaned": _trace(heights(after.low), heights(after.high), absent),
        **{
            name: "".join(f"M{x} {marks[x]:.0f}h.001" for x in np.flatnonzero(flags & flag))
            for flag, name in _MARKS.items()
        },
    }
    lines = "".join(f'<path class="{name}" d="{path}"/>' for name, path in paths.items() if path)
    svg = _SVG.format(width=max(1, len(flags) - 1), height=_HEIGHT, lines=lines)
    return tag("div", _value_axis(low, high), svg, _axis("rows", *labels), style="plot")


def _value_axis(low: float, high: float) -> str:
    return _axis("values", *told_apart(high, low, exact_digits=0))


def _axis(style: str, *ends: str) -> str:
    return tag("div", *(text("span", end) for end in ends), style=style)


def _trace(bottoms: Array, tops: Array, absent: Array) -> str:
    parts, last = [], None
    for x, (bottom, top) in enumerate(zip(bottoms.tolist(), tops.tolist(), strict=True)):
        if np.isnan(bottom + top):
            last = last if absent[x] else None
            continue
        near, far = (bottom, top) if last is not None and last > (bottom + top) / 2 else (top, bottom)
        parts.append(f"{'M' if last is None else 'L'}{x} {near:.0f}")
        if last is None or far != near:
            parts.append(f"V{far:.0f}")
        last = far
    return "".join(parts)
