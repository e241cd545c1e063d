"""Runs the line network on every band of a picture, as far as each row needs it."""

import math
from typing import NamedTuple

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.features import MEDIANS, MIXED, REACH, describe_row, gauge_row
from streamfilt_nodes.kernels.lines.findings import (
    CELL,
    DOUBTFUL,
    doubt_peaks,
    find_noise,
    find_runs,
    follow_base,
    follow_stuck,
    forget_damage,
    spare_what_could_be_real,
    wariness,
)
from streamfilt_nodes.kernels.lines.gate import could_be_damaged
from streamfilt_nodes.kernels.lines.network import (
    CELLS,
    CHANNELS,
    FILTER,
    JUDGE,
    ONE,
    SURVEY,
    Span,
    row_of,
    run_layers,
)
from streamfilt_nodes.kernels.lines.planes import VALUES, Facts, slot_of
from streamfilt_nodes.kernels.lines.row_noise import follow_noise, measure_row

RUN_UP = 6
"""Rows above a doubtful one, from which the network starts afresh after a rest."""
PROGRESS = np.dtype([("first", np.int64), ("until", np.int64)], align=True)
"""The row at which the network last started, and the last one that it is known to be wanted for."""

_ODDS = 2.0  # the power of the sensitivity that multiplies the odds of damage
_LINGER = 2  # rows after damage for which the network stays at work
_MEASURED = 4  # while it rests, the noise is measured in one of so many rows
_HINT, _FAINT_HINT = -1.2, -3.5  # log odds that one cell of a judged stretch reaches, and that all do
_SOUND = -16.0  # log odds of the pixels that are not judged
_WHOLE = 0, 1 << 40  # a part that covers any row
_PER_PIXEL = CHANNELS // 4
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
    steps: Array
    progress: Array
    """One for all bands."""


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
    hints: Array
    """For each cell, the highest odds of any band that some of it is lost."""
    noisy: Array
    """Whether each band's row is."""


@inlined
def _run(
    network: Network, stage: int, bands: Bands, band: int, taps: Array, y: int, span: Span, part: Span
) -> int:
    """Return where the stage's output for row `y` lies."""
    output, memory = network.layers[network.outputs[stage]], bands.memory[band]
    run_layers(
        memory, bands.done[band], network.layers, network.weights, taps, y, span, output["stage"], part
    )
    return row_of(output, y, span)


@inlined
def _read_survey(cells: Array, values: Array, sums: Array, hints: Array) -> None:
    """Raise `hints` to the odds that each cell has lost pixels."""
    for cell in range(len(hints)):
        count, at = 0, CHANNELS * cell
        for k in range(CELL):
            count += abs(values[np.uint64(CELL * cell + k)]) < math.inf
        sums[0, cell + 1] = sums[0, cell] + count
        sums[1, cell + 1] = sums[1, cell] + count * cells[at] / ONE
        sums[2, cell + 1] = sums[2, cell] + count * cells[at + 1] / ONE
        sums[3, cell + 1] = sums[3, cell] + count * cells[at + 3] / ONE
        hints[cell] = max(hints[cell], cells[at + 2] / ONE) if count else hints[cell]


