import numpy as np
import pytest

import oracles
from oracles import landscape, mean_where
from streamfilt.node import InputError
from streamfilt_nodes import DoubleWindowMean, ModifiedSigma

each_kind = pytest.mark.parametrize("kind", ["samples", "lines"])
X = np.rint(landscape()) + 80 * (np.random.default_rng(1).random((64, 96)) < 0.05)


@each_kind
def test_the_double_window_mean_averages_what_is_near_the_median(kind):
    values, medians = oracles.windows(X, 5, kind), np.median(oracles.windows(X, 3, kind), axis=-1)
    expected = mean_where(values, np.abs(values - medians[..., None]) <= 6)
    np.testing.assert_allclose(DoubleWindowMean(noise=3)(X, kind).data, expected)


@each_kind
def test_the_modified_sigma_filter_moves_its_interval_and_takes_the_median_of_impulses(kind):
    values, centres = oracles.windows(X, 5, kind), X[..., None]
    near = np.where(np.abs(values - centres) <= 6, values, np.nan)
    upward = np.nansum(np.sign(near - centres), axis=-1, keepdims=True) >= 0
    low = np.where(upward, np.nanmin(near, -1, keepdims=True), np.nanmax(near, -1, keepdims=True) - 12)
    means = mean_where(values, (values >= low) & (values <= low + 12))
    expected = np.where(np.isfinite(near).sum(-1) < 3, np.median(oracles.windows(X, 3, kind), -1), means)
    np.testing.assert_allclose(ModifiedSigma(noise=3)(X, kind).data, expected)


def test_the_medians_window_must_fit_in_the_other():
    with pytest.raises(InputError, match="at most window"):
        DoubleWindowMean(window=3, median_window=5)
