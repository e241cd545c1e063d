"""Nodes made of plain functions."""

import numpy as np
import pytest
from scipy import ndimage

from streamfilt import MISSING, SPIKE, InputError
from streamfilt.node import row_function, window_function
from streamfilt.testing import check_node

X = np.random.default_rng(0).normal(size=(40, 3))


@row_function
def scale(data, gain: float = 2.0, *, offset=0):
    """Multiply."""
    data = data * gain
    data += offset
    return data


@row_function(kinds=["samples"], channels=["total"])
def total(data):
    return data.sum(axis=1)


@window_function
def spread(windows):
    return windows.std(axis=-1)


@window_function(window=7)
def rank(windows, window: int = 5, place: float = 0.5):
    return np.sort(windows)[..., int(place * windows.shape[-1])]


@pytest.mark.parametrize(
    "node", [scale(), total(), spread(window=5), rank()], ids=lambda node: node.type_name()
)
def test_they_conform(node):
    check_node(node, dtypes=["uint8", "float64"])


def test_the_signature_gives_the_parameters():
    np.testing.assert_array_equal(scale(3, offset=0.5)(X, "samples").data, 3 * X + 0.5)
    assert (scale.type_name(), scale.__doc__, rank().window, spread().window) == ("scale", "Multiply.", 5, 3)
    with pytest.raises(InputError, match="unknown parameter 'gian'; did you mean 'gain'"):
        scale(gian=3)
    with pytest.raises(InputError, match="window must be an odd integer"):
        rank(window=4)


def test_the_result_may_have_another_type_and_width():
    assert scale(0.5)(np.int16([1, 3])).data.tolist() == [0.5, 1.5]
    result = total()([[1, 2], [np.inf, 4], [1e308, 1e308]], flags=[[0, SPIKE], [0, 0], [0, 0]])
    assert result.flags.tolist() == [[SPIKE], [MISSING], [MISSING]]


@pytest.mark.parametrize(("kind", "size"), [("samples", (5, 1)), ("lines", 5)])
def test_windows_are_scipys(kind, size):
    np.testing.assert_array_equal(rank()(X, kind).data, ndimage.median_filter(X, size))
    np.testing.assert_allclose(spread(window=5)(X, kind).data, ndimage.generic_filter(X, np.std, size))


def test_a_bad_value_stays_out_of_the_windows_and_comes_out_as_it_came():
    result = spread()([1.0, 1, 900, 1, np.nan, 1], flags=[0, 0, SPIKE, 0, 0, 0])
    np.testing.assert_array_equal(result.data, [0, 0, 900, 0, np.nan, 0])


@pytest.mark.parametrize(
    ("decorate", "function", "message"),
    [
        (row_function, lambda data: data - data.mean(), "depends on the other rows"),
        (row_function, lambda data: data[1:], "numbers for each of its 7 rows"),
        (row_function, lambda data: None, "not None"),
        (row_function, lambda data: data[:, 5], "IndexError"),
        (row_function, lambda data, input=1: data, "another name"),
        (row_function, lambda data, **rest: data, "must name each parameter"),
        (window_function, lambda windows: windows.mean(axis=1), "use axis=-1"),
    ],
)
def test_a_function_that_cannot_be_a_node_is_refused_with_the_cause(decorate, function, message):
    with pytest.raises(InputError, match=message):
        decorate(function)()(X, "samples")