@lean_kernel
def _judge(bands: Bands, network: Network, scratch: Scratch, y: int, span: Span, part: Span) -> None:
    """Set the `odds` of the pixels in a part of the row."""
    count, width = bands.stuck.shape
    # The first layer's cells go in pairs, and the last ones see a little to each side.
    wider = max(part[0] - CELL, 0) // (CELLS * CELL) * (CELLS * CELL), part[1] + CELL
    for band in range(count):
        cells = bands.memory[band, _run(network, JUDGE, bands, band, scratch.taps, y, span, wider) :]
        values = bands.planes[band, VALUES, slot_of(bands.planes[band], y), MARGIN:]
        known, odds, surest = scratch.sums[band, 0], scratch.odds[band], scratch.odds[count]
        for x in range(part[0], min(part[1], width)):
            cell = x // CELL
            is_sparse = known[cell + 1] - known[cell] < _KNOWN * min(CELL, width - CELL * cell)
            odds[x] = cells[CHANNELS * (x // 4) + x % 4] / ONE - _SPARSE * is_sparse
            surest[x] = max(surest[x], odds[x]) if values[x] == values[x] else surest[x]


@inlined
def _judge_parts(bands: Bands, network: Network, scratch: Scratch, y: int, span: Span, bias: float) -> bool:
    """Judge each stretch of cells in which something may be lost. Return whether there is any."""
    hints, start, highest, is_any = scratch.hints, 0, -math.inf, False
    for cell in range(len(hints) + 1):
        if cell < len(hints) and hints[cell] + bias > _FAINT_HINT:
            highest = max(highest, hints[cell] + bias)
            continue
        if highest > _HINT:
            for at in range(0 if is_any else scratch.odds.size):
                scratch.odds.flat[at] = _SOUND
            _judge(bands, network, scratch, y, span, (CELL * start, CELL * cell))
            is_any = True
        start, highest = cell + 1, -math.inf
    return is_any


@inlined
def _forget(values: Array, found: Array) -> None:
    for x in range(len(found)):
        values[x] = math.nan if found[x] > DOUBTFUL else values[x]


@lean_kernel
def _measure_noise(planes: Array, y: int, width: int, facts: Facts) -> None:
    """The network's own σ is only good for comparing rows."""
    along, across, _, _ = measure_row(planes, y, width)
    follow_noise(min(along, across), facts)


@inlined
def _estimate(cells: Array, planes: Array, y: int, last: int, scale: float, out: Array) -> None:
    """Half the pixel and half its median, and from there what the network says."""
    values, medians = (
        planes[VALUES, slot_of(planes, y), MARGIN:],
        planes[MEDIANS, slot_of(planes, y), MARGIN:],
    )
    for x in range(len(out)):
        out[x] = 0.5 * (values[x] + medians[x]) + 0.25 * scale * cells[_PER_PIXEL * x + len(MIXED)] / ONE
    for number, (dy, dx) in enumerate(MIXED):
        others = planes[VALUES, slot_of(planes, y + dy), MARGIN + dx :]
        for x in range(len(out) if 0 <= y + dy <= last else 0):
            term = (others[x] - medians[x]) * cells[_PER_PIXEL * x + number] / ONE
            out[x] += term if term == term else 0.0


@inlined
def _survey(bands: Bands, network: Network, scratch: Scratch, y: int, last: int) -> Span:
    """Bring the survey as far as row `y` needs it."""
    inputs, progress = network.layers[0], bands.progress[0]
    is_afresh = bands.done[0, 0] < y - RUN_UP
    progress["first"] = y - RUN_UP if is_afresh else progress["first"]
    span = progress["first"], last
    for band in range(len(bands.done)):
        gauge, memory, done = bands.gauges[band], bands.memory[band], bands.done[band]
        for number in range(len(done) if is_afresh else 0):
            done[number] = span[0]
        for row in range(done[0], y + inputs["ahead"] + 1):
            if row <= last:
                bands.scales[band, row % bands.scales.shape[1]] = gauge["scale"]
                out = memory[row_of(inputs, row, span) :]
                describe_row(bands.planes[band], row, last, gauge, scratch.features, out)
            _run(network, SURVEY, bands, band, scratch.taps, row - inputs["ahead"], span, _WHOLE)
            done[0] = row + 1
    return span


@lean_kernel
def _settle(
    bands: Bands,
    network: Network,
    scratch: Scratch,
    y: int,
    span: Span,
    bias: float,
    found: Array,
    estimates: Array,
) -> bool:
    """Fill `found`, by band and pixel, and for noisy bands `estimates`, unless that is empty.

    Return whether the row is in doubt.
    """
    (count, width), slot, last, goes_on = found.shape, slot_of(bands.planes[0], y), span[1], False
    for cell in range(len(scratch.hints)):
        scratch.hints[cell] = -math.inf
    for band in range(count):
        cells = bands.memory[band, row_of(network.layers[network.outputs[SURVEY]], y, span) :]
        _read_survey(cells, bands.planes[band, VALUES, slot, MARGIN:], scratch.sums[band], scratch.hints)
    for band in range(count):
        scale = bands.scales[band, y % bands.scales.shape[1]]
        scratch.noisy[band] = find_noise(
            scratch.sums, band, bands.gauges[band], bands.facts[band], scale, bias, found[band]
        )
        for cell in range(len(scratch.hints) if scratch.noisy[band] else 0):
            scratch.hints[cell] = math.inf  # The filter builds on the whole row's verdict.
    wary = 0.0
    for band in range(count):
        wary = max(wary, wariness(bands.facts[band]))
    is_doubtful = _judge_parts(bands, network, scratch, y, span, bias + wary)
    for band in range(count):
        planes, facts = bands.planes[band], bands.facts[band]
        row, is_noisy = planes[VALUES, slot, MARGIN:], scratch.noisy[band]
        if is_doubtful:
            find_runs(
                planes,
                y,
                last,
                bands.gauges[band],
                facts,
                bands.stuck[band],
                scratch.odds[band],
                scratch.odds[count],
                bias,
                wary,
                found[band],
            )
            is_noisy &= spare_what_could_be_real(
                planes, y, last, bands.gauges[band], facts, bands.stuck[band], found[band]
            )
        goes_on |= follow_stuck(row, bands.stuck[band], found[band])
        goes_on |= doubt_peaks(row, scratch.sums, band, bias, found[band])
        if not is_noisy:
            _forget(row, found[band])
            _measure_noise(planes, y, width, facts)
        elif len(estimates):
            cells = bands.memory[band, _run(network, FILTER, bands, band, scratch.taps, y, span, _WHOLE) :]
            _estimate(cells, planes, y, last, bands.scales[band, y % bands.scales.shape[1]], estimates[band])
    return is_doubtful or goes_on


@lean_kernel
def judge_rows(
    bands: Bands,
    network: Network,
    scratch: Scratch,
    values: Array,
    first: int,
    height: int,
    sensitivity: float,
    found: Array,
    estimates: Array,
) -> None:
    """Take in `values`, which are rows from `first` on, by row, band and pixel, with NaN for bad ones.

    `found` takes the kinds of the pixels of the last rows that these settle. Unless it has no bands,
    `estimates` takes the filtered values of noisy rows. The picture has `height` rows, as far as is known.
    """
    count, width, progress = values.shape[1], values.shape[2], bands.progress[0]
    for step in range(len(values)):
        new, at = first + step, len(found) - len(values) + step
        last, y = min(new, height - 1), new - REACH - network.layers[0]["ahead"]
        for band in range(count):
            planes, gauge, facts = bands.planes[band], bands.gauges[band], bands.facts[band]
            if new == last:
                row, given = planes[VALUES, slot_of(planes, new), MARGIN:], values[step, band]
                for x in range(width):
                    row[x] = given[x]
                gauge_row(planes, new, width, gauge)
            forget_damage(facts)
            # The step into a row also shows damage in the one above.
            if 0 <= y < last and could_be_damaged(
                planes, y + 1, last, bands.steps[band], width, gauge, facts, sensitivity
            ):
                progress["until"] = max(progress["until"], y + 1)
        if 0 <= y <= progress["until"]:
            span, bias = _survey(bands, network, scratch, y, last), _ODDS * math.log(sensitivity)
            if _settle(bands, network, scratch, y, span, bias, found[at], estimates[at]):
                progress["until"] = y + _LINGER
        elif y >= 0:
            for band in range(count):
                facts = bands.facts[band]
                if y % _MEASURED == 0:
                    _measure_noise(bands.planes[band], y, width, facts)
                follow_base(facts["noise"], facts)
                facts["fading"] = 0
