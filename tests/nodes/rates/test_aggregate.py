import numpy as np
import pandas as pd
import pytest

from streamfilt.node import MISSING, REPAIRED, SPIKE, InputError
from streamfilt.testing import check_node
from streamfilt_nodes import Aggregate

ALL = ["mean", "min", "max", "rms", "spread", "count"]


def by_pandas(groups):
    rms = groups.apply(lambda frame: np.sqrt((frame**2).mean()))
    parts = [groups.mean(), groups.min(), groups.max(), rms, groups.std(), groups.count()]
    return np.stack(parts, axis=-1).reshape(len(rms), -1)


@pytest.mark.parametrize("width", [1, 5])
def test_periods_are_those_of_pandas_whatever_the_gaps_and_the_damage(width):
    random = np.random.default_rng(0)
    steps = random.integers(1, 20, 2000)
    steps[[300, 900]] = 180, 5000  # ms: a gap within a period, and one over several
    times = np.datetime64("2026-03-01T12:00:00.250") + np.cumsum(steps).astype("m8[ms]")
    x = 1e6 + random.normal(size=(2000, width))
    x[random.random(x.shape) < 0.05] = x[1200:1400, 0] = np.nan
    groups = pd.DataFrame(x).groupby(pd.DatetimeIndex(times).floor("700ms"))
    out = Aggregate("700ms", ALL)(x, "samples", time=times)
    np.testing.assert_allclose(out.data, by_pandas(groups), rtol=1e-8)
    np.testing.assert_array_equal(out.time, groups.mean().index)
    np.testing.assert_array_equal(out.flags == MISSING, np.isnan(out.data))


def test_groups_of_rows_are_those_of_pandas():
    x = np.random.default_rng(0).integers(-99, 99, (105, 2)).astype(np.int16)
    out = Aggregate(rows=10, take=ALL)(x, "samples", time=np.arange(105) / 2)
    np.testing.assert_allclose(
        out.data, by_pandas(pd.DataFrame(x, dtype=float).groupby(np.arange(105) // 10))
    )
    np.testing.assert_array_equal(out.time, np.arange(11) * 5)


@pytest.mark.parametrize("start", [0, 1_790_000_000])
def test_a_row_on_the_edge_of_a_period_begins_it(start):
    out = Aggregate(0.1, "count")(np.ones(5000), time=start + np.arange(5000) / 100)
    assert set(out.data) == {10}


def test_a_flagged_value_is_left_out_and_the_result_says_so():
    out = Aggregate("2s", ["sum", "count"])([1.0, 99, 3, 4], rate=1, flags=[0, SPIKE, 0, 0])
    assert out.data.tolist() == [[1, 1], [7, 2]]
    assert out.flags.tolist() == [[SPIKE | REPAIRED, 0], [0, 0]]


def test_rows_with_no_time_or_an_earlier_one_are_not_lost():
    out = Aggregate("1s", "count")(np.ones(7), time=[np.nan, 5.0, np.nan, 5.5, 6.0, 4.5, 4.9])
    assert (out.data.tolist(), out.time.tolist()) == ([4, 1, 2], [5, 6, 4])


def test_colour_lines_are_stacked():
    lines = np.random.default_rng(0).integers(0, 255, (6, 4, 3), np.uint8)
    out = Aggregate(rows=3, take="max")(lines, "lines")
    np.testing.assert_array_equal(out.data, lines.reshape(2, 3, 4, 3).max(axis=1), strict=True)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "either every"),
        ({"every": "1 fortnight"}, "such as 500ms"),
        ({"every": 0}, "at least a microsecond"),
        ({"rows": 2, "take": ["median"]}, "some of mean, min"),
        ({"every": "1s"}, "no times and no rate"),
    ],
)
def test_errors_say_what_is_wrong(parameters, message):
    with pytest.raises(InputError, match=message):
        Aggregate(**parameters)(np.ones(3))


@pytest.mark.parametrize("node", [Aggregate("7ms", ALL), Aggregate(rows=6, take=ALL)], ids=repr)
def test_it_conforms(node):
    check_node(node, kinds=["samples"], dtypes=["float64"])
