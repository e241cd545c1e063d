import numpy as np
import pytest

from streamfilt.node import MISSING
from streamfilt_nodes import FillValueDetector


def readings():
    return np.random.default_rng(0).normal(20, 1, 200)


def missing(values):
    return np.flatnonzero(FillValueDetector()(values).flags & MISSING).tolist()


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("fill", [-9999, -999.9, -99.99, 9999, -32768, 65535, 9.96921e36, -1e30])
def test_fill_values_are_missing_however_long_they_last(fill, dtype):
    values = readings().astype(dtype)
    values[[30, 32]] = values[60:160] = fill
    assert missing(values) == [30, 32, *range(60, 160)]


def test_a_stream_can_begin_with_them():
    assert missing(np.r_[[-9999] * 40, readings()].astype(np.int16)) == list(range(40))


def test_a_spike_does_not_hide_the_fill_value_after_it():
    values = readings()
    values[[50, 53]] = 1e6, -9999
    assert missing(values) == [53]


@pytest.mark.parametrize(
    "values",
    [
        np.arange(-10_100, 10_100),
        np.arange(30, -30, -1) % 65536,
        np.r_[np.arange(-990, -999, -1), [-999] * 50],
        np.clip(np.round(50_000 * np.sin(np.arange(500) / 9)), -32768, 32767),
        np.repeat([3, 65535, 3], 20),
        np.repeat([32767, -32768] * 3, 20),
    ],
)
def test_a_signal_that_reaches_such_a_number_is_left_alone(values):
    assert missing(values) == []
