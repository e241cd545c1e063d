import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
from oracles import landscape
from streamfilt.node import InputError
from streamfilt_nodes import AdaptiveMedian, CenterWeightedMedian


@given(
    st.tuples(st.integers(1, 20), st.integers(1, 12)),
    st.sampled_from(["samples", "lines"]),
    st.sampled_from([1, 3, 5, 9]),
    st.sampled_from([1, 3, 7, 99]),
)
def test_the_median_counts_the_centre_weight_times(shape, kind, window, weight):
    x = np.random.default_rng(shape).integers(0, 30, shape).astype(float)
    if window > 1 and min(shape) > 2:
        x[1, 1] = np.nan
    out = CenterWeightedMedian(window=window, weight=weight)(x, kind).data
    assert np.array_equal(out, oracles.center_weighted_median(x, window, weight, kind))


@pytest.mark.parametrize(("kind", "window"), [("lines", 3), ("samples", 9)])
@pytest.mark.parametrize(
    ("settings", "limits"),
    [
        ({"noise": 2}, [6.8, 12, 20]),
        ({"noise": 0.3, "thresholds": "paper"}, [3.6, 9, 16.2]),
        ({"noise": 0}, [0] * 3),
    ],
)
def test_the_adaptive_weight_rises_at_each_threshold(kind, window, settings, limits):
    x = landscape()
    passed = np.digitize(oracles.windows(x, window, kind).var(axis=-1), limits)
    expected = np.choose(passed, [oracles.center_weighted_median(x, window, m, kind) for m in (1, 3, 5, 7)])
    assert np.array_equal(AdaptiveMedian(window=window, **settings)(x, kind).data, expected)


def test_thresholds_must_rise():
    with pytest.raises(InputError, match="rising order"):
        AdaptiveMedian(thresholds=(3, 2))
