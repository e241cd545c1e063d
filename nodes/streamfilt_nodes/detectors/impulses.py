"""Point and line impulses, after Krasovsky and Uss."""

from typing import Annotated, Literal

import numpy as np

from streamfilt.node import LINE, SPIKE, Array, Detector, Flags, Kind, Reach, Window, param
from streamfilt_nodes.kernels.ranks.impulses import chains, lacks_support, rank_order_test
from streamfilt_nodes.windows.flat import FlatWindows
from streamfilt_nodes.windows.noise_level import LOOK_AHEAD, Amount, NoiseAware, Rising, track_levels
from streamfilt_nodes.windows.taps import good_values, real_values, within

_FLOOR_SHARE = 5 / 255  # of a picture's range
_LEAST_SPREAD = 1.5  # noise levels; without it the test flags 2.3% of pure Gaussian noise
_SHOULDER = 1 / 4  # of a peak's height; a real one has neighbours that rise so far
_ROUGHER = 3  # Random values bend so many times more than the calmest row around.
_CONSTANT_SHARE = 1 / 4  # of a run's steps; with fewer changes it counts as constant
_APART = 4  # A varying run must be so many times further from its neighbours than they are from each other.


class _NoiseScaledDetector(NoiseAware, Detector):
    floor: Annotated[
        Amount,
        param(
            "The least noise level to assume. Auto is half the data's resolution, and for lines at least"
            " 5/255 of the range of the recent rows.",
            unit="data units",
        ),
    ] = "auto"

    def estimates(self) -> bool:
        return "auto" in (self.noise, self.floor)

    def noise_level(self, rows: Window) -> Array:
        if not self.estimates():
            return np.maximum(super().noise_level(rows), self.floor)
        levels = track_levels(rows)
        floor = levels.resolution / 2
        if rows.info.kind == "lines":
            low, high = levels.range
            if rows.info.dtype.kind == "f":  # A picture that ends at 1 has no steps as large as 1.
                floor = np.where(high <= 1, np.minimum(floor, 0.5 / 255), floor)
            floor = np.maximum(floor, _FLOOR_SHARE * high - _FLOOR_SHARE * low)
        return np.maximum(
            levels.noise if self.noise == "auto" else self.noise,
            floor if self.floor == "auto" else self.floor,
        )

    def _sigmas(self, count: float, rows: Window) -> Array:
        with np.errstate(over="ignore"):  # An infinite spread flags nothing.
            return count * self.noise_level(rows)


class SdRom(_NoiseScaledDetector):
    """Flag as `SPIKE` the values that stand out from their eight neighbours (scaled SD-ROM).

    With the neighbours sorted as r₁ ≤ … ≤ r₈, a value p is flagged if `rⱼ − p` or `p − r₉₋ⱼ` exceeds
    `k·Tⱼ·D` for any j from 1 to 4. D is the neighbours' standard deviation, and at least 1.5 times the
    noise level; `noise: 0, floor: 0` gives the paper's test. Edges and texture raise D, so they are
    spared, but so are impulses that come in clusters.

    For samples the neighbours are four rows on each side, and the top of a peak is spared if both
    adjacent samples rise a quarter of the way to it.

    Source: Krasovsky and Uss (2003), who adapt the detector of Abreu et al. (1996).
    """

    k: Annotated[float, param("Factor on the thresholds; larger flags less.", gt=0, le=100)] = 1.0
    thresholds: Annotated[tuple[float, float, float, float], Rising, param("T₁ to T₄.")] = (
        2.15,
        2.58,
        3.0,
        3.65,
    )
    scaled: Annotated[
        bool, param("False takes D as 1, so that the thresholds are in data units, as Abreu's are.")
    ] = True

    def estimates(self) -> bool:
        return self.scaled and super().estimates()

    def reach(self, kind: Kind) -> Reach:
        return self.reach_for(kind, 4 if kind == "samples" else 1)

    def detect(self, rows: Window, flags: Flags) -> None:
        # A spike at the border of samples would hide behind its own reflection.
        values = real_values(rows) if rows.info.kind == "samples" else good_values(rows)
        flat = FlatWindows(values[within(rows, rows.before)], 2 * rows.before + 1, rows.info.kind)
        least = flat.spread(self._sigmas(_LEAST_SPREAD, rows) if self.scaled else 1.0)
        limits = self.k * np.array(self.thresholds)
        found = rank_order_test(flat.values, flat.offsets(), least, limits, self.scaled)
        if rows.info.kind == "samples" and len(at := np.flatnonzero(found)):
            found[at] = ~_has_shoulders(flat.values[at[:, None] + flat.offsets()])
        flags[flat.fold(found)] |= SPIKE


def _has_shoulders(windows: Array) -> Array:
    heights = windows - np.nanmedian(windows, axis=1, keepdims=True)
    rises = heights[:, [3, 5]] * np.sign(heights[:, [4]])
    return np.asarray((rises > _SHOULDER * np.abs(heights[:, [4]])).all(axis=1))


