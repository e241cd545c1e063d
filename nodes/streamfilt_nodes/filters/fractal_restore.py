"""Restoration by iterated function systems, after Krasovsky and Uss."""

import itertools
import math
from typing import Annotated, Literal

import numpy as np

from streamfilt.node import Array, Kind, Reach, Window, param
from streamfilt_nodes.filters.smoother import Smoother
from streamfilt_nodes.kernels.lines import fractal
from streamfilt_nodes.kernels.lines.symmetries import SIDE
from streamfilt_nodes.kernels.values.fills import column_polynomials, masked_means
from streamfilt_nodes.kernels.values.means import mean_between
from streamfilt_nodes.windows.flat import FlatWindows
from streamfilt_nodes.windows.noise_level import NoiseAware
from streamfilt_nodes.windows.segments import Segments
from streamfilt_nodes.windows.taps import good_values

_FILL_REACH = 8  # rows and columns
_SYMMETRIES = 8  # of a square
_BATCH_ROWS = 256  # They keep the pool of domains small, however many rows arrive at once.
_MOST_ERROR = 1.6  # noise levels; a fit to pure noise leaves about 1
_MOST_ERROR_SHARE = 1 / 32  # of the full scale, where there is no noise


class FractalRestore(NoiseAware, Smoother):
    """Rebuild a picture, and its flagged pixels, from larger look-alike blocks nearby (IFS).

    Flagged pixels get a first guess. Each overlapping 6×6 range block is then fitted, over its good
    pixels, as `gain·domain + offset`. A domain is a 12×12 block, halved in size and turned in any of eight
    ways. The fits are averaged. A block that fits badly, or is over half flagged, falls back on a 3×3
    interval mean of the first guess, which stands in for the paper's OVSF.

    It reduces Gaussian noise as well, so it changes every pixel; with `noise: 0` it changes only flagged
    ones. On those it is no better than cubic interpolation. Pixels more than 8 from a good one stay flagged.
    The paper's own variant is `search: frame, fill: mean, iterations: 4`.

    Source: Krasovsky and Uss (2003), "Filtering point and line impulse noise with iterated function
    systems". The band search and the cubic fill are ours.
    """

    kinds = ("lines",)

    search: Annotated[
        Literal["band", "frame"], param("Look within `distance` of each block, or wait for the whole frame.")
    ] = "band"
    distance: Annotated[
        int, param("Band search: most rows and columns between block centres.", unit="pixels", ge=6, le=256)
    ] = 32
    domain_step: Annotated[int, param("Band search: spacing of domains.", unit="pixels", ge=1, le=64)] = 4
    domains: Annotated[
        int, param("Frame search: most candidates, symmetries included.", ge=32, le=1_000_000)
    ] = 2000
    frame_rows: Annotated[
        int, param("Frame search: a frame ends at a break, or at this length.", unit="rows", ge=12, le=65536)
    ] = 4096
    step: Annotated[int, param("Spacing of range blocks; 6 is no overlap.", unit="pixels", ge=1, le=SIDE)] = 2
    fill: Annotated[
        Literal["cubic", "linear", "mean"],
        param("The first guess: along the column, or the 3×3 masked mean."),
    ] = "cubic"
    iterations: Annotated[int, param("Times to apply the fits; each adds to the delay.", ge=1, le=16)] = 1
    contraction: Annotated[float, param("A gain must be smaller than this in size.", gt=0, le=10)] = 1.0
    max_error: Annotated[
        Annotated[float, param("", ge=0)] | None,
        param(
            "RMS error at which a block falls back. Null is 1.6 noise levels; with no noise, it is 1/32 of "
            "the local range rounded up to a power of two, or 8 for uint8.",
            unit="data units",
        ),
    ] = None

    @property
    def _spread(self) -> int:
        """How many rows away one iteration looks."""
        return self.distance + SIDE + SIDE // 2

    def reach(self, kind: Kind) -> Reach:
        if self.search == "frame":
            return self.reach_for(kind, 0, self.frame_rows)
        # Blocks in the margins are coded again for each segment, so wider margins need longer segments.
        return self.reach_for(
            kind, self.iterations * self._spread + _FILL_REACH, 16 if self.iterations == 1 else 64
        )

    def smooth(self, rows: Window) -> Array:
        if self.noise == 0 and rows.bad is None:
            return good_values(rows, rows.centre)
        segments, levels = Segments(rows, self.reach("lines").step), self.noise_level(rows)
        margin = self.reach("lines").before if self.search == "band" else 0
        batch = max(1, _BATCH_ROWS // self.reach("lines").step) if self.search == "band" else 1
        out = np.empty(rows.data[rows.centre].shape)
        for first in range(0, len(segments.starts), batch):
            starts, stops = segments.starts[first : first + batch], segments.stops[first : first + batch]
            top = max(rows.real.start, rows.before + starts[0] - margin)
            picture = good_values(rows, slice(top, min(rows.real.stop, rows.before + stops[-1] + margin)))
            shift = rows.before - top
            phase = rows.offset - shift if self.search == "band" else 0
            coded = _Coding(
                self, picture, phase, self._widen(starts[0] + shift, stops[-1] + shift, self.iterations - 1)
            )
            for start, stop in zip(starts, stops, strict=True):
                noise = float(np.median(levels[start:stop]))
                out[start:stop] = self._restore(
                    coded, start + shift, stop + shift, noise, rows.info.dtype == np.uint8
                )
        return out

    def _widen(self, start: int, stop: int, iterations: int) -> slice:
        """The rows on which these depend, that many iterations earlier."""
        return slice(max(0, start - iterations * self._spread), stop + iterations * self._spread)

    def _restore(self, coded: "_Coding", start: int, stop: int, noise: float, eight_bits: bool) -> Array:
        near = self._widen(start, stop, self.iterations)
        limit = self.max_error
        if limit is None:
            limit = _MOST_ERROR * noise or _MOST_ERROR_SHARE * (
                256 if eight_bits else _full_scale(coded.picture[near])
            )
        changing = self._widen(start - 1, stop + 1, self.iterations - 1)  # with a row for the 3×3 window
        guess = coded.guess[near]
        fallback = guess.copy()
        if noise:
            inner = slice(changing.start - near.start, changing.stop - near.start)
            fallback[inner] = _interval_mean(guess[inner], 2 * noise)
        for left in reversed(range(self.iterations)):
            guess = coded.decode(self._widen(start, stop, left), near.start, guess, fallback, limit)
        restored, given = guess[start - near.start : stop - near.start], coded.picture[start:stop]
        return restored if noise else np.where(np.isnan(given), restored, given)


class _Coding:
    """The codes of the range blocks that touch the `wanted` rows of a picture, whose first row is `phase`."""

    def __init__(self, node: FractalRestore, picture: Array, phase: int, wanted: slice) -> None:
        self.picture, self.guess = picture, _first_guess(picture, node.fill)
        height, width = picture.shape
        self._tops = self._lefts = np.empty(0, np.intp)
        if min(height, width) >= 2 * SIDE:
            tops = _grid(height, SIDE, node.step, phase)
            self._tops, self._lefts = tops[_touching(tops, wanted)], _grid(width, SIDE, node.step)
        self._codes = np.full((len(self._tops), len(self._lefts), 6), np.inf)
        if len(self._tops):
            self._encode(node, phase)

    def _encode(self, node: FractalRestore, phase: int) -> None:
        (height, width), whole = self.picture.shape, node.search == "frame"
        step = _frame_step(height, width, node.domains) if whole else node.domain_step
        tops, lefts = _grid(height, 2 * SIDE, step, phase), _grid(width, 2 * SIDE, step)
        distance = height + width if whole else node.distance
        shrunk = fractal.shrink(self.guess)
        parts, norms = fractal.make_pool(shrunk, tops, lefts)
        columns, band = _nearby(lefts, self._lefts, distance), None
        for top, (first, stop), codes in zip(
            self._tops, _nearby(tops, self._tops, distance).T, self._codes, strict=True
        ):
            if first == stop:
                continue
            if band != (first, stop):
                band = first, stop
                tiles, sizes = fractal.tile(parts, first, stop), norms[:, first:stop].ravel()
            blocks, count = self.picture[top : top + SIDE], stop - first
            chosen = fractal.search_row(blocks, self._lefts, tiles, sizes, columns * count, node.contraction)
            column, row = np.divmod(np.maximum(chosen, 0) // _SYMMETRIES, count)
            codes[:, fractal.ROW], codes[:, fractal.COLUMN] = tops[first + row], lefts[column]
            codes[:, fractal.SYMMETRY] = np.where(chosen < 0, -1, chosen % _SYMMETRIES)
            fractal.fit_row(blocks, self._lefts, shrunk, node.contraction, codes)

    def decode(self, wanted: slice, origin: int, previous: Array, fallback: Array, limit: float) -> Array:
        """One iteration, right in the `wanted` rows. The arrays begin at row `origin` of the picture."""
        used = _touching(self._tops, wanted)
        codes = self._codes[used]
        codes[..., fractal.ROW] -= origin
        return fractal.decode(
            codes, self._tops[used] - origin, self._lefts, fractal.shrink(previous), fallback, limit
        )


def _grid(size: int, block: int, step: int, phase: int = 0) -> Array:
    """Every `step`-th place, counted from `-phase`, and the last place where a block fits."""
    return np.append(np.arange(-phase % step, size - block, step), size - block)


def _touching(tops: Array, rows: slice) -> Array:
    return np.asarray((tops > rows.start - SIDE) & (tops < rows.stop))


def _nearby(domains: Array, blocks: Array, distance: int) -> Array:
    """For each block, the start and stop of the domains with a centre within `distance` of its own."""
    return np.searchsorted(domains + SIDE // 2, np.stack([blocks - distance, blocks + distance + 1]))


def _frame_step(height: int, width: int, most: int) -> int:
    """The smallest spacing that gives no more than `most` candidates."""

    def count(step: int) -> int:
        return _SYMMETRIES * len(_grid(height, 2 * SIDE, step)) * len(_grid(width, 2 * SIDE, step))

    return next(step for step in itertools.count(1) if count(step) <= most)


def _first_guess(picture: Array, fill: str) -> Array:
    guess = picture.copy()
    if fill != "mean":
        holes = np.divmod(np.flatnonzero(np.isnan(guess)), guess.shape[1])
        guess[holes] = column_polynomials(picture, *holes, 2 if fill == "cubic" else 1, _FILL_REACH)
    holes = np.divmod(np.flatnonzero(np.isnan(guess)), guess.shape[1])
    guess[holes] = masked_means(picture, *holes, 1, _FILL_REACH, True)
    return guess


def _interval_mean(picture: Array, beta: float) -> Array:
    flat = FlatWindows(np.concatenate([picture[:1], picture, picture[-1:]]), 3, "lines")
    reach = flat.spread(beta)
    return flat.fold(mean_between(flat.values, flat.offsets(), flat.centres, reach, reach)[0])


def _full_scale(picture: Array) -> float:
    span = float(np.fmax.reduce(picture, axis=None) - np.fmin.reduce(picture, axis=None))
    return float(np.exp2(np.ceil(np.log2(span)))) if 0 < span < math.inf else 0.0
