import numpy as np
import pytest

from streamfilt.node import MISSING
from streamfilt.testing import check_node
from streamfilt_nodes import Regrid


def test_it_is_numpys_interp():
    random = np.random.default_rng(0)
    times, x = 0.013 + np.cumsum(random.uniform(0.01, 0.04, 500)), random.normal(size=500)
    out = Regrid(49)(x, time=times)
    grid = np.arange(np.ceil(times[0] * 49), times[-1] * 49) / 49
    np.testing.assert_array_equal(out.time, grid)
    np.testing.assert_allclose(out.data, np.interp(grid, times, x), atol=1e-12)


def test_rows_on_the_grid_come_back_bit_for_bit():
    x = np.random.default_rng(0).normal(size=300)
    times = np.datetime64("2026-03-01") + np.arange(300) * np.timedelta64(10, "ms")
    out = Regrid(100)(x, time=times)
    np.testing.assert_array_equal(out.data, x)
    np.testing.assert_array_equal(out.time, times)


@pytest.mark.parametrize(
    ("method", "expected"), [("linear", [0, 2, 4, 6]), ("nearest", [0, 0, 6, 6]), ("previous", [0, 0, 0, 6])]
)
def test_methods(method, expected):
    assert Regrid(1, method=method)([0.0, 6], time=[0, 3]).data.tolist() == pytest.approx(expected)


def test_a_gap_is_bridged_only_if_asked_and_a_clock_that_was_set_never():
    times = np.array([0, 1, 2, 3, 20, 21.0])
    assert Regrid(1)(times, time=times).data.tolist() == times.tolist()
    np.testing.assert_allclose(Regrid(1, max_gap="17s")(times, time=times).data, np.arange(22))
    assert len(Regrid(1)([1.0, 2, 3], time=[0, 1.8e9, 1.8e9 + 1]).data) == 3


def test_damage_stays_local_and_rows_out_of_order_are_counted():
    out = Regrid(2)([0, 1, np.nan, 3, 99, 4], time=[0, 1, 2, 3, 2.5, 4])
    np.testing.assert_array_equal(out.data, [0, 0.5, 1, 1, np.nan, np.nan, 3, 3.5, 4])
    assert np.flatnonzero(out.flags == MISSING).tolist() == [4, 5]
    assert out.metrics == {"rows_out_of_order": 1}


@pytest.mark.parametrize("node", [Regrid(2500), Regrid(300, max_gap="1.3ms")], ids=repr)
def test_it_conforms(node):
    check_node(node, dtypes=["int16", "complex64"])
