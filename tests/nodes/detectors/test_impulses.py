import numpy as np
import pytest

import oracles
from oracles import landscape
from streamfilt.node import LINE, MISSING, SPIKE
from streamfilt_nodes import LineDetector, SdRom


def damaged():
    random, x = np.random.default_rng(1), landscape()
    hit = random.random(x.shape) < 0.02
    hit[10] = hit[30, 20:55] = True
    return np.where(hit, random.uniform(0, 255, x.shape), x)


def lines(result):
    return {event.row: event.values["columns"] for event in result.events if event.type == "line"}


@pytest.mark.parametrize(
    ("settings", "thresholds", "least"),
    [
        ({"noise": 0, "floor": 0}, (2.15, 2.58, 3, 3.65), 0),
        ({"noise": 2, "floor": 5, "k": 0.9}, 0.9 * np.array([2.15, 2.58, 3, 3.65]), 7.5),
        ({"scaled": False, "thresholds": (8, 20, 40, 50)}, (8, 20, 40, 50), None),
    ],
)
def test_sd_rom_equals_the_formula(settings, thresholds, least):
    x = damaged()
    assert np.array_equal(SdRom(**settings)(x, "lines").flags, SPIKE * oracles.sd_rom(x, thresholds, least))


def test_the_papers_line_test_equals_the_formula_with_spikes_counting_towards_whole_rows():
    x = damaged()
    x[50, :45:2], x[50, 1:45:2] = np.linspace(170, 900, 23), np.linspace(-900, 0, 22)
    points = np.zeros(x.shape, bool)
    points[50, 70:90:3] = True
    found = LineDetector(test="paper", noise=5, floor=5)(x, flags=points).flags & LINE > 0
    assert found[50].all()
    assert np.array_equal(found, oracles.line_impulses(x, 5, points))


@pytest.mark.parametrize("dtype", ["float64", "uint8"])
@pytest.mark.parametrize(
    ("values", "spikes"),
    [
        ([7, 7, 7, 8, 7, 7, 7], []),
        ([7, 7, 7, 200, 7, 7, 7], [3]),
        ([50, 51] * 15 + [5, 6] * 15, []),
        ([250] + [12, 13, 11, 12] * 10, [0]),
        ([10] * 20 + [20, 60, 110, 60, 20] + [10] * 20 + [90] + [10] * 20, [45]),
    ],
    ids=["flicker", "spike", "step", "first sample", "peak and spike"],
)
def test_sd_rom_flags_only_the_spikes_of_samples(values, spikes, dtype):
    assert np.flatnonzero(SdRom()(np.array(values, dtype)).flags).tolist() == spikes


def test_sd_rom_finds_a_spike_beside_a_missing_value():
    x = np.ones(50)
    x[20:22] = np.nan, 90
    assert SdRom()(x).flags[19:23].tolist() == [0, MISSING, SPIKE, 0]


@pytest.mark.parametrize(
    ("node", "kind"), [(SdRom(), "samples"), (SdRom(), "lines"), (LineDetector(), "lines")]
)
def test_flags_do_not_depend_on_scale_or_offset(node, kind):
    x = damaged()
    flags = node(x, kind).flags
    assert flags.any()
    assert np.array_equal(node(x * 1e-9, kind).flags, flags)
    assert np.array_equal(node(x + 1e6, kind).flags, flags)


@pytest.mark.parametrize("row", [0, 1, 30, 63])
@pytest.mark.parametrize("fill", ["random", "constant"])
def test_a_damaged_row_is_found_anywhere(row, fill):
    x = landscape()
    x[row] = np.random.default_rng(2).uniform(0, 255, 96) if fill == "random" else 0
    result = LineDetector()(x)
    assert lines(result) == {row: [[0, 96]]}
    assert np.count_nonzero(result.flags == LINE) == 96


def test_a_burst_of_random_rows_is_found():
    x = landscape()
    x[20:24] = np.random.default_rng(2).uniform(0, 255, (4, 96))
    assert lines(LineDetector()(x)) == {row: [[0, 96]] for row in range(20, 24)}


def test_a_run_is_reported_with_its_columns_four_rows_later():
    x = landscape()
    x[20, 30:60] = 255
    stream = LineDetector().stream()
    assert not stream.push(x[:24]).events
    assert lines(stream.push(x[24:25])) == {20: [[30, 60]]}


@pytest.mark.parametrize("sigma", [0, 3])
@pytest.mark.parametrize("place", [np.s_[30:], np.s_[30:32, 10:70], np.s_[30:40, 10:70]])
def test_a_horizon_or_a_bar_is_no_damaged_line(place, sigma):
    x = landscape(sigma=sigma)
    x[place] += 100
    assert not LineDetector()(x).flags.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("node", [SdRom(), LineDetector()])
def test_noise_that_fills_the_range_of_floats_gives_no_warning(node):
    x = np.random.default_rng(0).uniform(-1, 1, (40, 24)) * 1.7e308
    assert np.array_equal(node(x, kind="lines").data, x)
