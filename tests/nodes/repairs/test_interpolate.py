import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.node import LINE, MISSING, REPAIRED, SPIKE
from streamfilt.testing import check_node
from streamfilt_nodes import Interpolate


@given(holes=st.lists(st.booleans(), min_size=1, max_size=60), max_gap=st.integers(0, 5))
def test_short_runs_equal_numpy_interpolation_and_long_ones_stay(holes, max_gap):
    holes = np.array(holes)
    values = np.where(holes, np.nan, np.random.default_rng(0).normal(size=len(holes)))
    runs = np.cumsum(~holes)
    fillable = holes & (np.bincount(runs, holes)[runs] <= max_gap) & ~holes.all()
    expected = values.copy()
    if fillable.any():
        expected[fillable] = np.interp(np.flatnonzero(fillable), np.flatnonzero(~holes), values[~holes])
    result = Interpolate(max_gap=max_gap)(values)
    np.testing.assert_allclose(result.data, expected, atol=1e-12)
    assert np.array_equal(result.flags, holes * MISSING + fillable * REPAIRED)


def test_a_dead_sensor_stays_missing():
    result = Interpolate()(np.r_[np.ones(20), np.full(200, np.nan)])
    assert np.isnan(result.data[20:]).all()
    assert (result.flags[20:] == MISSING).all()


@pytest.mark.parametrize("look_ahead", [0, 3])
def test_with_little_look_ahead_the_last_value_is_held_no_longer_than_max_gap(look_ahead):
    result = Interpolate(look_ahead=look_ahead)(np.r_[np.arange(20.0), np.full(200, np.nan)])
    held = 16 - look_ahead
    assert (result.data[20 : 20 + held] == 19).all()
    assert (result.flags[20 + held :] == MISSING).all()


def test_integers_round_to_nearest():
    result = Interpolate()(np.array([0, 99, 99, 2], np.uint8), flags=[0, SPIKE, SPIKE, 0])
    assert result.data.tolist() == [0, 1, 1, 2]


def test_a_repaired_value_counts_as_good():
    result = Interpolate()([0.0, 4, 99, 6], flags=[0, SPIKE | REPAIRED, SPIKE, 0])
    assert result.data.tolist() == [0, 4, 5, 6]


def test_lost_rows_are_filled_up_to_max_gap():
    image = np.add.outer(np.arange(150), np.arange(40)).astype(np.uint8)
    lost = np.zeros(image.shape, bool)
    lost[:3] = lost[10] = lost[20:28] = lost[40:104] = lost[120, 5:30] = True
    result = Interpolate()(image * ~lost, "lines", flags=lost * LINE)
    expected = image.copy()
    expected[:3], expected[40:104] = image[3], 0
    assert np.array_equal(result.data, expected)
    assert (result.flags[40:104] == LINE).all()
    assert np.count_nonzero(result.flags == LINE | REPAIRED) == lost.sum() - 64 * 40


def test_a_dead_column_is_filled_along_the_row_in_lines_but_not_in_samples():
    image = np.add.outer(np.arange(50.0), 2 * np.arange(9))
    damaged = np.where(np.arange(9) == 4, np.nan, image)
    assert np.array_equal(Interpolate()(damaged, "lines").data, image)
    assert np.isnan(Interpolate()(damaged, "samples").data[:, 4]).all()


def test_the_largest_values_do_not_overflow():
    assert Interpolate()([-1.7e308, np.nan, 1.7e308]).data[1] == 0


@pytest.mark.parametrize("settings", [{"max_gap": 0}, {"max_gap": 1}, {"max_gap": 3, "look_ahead": 0}])
def test_it_conforms(settings):
    check_node(Interpolate(**settings), dtypes=["float64"])
