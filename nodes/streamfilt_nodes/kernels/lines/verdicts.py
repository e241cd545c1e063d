"""Runs the line network on every band of a picture, as far as each row needs it."""

import math
from typing import NamedTuple

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.features import MEDIANS, REACH, describe_row, gauge_row
from streamfilt_nodes.kernels.lines.findings import (
    CELL,
    DOUBTFUL,
    find_noise,
    find_runs,
    follow_stuck,
    spare_what_could_be_real,
)
from streamfilt_nodes.kernels.lines.network import CHANNELS, FILTER, JUDGE, ONE, SURVEY, row_of, run_layers
from streamfilt_nodes.kernels.lines.planes import VALUES, Facts, slot_of
from streamfilt_nodes.kernels.lines.row_noise import follow_noise, measure_row

_GATE = -1.2  # log odds that some cell of a row must reach for its pixels to be judged
_SPARSE = 2.5  # taken off the odds where many pixels are lost already: the rest are all that a repair has
_KNOWN = 0.8  # share of a cell, below which that is so


class Bands(NamedTuple):
    """The state, with a first axis of bands."""

    planes: Array
    gauges: Array
    scales: Array
    """A ring, for the rows that wait."""
    memory: Array
    done: Array
    facts: Array
    stuck: Array
    """The value that each column is stuck at, or NaN."""


class Network(NamedTuple):
    layers: Array
    weights: Array
    outputs: Array
    """The number of the last layer of each stage."""


class Scratch(NamedTuple):
    features: Array
    taps: Array
    odds: Array
    """For each band and then for the surest, that each pixel is lost."""
    sums: Array
    """As `find_noise` takes them."""
    noisy: Array
    """Whether each band's row is."""


@inlined
def _run(network: Network, stage: int, memory: Array, done: Array, taps: Array, y: int, last: int) -> int:
    """Return where the stage's output for row `y` lies."""
    output = network.layers[network.outputs[stage]]
    run_layers(memory, done, network.layers, network.weights, taps, y, last, output["stage"])
    return row_of(output, y, last)


@inlined
def _read_survey(cells: Array, values: Array, sums: Array) -> float:
    """Return the highest odds that a cell has lost pixels."""
    highest = -math.inf
    for cell in range(sums.shape[1] - 1):
        count, at = 0, CHANNELS * cell
        for k in range(CELL):
            count += abs(values[np.uint64(CELL * cell + k)]) < math.inf
        sums[0, cell + 1] = sums[0, cell] + count
        sums[1, cell + 1] = sums[1, cell] + count * cells[at] / ONE
        sums[2, cell + 1] = sums[2, cell] + count * cells[at + 1] / ONE
        highest = max(highest, cells[at + 2] / ONE) if count else highest
    return highest


