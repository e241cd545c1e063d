import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.node import MISSING, InputError
from streamfilt.testing import check_node
from streamfilt_nodes import Aggregate, Merge

TIMES = st.lists(st.integers(0, 40), min_size=1, max_size=25).map(lambda ticks: np.sort(ticks) / 4)


@given(main=TIMES, other=TIMES, tolerance=st.sampled_from([None, 0.0, 0.5]), cut=st.integers(1, 25))
def test_it_is_pandas_merge_asof_for_any_cut(main, other, tolerance, cut):
    x, y = np.arange(len(main), dtype=np.int16), np.arange(2 * len(other), dtype=np.float32).reshape(-1, 2)
    left, right = pd.DataFrame({"x": x}, main), pd.DataFrame(y, other)
    expected = pd.merge_asof(left, right, left_index=True, right_index=True, tolerance=tolerance)
    stream = Merge(tolerance=tolerance).stream()
    first = stream.push(x[:cut], time=main[:cut], other=y[:3], other_time=other[:3])
    rest = stream.close(x[cut:], time=main[cut:], other=y[3:], other_time=other[3:])
    data, flags = np.vstack([first.data, rest.data]), np.vstack([first.flags, rest.flags])
    np.testing.assert_array_equal(data, expected)
    np.testing.assert_array_equal(flags == MISSING, expected.isna())


def test_a_result_brings_its_own_times():
    x = np.arange(6.0)
    out = Merge()(x, rate=2, other=Aggregate("1s")(x, rate=2))
    assert out.data[:, 1].tolist() == [0.5, 0.5, 2.5, 2.5, 4.5, 4.5]


def test_an_event_marks_where_the_other_input_falls_behind():
    out = Merge(tolerance="1s")(np.zeros(8), rate=1, other=[1.0, 2], other_time=[0, 5])
    assert [(event.row, event.type) for event in out.events] == [(2, "unmatched"), (7, "unmatched")]


def test_rows_that_cannot_be_paired_are_refused():
    with pytest.raises(InputError, match="no times and no rate"):
        Merge()([1.0], other=[1.0])
    with pytest.raises(InputError, match="are dates, and those at 'main' are not"):
        Merge()([1.0], time=[0], other=[1.0], other_time=["2026-01-01"])
    with pytest.raises(InputError, match="has no channel 'wind'"):
        Merge(channels=["wind"])([1.0], rate=1, other=[1.0])


def test_it_conforms():
    check_node(Merge(tolerance="2ms", channels=["wind"]), dtypes=["int16", "complex64"])
