import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.node import MISSING, SPIKE
from streamfilt.testing import check_node
from streamfilt_nodes import Hampel


def spikes(values, kind="samples", **settings):
    return np.flatnonzero(Hampel(**settings)(values, kind).flags & SPIKE).tolist()


def brute_force(values, kind, window, threshold, resolution):
    shape = (window, window if kind == "lines" else 1)
    padded = np.pad(values, [(side // 2, side // 2) for side in shape], "symmetric")
    found = np.zeros(values.shape, bool)
    for (row, column), value in np.ndenumerate(values):
        near = padded[row : row + shape[0], column : column + shape[1]]
        if np.isfinite(value):
            near = near[np.isfinite(near)]
            median = np.median(near)
            spread = 1.4826 * np.sort(abs(near - median))[len(near) // 2]
            found[row, column] = abs(value - median) > threshold * max(spread, resolution)
    return np.flatnonzero(found).tolist()


@pytest.mark.parametrize(("kind", "window"), [("samples", 11), ("samples", 61), ("lines", 3), ("lines", 11)])
@given(
    rows=st.integers(1, 40),
    width=st.integers(1, 15),
    holes=st.sampled_from([0, 0.2]),
    seed=st.integers(0, 99),
)
def test_it_equals_the_padded_brute_force_test(kind, window, rows, width, holes, seed):
    random = np.random.default_rng(seed)
    values = random.standard_t(2, (rows, width))
    values[random.random(values.shape) < holes] = np.nan
    settings = {"window": window, "threshold": 2, "resolution": 0.6}
    assert spikes(values, kind, **settings) == brute_force(values, kind, **settings)


@pytest.mark.parametrize("count", [1, 1.0, 0.1, 0.0625, 1e-9, np.float32(0.01)])
def test_one_count_of_flicker_is_no_spike_but_many_counts_are(count):
    assert spikes(np.array([7, 7, 7, 8, 7, 7, 7], type(count)) * count) == []
    assert spikes(np.array([7, 7, 7, 900, 7, 7, 7], type(count)) * count) == [3]


def test_a_resolution_that_is_no_round_number_is_learnt():
    counts = np.r_[np.arange(-5, 5), np.full(60, 5)]
    counts[[20, 40]] = 6, 25
    assert spikes(0.0547 + 0.32793 * counts) == [40]


def test_the_same_spike_is_found_each_time():
    values = np.full(200, 7.0)
    values[10::20] = 900
    assert spikes(values) == list(range(10, 200, 20))


def test_a_given_resolution_replaces_the_inferred_one():
    assert spikes([7, 7, 7, 8, 7, 7, 7], resolution=0) == [3]
    assert spikes([7, 7, 7, 900, 7, 7, 7], resolution=500) == []


def test_flicker_in_lines_is_no_spike():
    image = np.full((9, 9), 7, np.uint8)
    image[2, 2], image[6, 6] = 8, 200
    assert spikes(image, "lines") == [6 * 9 + 6]


def test_scale_and_offset_change_no_flag():
    values = np.random.default_rng(0).standard_t(2, 2000)
    assert spikes(values) == spikes(values * 1e-9) == spikes(values + 1e6) != []


def test_a_step_is_real_and_a_wild_first_sample_is_not():
    noise = 0.3 * np.sin(2.4 * np.arange(60))
    assert spikes(np.repeat([50, 5], 30) + noise) == []
    assert spikes(np.r_[3000, 12 + noise[:40]]) == [0]


def test_a_huge_value_leaves_no_trace_beyond_its_window():
    values = np.random.default_rng(1).standard_t(2, 400)
    later = [row for row in spikes(values) if row > 25]
    values[20] = 1e10
    assert [row for row in spikes(values) if row > 25] == later != []


@pytest.mark.parametrize("hole", [np.nan, np.inf])
def test_a_missing_value_is_left_out(hole):
    values = np.ones(50)
    values[20] = hole
    assert Hampel()(values).flags.tolist() == [0] * 20 + [MISSING] + [0] * 29


def test_a_window_of_one_flags_nothing():
    assert spikes([1, 900, 1], window=1) == []


def test_it_conforms_with_a_given_resolution():
    check_node(Hampel(window=3, resolution=1), dtypes=["float64"])