@inlined
def _read_verdict(cells: Array, values: Array, known: Array, width: int, odds: Array) -> None:
    for x in range(width):
        cell = x // CELL
        is_sparse = known[cell + 1] - known[cell] < _KNOWN * min(CELL, width - CELL * cell)
        odds[x] = cells[CHANNELS * (x // 4) + x % 4] / ONE - _SPARSE * is_sparse
        odds[x] = odds[x] if values[x] == values[x] else -math.inf


@lean_kernel
def _measure_noise(planes: Array, y: int, facts: Facts, found: Array) -> None:
    """The network's own σ is only good for comparing rows. It has no more need of this row's values."""
    row = planes[VALUES, slot_of(planes, y), MARGIN:]
    for x in range(len(found)):
        row[x] = math.nan if found[x] > DOUBTFUL else row[x]
    along, across, _, _ = measure_row(planes, y, len(found))
    follow_noise(min(along, across), facts)


@inlined
def _estimate(cells: Array, values: Array, medians: Array, scale: float, out: Array) -> None:
    for x in range(len(out)):
        at = CHANNELS * (x // 4) + x % 4
        kept, added = 0.5 + cells[at] / ONE, 0.25 * cells[at + 4] / ONE
        out[x] = medians[x] + kept * (values[x] - medians[x]) + added * scale


@lean_kernel
def _settle(
    bands: Bands,
    network: Network,
    scratch: Scratch,
    y: int,
    last: int,
    bias: float,
    smooth: bool,
    found: Array,
    estimates: Array,
) -> None:
    """Fill `found`, by band and pixel, and for noisy bands `estimates`, unless that is empty."""
    (count, width), slot, is_doubtful = found.shape, slot_of(bands.planes[0], y), False
    for band in range(count):
        memory, row = bands.memory[band], bands.planes[band, VALUES, slot, MARGIN:]
        cells = memory[row_of(network.layers[network.outputs[SURVEY]], y, last) :]
        is_doubtful |= _read_survey(cells, row, scratch.sums[band]) + bias > _GATE
        bands.facts[band]["streaked"] -= 1
    for band in range(count):
        scale = bands.scales[band, y % bands.scales.shape[1]]
        scratch.noisy[band] = find_noise(
            scratch.sums, band, bands.gauges[band], bands.facts[band], scale, bias, smooth, found[band]
        )
        is_doubtful |= scratch.noisy[band]
    surest = scratch.odds[count]
    for band in range(count if is_doubtful else 0):
        memory, row, odds = bands.memory[band], bands.planes[band, VALUES, slot, MARGIN:], scratch.odds[band]
        cells = memory[_run(network, JUDGE, memory, bands.done[band], scratch.taps, y, last) :]
        _read_verdict(cells, row, scratch.sums[band, 0], width, odds)
        for x in range(width):
            surest[x] = max(surest[x], odds[x]) if band else odds[x]
    for band in range(count):
        planes, memory, facts = bands.planes[band], bands.memory[band], bands.facts[band]
        row, medians, is_noisy = (
            planes[VALUES, slot, MARGIN:],
            planes[MEDIANS, slot, MARGIN:],
            scratch.noisy[band],
        )
        if is_doubtful:
            find_runs(
                planes,
                y,
                last,
                bands.gauges[band],
                bands.stuck[band],
                scratch.odds[band],
                surest,
                bias,
                found[band],
            )
            is_noisy &= spare_what_could_be_real(
                planes, y, last, bands.gauges[band], facts, bands.stuck[band], found[band]
            )
        follow_stuck(row, bands.stuck[band], found[band])
        if not is_noisy:
            _measure_noise(planes, y, facts, found[band])
        elif len(estimates):
            cells = memory[_run(network, FILTER, memory, bands.done[band], scratch.taps, y, last) :]
            _estimate(cells, row, medians, bands.scales[band, y % bands.scales.shape[1]], estimates[band])


@lean_kernel
def judge_rows(
    bands: Bands,
    network: Network,
    scratch: Scratch,
    values: Array,
    first: int,
    height: int,
    bias: float,
    smooth: bool,
    found: Array,
    estimates: Array,
) -> None:
    """Take in `values`, which are rows from `first` on, by row, band and pixel, with NaN for bad ones.

    `found` takes the kinds of the pixels of the last rows that these settle. Unless it has no bands,
    `estimates` takes the filtered values of noisy rows. The picture has `height` rows, as far as is known.
    """
    inputs, width = network.layers[0], values.shape[2]
    for step in range(len(values)):
        new = first + step
        last, described = min(new, height - 1), new - REACH
        y = described - inputs["ahead"]
        for band in range(values.shape[1]):
            planes, gauge, memory = bands.planes[band], bands.gauges[band], bands.memory[band]
            if new == last:
                row = planes[VALUES, slot_of(planes, new), MARGIN:]
                for x in range(width):
                    row[x] = values[step, band, x]
                gauge_row(planes, new, width, gauge)
            if 0 <= described <= last:
                bands.scales[band, described % bands.scales.shape[1]] = gauge["scale"]
                describe_row(
                    planes,
                    described,
                    last,
                    gauge,
                    scratch.features,
                    memory[row_of(inputs, described, last) :],
                )
            _run(network, SURVEY, memory, bands.done[band], scratch.taps, y, last)
        if y >= 0:
            at = len(found) - len(values) + step
            _settle(bands, network, scratch, y, last, bias, smooth, found[at], estimates[at])