class LineDetector(_NoiseScaledDetector):
    """Flag as `LINE` the damaged runs and rows of a picture, and send a `line` event for each such row.

    A pixel is suspect if few values of its 5×5 window lie within twice the noise level of it. Suspects
    are chained along the row, and long chains are flagged. If more than `whole_row` of a row is then
    damaged, counting `SPIKE` flags from upstream, all of it is flagged. The event's `columns` lists
    `[start, stop]` of each run, with `stop` exclusive.

    | `test` | A pixel is suspect with | Finds |
    |---|---|---|
    | `paper` | under 4 of all 25 values | random runs, and some texture |
    | `across` | under 2 of the 20 values in other rows | constant runs too |
    | `checked` | the same | the same, but keeps only chains that are unlike the rows around them |

    A horizon or a bar is left alone. So is a constant fault two or more rows thick, which looks like one,
    while a level feature one row thick is taken for damage.

    Source: Krasovsky and Uss (2003). They give no thresholds; those and the last two tests are ours.
    """

    kinds = ("lines",)

    test: Annotated[Literal["checked", "across", "paper"], param("See the table.")] = "checked"
    min_run: Annotated[
        int, param("Shortest chain to flag, gaps included.", unit="pixels", ge=1, le=1 << 20)
    ] = 16
    max_gap: Annotated[int, param("Longest gap within a chain.", unit="pixels", ge=0, le=1 << 20)] = 2
    whole_row: Annotated[float, param("Share of a row above which all of it is flagged.", gt=0, le=1)] = 0.5

    def reach(self, kind: Kind) -> Reach:
        return Reach(LOOK_AHEAD[kind], LOOK_AHEAD[kind])

    def detect(self, rows: Window, flags: Flags) -> None:
        # A line at the border would find support in its own reflection.
        values = good_values(rows) if self.test == "paper" else real_values(rows)
        width, spikes = flags.shape[1], flags == SPIKE
        suspects = self._suspects(rows, values)
        damaged = np.zeros(flags.shape, bool)
        for row, start, stop in self._candidates(suspects | spikes if self.test != "paper" else suspects):
            around = values[row : row + rows.before + rows.after + 1, start:stop]
            if self.test != "checked" or _is_foreign(around):
                damaged[row, start:stop] = True
        if width >= self.min_run:
            damaged[np.count_nonzero(damaged | spikes, axis=1) > self.whole_row * width] = True
        flags[damaged] |= LINE
        for row in np.flatnonzero(damaged.any(axis=1)).tolist():
            edges = np.flatnonzero(np.diff(damaged[row], prepend=False, append=False))
            rows.emit(rows.start + row, "line", columns=edges.reshape(-1, 2))

    def _suspects(self, rows: Window, values: Array) -> Array:
        flat = FlatWindows(values[within(rows, 2)], 5, "lines")
        offsets, needed = (
            (flat.offsets(), 4) if self.test == "paper" else (np.delete(flat.offsets(), np.s_[10:15]), 2)
        )
        reach = flat.spread(self._sigmas(2, rows))
        return flat.fold(lacks_support(flat.values, offsets, flat.centres, reach, needed)).copy()

    def _candidates(self, suspects: Array) -> list[list[int]]:
        """Row, start and stop of each run that may be damaged."""
        runs: list[list[int]] = chains(suspects, self.min_run, self.max_gap).tolist()
        width = suspects.shape[1]
        if self.test == "checked" and width >= self.min_run:
            # Adjacent random rows support each other by chance, which cuts their chains short.
            crowded = np.count_nonzero(suspects, axis=1) > self.whole_row * width
            runs += [[row, 0, width] for row in np.flatnonzero(crowded).tolist()]
        return runs


@np.errstate(all="ignore")
def _is_foreign(around: Array) -> bool:
    """Whether the middle row is damage, and not texture, a slope or an edge that is almost level."""
    middle = len(around) // 2
    above, own, below = around[middle - 1 : middle + 2]
    apart = _mean_size(np.fmin(np.abs(own - above), np.abs(own - below)))
    bends = np.abs(np.diff(around, 2))
    roughness = _mean_size(bends)
    calmest = np.fmin.reduce(np.delete(roughness, middle))
    # Random values zigzag all along the run, by as much as they differ from the other rows.
    if roughness[middle] > max(apart, _ROUGHER * calmest):
        return bool(np.nanmedian(bends[middle]) > roughness[middle] / 2)
    agreement = _mean_size(above - below)
    if np.isnan(agreement):  # Only one side is known, so go by its next two rows.
        agreement = 2 * np.fmax.reduce(_mean_size(np.diff(around, axis=0))[[middle - 2, middle + 1]])
    constant = np.count_nonzero(np.diff(own)) < _CONSTANT_SHARE * len(own)
    return bool(apart > (1 if constant else _APART) * agreement)


def _mean_size(values: Array) -> Array:
    """Mean magnitude along the last axis, without NaN."""
    return np.asarray(np.nansum(np.abs(values), axis=-1) / (values == values).sum(axis=-1))
