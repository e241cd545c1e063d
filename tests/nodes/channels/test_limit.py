import numpy as np
import pytest

from streamfilt import SPIKE, InputError
from streamfilt_nodes import Limit


def turns(values, settings, **given):
    result = Limit({"0": settings})(np.array(values, float), **given)
    np.testing.assert_array_equal(result.data, values)
    return [(event.row, event.type, event.values["side"]) for event in result.events if event.node == "limit"]


def test_hysteresis_keeps_an_alarm_from_chattering():
    values = [10, 11, 9.5, 11, 9, 9.5, 11]
    assert [row for row, *_ in turns(values, {"high": 10})] == [1, 2, 3, 4, 6]
    assert [row for row, *_ in turns(values, {"high": 10, "hysteresis": 1})] == [1, 4, 6]


def test_a_swing_clears_one_side_before_it_raises_the_other():
    expected = [(0, "alarm", "high"), (1, "clear", "high"), (1, "alarm", "low"), (2, "clear", "low")]
    assert turns([5, -5, 0], {"low": -1, "high": 1}) == expected


@pytest.mark.parametrize("clock", [{"rate": 10}, {"time": 1.8e9 + np.arange(9) / 10}])
def test_only_what_lasts_for_the_hold_time_raises_an_alarm(clock):
    assert turns([2, 2, 2, 0, 2, 2, 2, 2, 2], {"high": 1, "hold": "300ms"}, **clock) == [(7, "alarm", "high")]


def test_a_gap_does_not_count_towards_the_hold_time():
    values = [0] * 99 + [2] * 5
    assert turns(values, {"high": 1, "hold": 2}, time=np.r_[0:100, 900:904]) == [(102, "alarm", "high")]


def test_bad_values_neither_raise_nor_clear():
    flags = [SPIKE, 0, 0, SPIKE, 0]
    assert turns([9, 0, 9, 0, np.nan], {"high": 1}, flags=flags) == [(2, "alarm", "high")]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hihg": 1}, "did you mean 'high'"),
        ({"hold": 1}, "a low or a high limit"),
        ({"low": 2, "high": 1}, "low cannot be above high"),
        ({"high": 1, "hold": 1}, "needs a stream with times or a rate"),
    ],
)
def test_bad_limits_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        turns([1], settings)
