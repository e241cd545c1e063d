import numpy as np
import pytest

from streamfilt.node import MISSING, SPIKE, Block, StreamInfo
from streamfilt.pipeline import Pipeline
from streamfilt_nodes import SpikeDetector


def noise(size):
    return np.random.default_rng(0).normal(size=size)


def spikes(values, **settings):
    return np.flatnonzero(SpikeDetector(**settings)(values).flags & SPIKE).tolist()


@pytest.mark.parametrize(("length", "found"), [(1, True), (2, True), (5, True), (6, False), (30, False)])
def test_a_level_run_is_a_spike_up_to_five_samples_and_then_a_pulse(length, found):
    values = noise(200)
    values[100 : 100 + length] += 30
    assert spikes(values) == list(range(100, 100 + length * found))


@pytest.mark.parametrize("burst", [[40, -30], [30, -45, 25, 50, -35, -20, 45, -40], [50, 20, 45, 25, 60, 30]])
def test_an_erratic_burst_is_flagged_whole(burst):
    values = noise(200)
    values[100 : 100 + len(burst)] += burst
    assert spikes(values) == list(range(100, 100 + len(burst)))


def test_a_good_value_between_two_spikes_stays():
    values = noise(200)
    values[[100, 102]] += 30
    assert spikes(values) == [100, 102]


def test_one_sided_spikes_in_a_tenth_of_the_samples_are_found():
    random = np.random.default_rng(1)
    added = (random.random(10_000) < 0.1) * random.uniform(15, 50, 10_000)
    found = SpikeDetector()(noise(10_000) + added).flags > 0
    assert found[added > 0].mean() > 0.95
    assert found[added == 0].mean() < 0.003


def test_a_spike_on_a_smooth_wave_is_judged_by_the_noise_more_than_the_slope():
    values = 10 * np.sin(np.arange(1000) / 16) + 0.03 * noise(1000)
    values[100::37] += 2
    assert spikes(values) == list(range(100, 1000, 37))


def test_a_sudden_rise_that_decays_is_real():
    assert spikes(noise(200) + np.r_[np.zeros(100), 80 * 0.7 ** np.arange(100)]) == []


def test_it_follows_noise_that_grows_or_shrinks_at_once():
    values = noise(1500) * np.repeat([1, 50, 1], 500)
    values[1150] += 20
    assert [row for row in spikes(values) if not 500 <= row < 520] == [1150]


def test_flicker_of_an_unknown_size_is_soon_learnt():
    values = np.full(400, 0.054711)
    values[20::20] += 0.327927
    assert set(spikes(values)) <= {20, 40}


def test_the_same_spike_on_a_steady_value_is_found_each_time():
    values = np.full(400, 7.0)
    values[20::20] = 900
    assert spikes(values) == list(range(20, 400, 20))


def test_missing_values_are_stepped_over():
    values = noise(200)
    values[[97, 98, 99, 101]], values[100] = np.nan, 40
    assert spikes(values) == [100]


@pytest.mark.parametrize(("length", "flag"), [(1, MISSING), (16, MISSING), (17, 0)])
def test_a_short_drop_to_zero_is_missing(length, flag):
    values = 100 + noise(200)
    values[100 : 100 + length] = 0
    assert np.array_equal(SpikeDetector()(values).flags, (values == 0) * flag)


def test_no_run_longer_than_the_look_ahead_is_found():
    values = noise(200)
    values[[50, 51, 150, 151, 152]] += 30
    assert spikes(values, look_ahead=2) == [50, 51]


def test_nothing_is_compared_across_a_break():
    values = np.r_[15 + 0.05 * noise(50), 18, 18.02].reshape(-1, 1)
    pipeline = Pipeline(SpikeDetector(), {"input": StreamInfo("samples", values.dtype, 1)})
    blocks = pipeline.push({"input": [Block(0, values[:50], ends=True)]})
    blocks += pipeline.push({"input": [Block(50, values[50:], ends=True)]})
    blocks += pipeline.push({"input": [Block(52, values[:50])]}, last=True)
    assert sum(block.rows for block in blocks) == 102
    assert not any(block.all_flags().any() for block in blocks)


def test_it_recovers_from_the_largest_values():
    values = noise(1000)
    values[100:130], values[600] = 1.7e308, 30
    assert spikes(values) == [600]


def test_the_noise_level_leaves_out_slopes_steps_and_spikes():
    rows = np.arange(5000)
    wild = noise(5000) + 3 * rows + 500 * (rows > 2000) + 900 * (rows % 100 == 50)
    table = np.c_[wild, 0.01 * noise(5000), rows, np.full(5000, np.nan)]
    levels = SpikeDetector()(table).metrics["noise_level"]
    assert levels == pytest.approx([1, 0.01, 0, 0], rel=0.05, abs=1e-4)


def test_flicker_of_scaled_counts_is_no_spike_from_the_start():
    assert spikes(0.32793 * np.array([50, 50, 50, 51, 50, 50, 50])) == []
    assert spikes(0.32793 * np.array([50, 50, 50, 90, 50, 50, 50])) == [3]


@pytest.mark.parametrize("repeats", [2, 3, 5, 10])
def test_readings_that_are_held_for_some_rows_are_no_spikes(repeats):
    table = np.repeat(noise((60, 50)), repeats, axis=0)
    assert SpikeDetector()(table).flags.any(axis=0).sum() <= 1


def test_a_first_value_that_cannot_be_judged_does_not_hide_later_spikes():
    values = np.r_[3000, noise(40)]
    values[20] = 30
    assert spikes(values, look_ahead=1) == [20]


def test_a_spike_that_rises_in_two_uneven_stages_is_flagged_whole():
    values = np.sin(2.4 * np.arange(200))
    values[100:103] += [9, 25, 3]
    assert spikes(values) == [100, 101]
