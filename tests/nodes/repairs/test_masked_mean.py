import numpy as np
import pytest

import oracles
from streamfilt.node import REPAIRED, SPIKE
from streamfilt_nodes import MaskedMean


@pytest.mark.parametrize("kind", ["samples", "lines"])
@pytest.mark.parametrize("window", [3, 5])
def test_flagged_values_take_the_mean_of_a_window_that_grows_until_it_holds_a_good_one(kind, window):
    x = oracles.landscape()
    mask = np.random.default_rng(1).random(x.shape) < 0.1
    mask[:3] = mask[20:28, 10:30] = True
    result = MaskedMean(window=window)(x, kind, flags=mask)
    np.testing.assert_allclose(result.data, oracles.masked_mean(x, mask, window, kind))
    assert np.array_equal(result.flags, mask * (SPIKE | REPAIRED))


def test_values_deep_in_a_hole_are_left_flagged():
    x = np.array([4, 9, 9, 9, 9, 9, 6], np.uint8)
    result = MaskedMean(max_window=5)(x, flags=x == 9)
    assert result.data.tolist() == [4, 4, 4, 9, 6, 6, 6]
    assert result.flags[3] == SPIKE
