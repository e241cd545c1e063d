"""The `noise` parameter, and the running estimate that `auto` stands for.

A stream is measured in cells: one line, or 32 rows of one channel. A cell's level is the robust size of
its second differences, which cancel slopes; a line uses its calmest part. A row's level is the typical
one of the latest cells, so spikes, steps and damaged lines do not count, and a drift is followed.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import AfterValidator

from streamfilt.node import Array, Kind, Reach, State, StreamInfo, Window, WindowNode, param
from streamfilt_nodes.kernels.lines.texture import residuals_and_texture
from streamfilt_nodes.kernels.ranks.levels import differences, quantile, robust_size, typical
from streamfilt_nodes.windows.taps import good_values, real_values


def _require_rising(limits: tuple[float, ...]) -> tuple[float, ...]:
    if min(limits, default=-1) < 0 or list(limits) != sorted(limits):
        raise ValueError("must be numbers ≥ 0, in rising order")
    return limits


Rising = AfterValidator(_require_rising)
Amount = Annotated[float, param("", ge=0)] | Literal["auto"]

CELL_ROWS = 32
LOOK_AHEAD = {"samples": CELL_ROWS, "lines": 4}
_CELLS_KEPT = {"samples": 16, "lines": 32}
_CALM_SHARE = 0.35
_STEP_MARGIN, _ROW_MARGIN = 1.5, 1.2  # An estimate that only sets a limit is raised by its scatter.
_RANGE_TAIL = 0.02  # of a cell's values at each end, which may be impulses
_MOST_PLACES = 512  # that are measured in a line; sorting them is most of the cost
_SHORTEST_PICTURE = 16  # pixels between constant margins


@dataclass(frozen=True)
class Levels:
    """For each row to work on, one value for lines and one for each channel of samples."""

    pooled: Array
    """The four figures, along a last axis, as they stood after each cell."""
    newest: Array
    """For each row, its place in `pooled`."""

    @property
    def noise(self) -> Array:
        """Standard deviation of the white noise."""
        return self.pooled[..., 0].take(self.newest, 0)

    @property
    def range(self) -> tuple[Array, Array]:
        """The lowest and highest of most of the recent values."""
        return self.pooled[..., 1].take(self.newest, 0), self.pooled[..., 2].take(self.newest, 0)

    @property
    def resolution(self) -> Array:
        """The smallest step between neighbours so far, and at most 1."""
        return self.pooled[..., 3].take(self.newest, 0)


class NoiseAware(WindowNode):
    """A node that needs to know how noisy its input is."""

    noise: Annotated[
        Amount,
        param(
            "Standard deviation of the Gaussian noise. Auto follows it as `robust_noise_estimator` does.",
            unit="data units",
        ),
    ] = "auto"

    def estimates(self) -> bool:
        """Whether these settings need the running estimate, and so its look-ahead."""
        return self.noise == "auto"

    def reach(self, kind: Kind) -> Reach:
        return self.reach_for(kind, self.size() // 2)

    def reach_for(self, kind: Kind, radius: int, step: int = 1) -> Reach:
        """What a window of this radius needs, together with the estimate."""
        if not self.estimates():
            return Reach(radius, radius, step)
        return Reach(max(radius, 1), max(radius, LOOK_AHEAD[kind]), step)

    def noise_level(self, rows: Window) -> Array:
        """The noise in the rows to work on, shaped like `Levels.noise`. Ask once in each call."""
        if self.noise == "auto":
            return track_levels(rows).noise
        return np.full((len(rows.data[rows.centre]), _series(rows.info)), self.noise)


@np.errstate(all="ignore")
def track_levels(rows: Window) -> Levels:
    """Measure the cells that these rows bring into reach: one row before, and `LOOK_AHEAD` after."""
    kept = _CELLS_KEPT[rows.info.kind]
    state: State = rows.state.setdefault("levels", {})
    if not state:
        state["cells"] = np.full((kept, _series(rows.info), 4), np.nan)
        state["latest"] = np.zeros((1, _series(rows.info), 4))
    cells, newest = (_line_cells if rows.info.kind == "lines" else _sample_cells)(rows)
    levels = state["latest"]
    if len(cells):
        history = np.concatenate([state["cells"], cells])
        history[..., 3] = np.fmin.accumulate(history[..., 3])
        levels = np.concatenate([levels, _pool(history[1:], kept)])
        state["cells"], state["latest"] = history[-kept:].copy(), levels[-1:].copy()
    return Levels(levels, newest)


def _series(info: StreamInfo) -> int:
    return info.width if info.kind == "samples" else 1


def _sample_cells(rows: Window) -> tuple[Array, Array]:
    """The new cells, and for each row to work on how many of them it may use."""
    count, first = len(rows.data[rows.centre]), -rows.offset % CELL_ROWS
    if first >= count:
        return np.empty(0), np.zeros(count, np.intp)
    new = -(-(count - first) // CELL_ROWS)
    newest = np.arange(new + 1).repeat(CELL_ROWS)[CELL_ROWS - first :][:count]
    cells = sliding_window_view(real_values(rows)[rows.before + first - 1 :], CELL_ROWS + 2, axis=0)
    cells = cells[::CELL_ROWS][:new].copy()
    steps, bends, resolution = differences(cells)
    # A spike spoils three second differences but only two first ones, so those set a limit.
    noise = np.minimum(robust_size(bends) / np.sqrt(6), _STEP_MARGIN * robust_size(steps) / np.sqrt(2))
    return _describe(cells, noise, resolution), newest


def _line_cells(rows: Window) -> tuple[Array, Array]:
    lead = LOOK_AHEAD["lines"] - 1
    first = rows.before + (lead if rows.offset else 0)
    stop = max(first, min(rows.centre.stop + lead, rows.real.stop))
    newest = np.clip(np.arange(rows.centre.start, rows.centre.stop) + lead + 1 - first, 0, stop - first)
    values = _without_margins(good_values(rows, slice(first - 1, stop + 1)))
    if first == rows.real.start:
        values[0] = np.nan
    if stop == rows.real.stop:
        values[-1] = np.nan
    # The calmest windows hold the least of the picture, but a damaged line spoils three rows of windows.
    # Differences along the row alone set a limit, with a margin for their scatter.
    step = -(-values.shape[1] // _MOST_PLACES) | 1  # odd, so that odd and even columns both count
    residuals, textures = (each[:, ::step] for each in residuals_and_texture(values))
    calm = textures <= quantile(np.sort(textures), _CALM_SHARE)[:, None]
    _, bends, resolution = differences(values[1:-1])
    bends = np.ascontiguousarray(bends[:, ::step])
    both, alone = robust_size(np.where(calm, residuals, np.nan)), robust_size(bends) / np.sqrt(6)
    noise = np.where(np.isnan(both), alone, np.minimum(both, _ROW_MARGIN * alone))
    return _describe(np.ascontiguousarray(values[1:-1, ::step]), noise, resolution)[:, None], newest


def _without_margins(lines: Array) -> Array:
    """Blank the constant ends of each line: a no-data border has no noise."""
    changes = lines[:, 1:] != lines[:, :-1]
    if changes.shape[1] > _SHORTEST_PICTURE:
        left, right = changes.argmax(axis=1), lines.shape[1] - changes[:, ::-1].argmax(axis=1)
        for row in np.flatnonzero((right - left > _SHORTEST_PICTURE) & (right - left < lines.shape[1])):
            lines[row, : left[row]] = lines[row, right[row] :] = np.nan
    return lines


def _describe(cells: Array, noise: Array, resolution: Array) -> Array:
    """The four `Levels` of each cell, along a last axis. The cells are sorted where they lie."""
    cells.sort()
    return np.stack(
        [noise, quantile(cells, _RANGE_TAIL), quantile(cells, 1 - _RANGE_TAIL), resolution], axis=-1
    )


def _pool(cells: Array, kept: int) -> Array:
    """One set of `Levels` from each `kept` consecutive cells."""
    recent = sliding_window_view(cells[..., :3], kept, axis=0).transpose(2, 0, 1, 3).copy()
    recent.sort()
    noise, low, high = recent
    pooled = [typical(noise), quantile(low, 0.25), quantile(high, 0.75), cells[kept - 1 :, :, 3]]
    return np.asarray(np.nan_to_num(np.stack(pooled, axis=-1), copy=False))
