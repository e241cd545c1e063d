import numpy as np
import pytest

from streamfilt.node import MISSING, SPIKE, SUSPECT
from streamfilt_nodes import CleanSamples, ErrorCodeDetector, FarLevelDetector, StuckDetector, ZeroRunDetector

ROWS = np.arange(4000)


def tide(seed=0):
    return (20 + 2 * np.sin(ROWS / 30) + np.random.default_rng(seed).normal(0, 0.03, len(ROWS))).round(2)


def flagged(node, values):
    return np.flatnonzero(node(values).flags).tolist()


@pytest.mark.parametrize("node", [StuckDetector(), CleanSamples()])
def test_a_stuck_value_is_suspect_from_its_first_repeat_and_then_fails(node):
    values = tide()
    values[999:1500] = values[999] + 0.005
    result = node(values)
    assert np.flatnonzero(result.flags).tolist() == list(range(1000, 1500))
    assert result.flags[[1000, 1499]].tolist() == [SUSPECT, SPIKE]
    assert np.array_equal(result.data, values)


def test_a_value_that_leaps_to_where_it_sticks_is_flagged_with_its_repeats():
    values = tide()
    values[1000:1200] = values[999] - 1.5
    assert flagged(CleanSamples(), values) == list(range(1000, 1200))


def test_channels_that_hold_or_rest_are_not_stuck():
    held, coarse = np.repeat(tide()[:200], 20), np.round(20 + 2 * np.sin(ROWS / 300), 1)
    for values in (held, coarse, np.maximum(tide() - 20, 0), np.full(4000, 3.3)):
        assert flagged(StuckDetector(), values) == []


def test_a_signal_that_is_cut_off_is_on_a_rail():
    values = tide()
    values[2000:] = np.minimum(20 + 4 * np.sin(ROWS[2000:] / 5), 22.5)
    result = StuckDetector()(values)
    assert not result.flags[values < 22.5].any()
    assert result.flags[values == 22.5].mean() > 0.7 * SUSPECT
    assert {event.values["reason"] for event in result.events} == {"rail"}


def test_an_error_code_is_learnt_and_then_flagged_at_any_length():
    values = tide()
    values[[200, 300, 400]], values[500:700], values[900:950] = -127, -127, -9999
    flags = ErrorCodeDetector()(values).flags
    assert np.flatnonzero(flags == SPIKE).tolist() == [400, *range(500, 700)]
    assert np.flatnonzero(flags == MISSING).tolist() == list(range(900, 950))
    cleaned = CleanSamples()(values).data
    assert np.flatnonzero(cleaned == -127).tolist() == list(range(500, 700))


@pytest.mark.parametrize("node", [ZeroRunDetector(), CleanSamples()])
@pytest.mark.parametrize("rows", [6, 17, 3000])
def test_a_dropout_of_any_length_is_flagged_and_left(node, rows):
    values = tide()
    values[500 : 500 + rows] = 0
    result = node(values)
    assert np.array_equal(result.flags, (values == 0) * MISSING)
    assert np.array_equal(result.data, values)


def test_a_machine_that_is_often_off_stops_being_a_dropout():
    assert max(flagged(ZeroRunDetector(), tide() * (ROWS % 200 < 120))) < 600


@pytest.mark.parametrize("node", [FarLevelDetector(), CleanSamples()])
def test_a_level_far_outside_the_range_is_suspect_until_it_is_back(node):
    values = tide()
    values[2000:2300] += 40
    assert np.array_equal(node(values).flags, (values > 40) * SUSPECT)


def test_a_far_level_that_stays_becomes_the_channels_own():
    values = tide()
    values[1000:] += 40
    assert 1400 < max(flagged(FarLevelDetector(), values)) < 1600


def test_a_trend_and_a_modest_step_are_not_far_outside():
    assert flagged(FarLevelDetector(), tide() + ROWS / 20) == []
    assert flagged(FarLevelDetector(), tide() + 3 * (ROWS > 3000)) == []


def test_a_first_swell_after_a_long_calm_is_not_far_outside():
    calm = np.random.default_rng(0).normal(3200, 3, len(ROWS))
    for width in (30, 300):
        assert flagged(FarLevelDetector(), calm - 700 * np.exp(-(((ROWS - 3000) / width) ** 2))) == []


def test_a_gradual_departure_from_a_known_range_is_suspect_the_first_time():
    swells = sum(30 * np.exp(-(((ROWS - row) / 25) ** 2)) for row in (2000, 3000))
    rows = flagged(FarLevelDetector(), tide() + swells)
    assert 2000 in rows
    assert max(rows) < 2050


def test_the_flanks_of_far_runs_do_not_hide_the_next_one():
    values, starts = tide(), range(1500, 3800, 300)
    for row in starts:
        values[row : row + 20] += np.ptp(tide()) * np.r_[[2.5] * 18, 1.2, 0.9]
    assert {row + 10 for row in starts} <= set(flagged(FarLevelDetector(), values))


def test_a_sensor_that_lags_behind_its_leap_is_far_outside_too():
    values = np.random.default_rng(0).normal(7, 0.02, 1000)
    values[600:700] += 3 * (1 - np.exp(-ROWS[1:101] / 2))
    assert flagged(FarLevelDetector(), values) == list(range(600, 700))


def test_the_stuck_tide_gauge_is_flagged_with_no_settings(data):
    values = np.loadtxt(data / "series" / "ioos_water_level.csv", delimiter=",", skiprows=1, usecols=5)
    flags = CleanSamples()(values).flags
    assert flags[2311:6523].all()
