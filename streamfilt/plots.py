"""Draws a result with matplotlib."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from streamfilt.errors import InputError, suggest
from streamfilt.stream import REPAIRED, SUSPECT, Array, Flags
from streamfilt.stream.flags import is_bad

_MOST_PANELS = 8
_MAP_SIDE = 400  # cells of the map of flags; fewer than its pixels on the screen, so that none is lost
_OUTCOMES = {"suspect": "#cc79a7", "flagged and left": "#e69f00", "repaired": "#d55e00"}  # of Okabe and Ito
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}


class Rows(NamedTuple):
    before: Array | None
    after: Array
    flags: Flags


class Panel(NamedTuple):
    title: str
    rows: Array | slice
    column: int


def choose_panels(
    flags: Flags,
    channels: Sequence[str],
    series: Sequence[str] | None,
    wanted_channels: Sequence[str] | None,
    wanted_series: Sequence[str] | None,
) -> tuple[list[Panel], int]:
    """The most flagged, in their own order, and how many there are in all."""
    names, numbers = np.unique(series or [""], return_inverse=True)
    counts = np.zeros((len(names), len(channels)), np.int64)
    rows, columns = np.nonzero(flags)
    np.add.at(counts, (numbers[rows] if series else np.zeros_like(rows), columns), 1)
    places = [
        (one, column)
        for one in _places(wanted_series, names.tolist(), "series")
        for column in _places(wanted_channels, channels, "channel")
    ]
    shown = set(sorted(places, key=lambda place: -counts[place])[:_MOST_PANELS])
    return [
        Panel(f"{names[one]}: {channels[column]}", numbers == one, column)
        if series
        else Panel(channels[column], slice(None), column)
        for one, column in places
        if (one, column) in shown
    ], len(places)


def _places(wanted: Sequence[str] | None, names: Sequence[str], what: str) -> Sequence[int]:
    for name in wanted or ():
        if name not in names:
            raise InputError(f"the result has no {what} '{name}'{suggest(name, filter(None, names))}")
    return [names.index(name) for name in wanted] if wanted else range(len(names))


def draw_samples(rows: Rows, across: Array, label: str, chosen: tuple[list[Panel], int]) -> Figure:
    panels, total = chosen
    size = (10, 1.2 + 1.6 * len(panels))
    figure, grid = plt.subplots(len(panels), sharex=True, squeeze=False, figsize=size, layout="constrained")
    handles: dict[str, Any] = {}
    for axes, (title, picked, column) in zip(grid[:, 0], panels, strict=True):
        before, after = (None if one is None else _real(one[picked, column]) for one in rows[:2])
        _draw_channel(axes, across[picked], before, np.asarray(after), rows.flags[picked, column])
        axes.set_title(title[:100], loc="left", fontsize="medium", **_AS_TYPED)
        handles |= {name: handle for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    if across.dtype.kind == "M":
        axes.xaxis.set_major_locator(ticks := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
    axes.set_xlabel(label)
    note = f"the {len(panels)} most flagged of {total}" if total > len(panels) else None
    figure.legend(handles.values(), handles, loc="outside upper right", ncols=5, frameon=False, title=note)
    return figure


def _draw_channel(axes: Axes, across: Array, before: Array | None, after: Array, flags: Flags) -> None:
    """The scale is that of the good values, and marks that lie far beyond it stand at its edge."""
    came = after if before is None else before
    good = after[np.isfinite(after) & ~is_bad(flags)]
    low, high = (good.min(), good.max()) if len(good) else (0.0, 1.0)
    span, seen = (high - low) or abs(high) or 1.0, came[np.isfinite(came)]
    low, high = max(seen.min(initial=low), low - span / 2), min(seen.max(initial=high), high + span / 2)
    low, high = axes.set_ylim(low - span / 20, high + span / 20)
    if before is not None:
        axes.plot(across, before.clip(low - span, high + span), color="0.7", linewidth=0.7, label="received")
    axes.plot(across, np.where(is_bad(flags), np.nan, after), color="#0072b2", linewidth=0.9, label="result")
    heights = np.nan_to_num(np.where(np.isnan(came), after, came), nan=low).clip(low, high)
    outcomes = _outcomes(flags)
    for code, ((name, colour), marker) in enumerate(zip(_OUTCOMES.items(), "o|x", strict=True), 1):
        if (marked := outcomes == code).any():
            style = {"color": colour, "markersize": 5, "fillstyle": "none", "clip_on": False}
            axes.plot(across[marked], heights[marked], marker, label=name, **style)


def draw_lines(rows: Rows, bands: int) -> Figure:
    height, width = len(rows.after), rows.after.shape[1] // bands
    outcomes = _outcomes(rows.flags).reshape(height, width, bands).max(axis=2)
    for axis, side in enumerate(outcomes.shape):
        outcomes = np.maximum.reduceat(outcomes, np.arange(0, side, -(-side // _MAP_SIDE)), axis)
    good = rows.after[np.isfinite(rows.after)]
    low, high = np.percentile(good, [0.5, 99.5]) if len(good) else (0, 1)
    pictures = {"received": rows.before, "flags": outcomes, "result": rows.after}
    shown = {title: picture for title, picture in pictures.items() if picture is not None}
    shape = float(np.clip(height / width, 0.15, 2))
    layout = (
        (len(shown), 1, (10, 10 * shape * len(shown) + 1))
        if shape < 0.4
        else (1, len(shown), (15, 14 * shape / len(shown) + 1))
    )
    figure, grid = plt.subplots(
        *layout[:2], figsize=layout[2], sharex=True, sharey=True, layout="constrained"
    )
    place = {"extent": (-0.5, width - 0.5, height - 0.5, -0.5), "aspect": shape * width / height}
    for axes, (title, picture) in zip(grid, shown.items(), strict=True):
        axes.set_title(title)
        if title == "flags":
            colours = ListedColormap(["white", *_OUTCOMES.values()])
            axes.imshow(picture, colours, vmin=0, vmax=len(_OUTCOMES), interpolation="nearest", **place)
            continue
        levels = ((picture.reshape(height, width, bands) - low) / ((high - low) or 1)).clip(0, 1)
        axes.imshow(levels[..., :3] if bands in (3, 4) else levels[..., 0], "gray", vmin=0, vmax=1, **place)
    patches = [Patch(color=colour, label=name) for name, colour in _OUTCOMES.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _outcomes(flags: Flags) -> Array:
    """0, or the place in `_OUTCOMES` from 1."""
    return np.select([flags & REPAIRED > 0, is_bad(flags), flags & SUSPECT > 0], [3, 2, 1]).astype(np.uint8)


def _real(values: Array) -> Array:
    return (np.abs(values) if values.dtype.kind == "c" else values).astype(np.float64)
