import numpy as np
import pytest

from streamfilt.node import MISSING, SPIKE, SUSPECT, InputError
from streamfilt_nodes import FlatLineDetector, RangeDetector, RateOfChangeDetector

VALUES = np.repeat(np.random.default_rng(0).normal(0, 3, 150), np.arange(150) % 7 + 1)
VALUES += np.random.default_rng(1).uniform(0, 0.1, len(VALUES))


def test_range_fails_and_doubts_by_each_channels_limits():
    node = RangeDetector((-6, 6), suspect_range=(-4, None), channels={"1": {"range": [0, None]}})
    flags = node(np.c_[VALUES, VALUES]).flags
    assert np.array_equal(flags[:, 0], np.select([abs(VALUES) > 6, VALUES < -4], [SPIKE, SUSPECT]))
    assert np.array_equal(flags[:, 1], (VALUES < 0) * SPIKE)


def test_rate_of_change_goes_by_the_clock():
    time = np.cumsum(np.random.default_rng(2).uniform(1, 2, len(VALUES)))
    fast = np.r_[False, abs(np.diff(VALUES) / np.diff(time)) > 2]
    assert fast.any()
    assert np.array_equal(RateOfChangeDetector(2)(VALUES, time=time).flags, fast * SUSPECT)


def test_an_angle_changes_the_short_way_round():
    node = RateOfChangeDetector(10, channels={"0": {"kind": "angle"}})
    assert node([355.0, 359, 3, 40, np.nan, 90]).flags.tolist() == [0, 0, 0, SUSPECT, MISSING, 0]


def test_flat_line_doubts_and_then_fails():
    def is_flat(rows):
        return [k >= rows - 1 and np.ptp(VALUES[k - rows + 1 : k + 1]) <= 0.1 for k in range(len(VALUES))]

    flags = FlatLineDetector((3, 6), flat_tolerance=0.1)(VALUES).flags
    assert np.array_equal(flags, np.select([is_flat(6), is_flat(3)], [SPIKE, SUSPECT]))
    assert {SPIKE, SUSPECT} <= set(flags)


def test_limits_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="lower number first"):
        RangeDetector((5, 1))
