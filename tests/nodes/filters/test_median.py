import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from streamfilt import MISSING, REPAIRED, SPIKE
from streamfilt.testing import check_node
from streamfilt_nodes import Median

SEEDS = st.integers(0, 2**32 - 1)


def brute_force(x, window, kind, bad=None):
    """Pad, and take the median of the good values of each window."""
    values = np.where(False if bad is None else bad, np.nan, x.astype(float))
    shape = (window, window if kind == "lines" else 1)
    padded = np.pad(values, [(side // 2, side // 2) for side in shape], "symmetric")
    with warnings.catch_warnings(action="ignore"):
        medians = np.nanmedian(sliding_window_view(padded, shape), axis=(2, 3))
    medians = np.where(np.isnan(medians), x, medians)
    return (medians if x.dtype.kind == "f" else np.rint(medians)).astype(x.dtype)


def noise(seed, shape, dtype):
    random = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return random.normal(0, 1000, shape).astype(dtype)
    return random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


@pytest.mark.parametrize(
    ("kind", "window", "dtype"),
    [
        *(("lines", 3, dtype) for dtype in ("uint8", "uint16", "int16", "int32", "float32", "float64")),
        *(("lines", window, "uint8") for window in (1, 5, 9, 11)),
        ("lines", 7, "uint16"),
        ("lines", 7, "float32"),
        ("lines", 13, "float64"),
        *(("samples", window, "float64") for window in (1, 3, 11, 31, 53, 101)),
        ("samples", 3, "uint8"),
        ("samples", 5, "int16"),
    ],
)
@given(seed=SEEDS, rows=st.integers(1, 40), width=st.integers(1, 150))
def test_equals_the_padded_brute_force_median_at_any_shape(kind, window, dtype, seed, rows, width):
    x = noise(seed, (rows, width), dtype)
    result = Median(window=window)(x, kind).data
    assert result.dtype == x.dtype
    np.testing.assert_array_equal(result, brute_force(x, window, kind))


@pytest.mark.parametrize(("kind", "window"), [("lines", 3), ("lines", 11), ("samples", 3), ("samples", 53)])
@pytest.mark.parametrize("dtype", ["uint8", "float64"])
@given(seed=SEEDS, share=st.sampled_from([0.02, 0.3, 0.97]), rows=st.integers(1, 90))
def test_flagged_values_are_left_out_of_windows(kind, window, dtype, seed, share, rows):
    x = noise(seed, (rows, 13), dtype)
    bad = np.random.default_rng(seed).random(x.shape) < share
    result = Median(window=window)(x, kind, flags=bad)
    np.testing.assert_array_equal(result.data, brute_force(x, window, kind, bad))
    assert (result.flags[bad & (result.data != x)] == SPIKE | REPAIRED).all()
    assert not result.flags[~bad].any()


@pytest.mark.parametrize(
    ("kind", "window", "shape", "dtype"),
    [
        ("samples", 101, (3001, 13), "float64"),
        ("samples", 1001, (9001, 1), "float64"),
        ("samples", 31, (3001, 3), "float64"),
        ("lines", 11, (150, 263), "float64"),
        ("lines", 17, (40, 530), "uint8"),
        ("lines", 181, (6, 9), "uint8"),
        ("lines", 3, (41, 517), "uint8"),
        ("lines", 5, (41, 517), "uint8"),
    ],
)
@pytest.mark.parametrize("share", [0, 0.3])
def test_the_seams_of_tiles_and_vectors_do_not_show(kind, window, shape, dtype, share):
    x = noise(1, shape, dtype)
    x[: shape[0] // 2].sort(axis=0)  # A trend moves the median far through the ranks.
    bad = np.random.default_rng(2).random(shape) < share
    result = Median(window=window)(x, kind, flags=bad).data
    np.testing.assert_array_equal(result, brute_force(x, window, kind, bad))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_bad_value_among_ones_gives_ones(value):
    x = np.ones(50)
    x[20] = value
    result = Median(window=11)(x)
    assert (result.data == 1).all()
    assert result.flags[20] == MISSING | REPAIRED


def test_a_dead_sensor_stays_missing_beyond_the_window():
    result = Median()(np.r_[np.ones(20), np.full(200, np.nan)])
    assert np.isnan(result.data[21:]).all()
    assert (result.flags[21:] == MISSING).all()


def test_no_rows_give_no_rows():
    assert Median()(np.zeros((0, 5), np.uint8), "lines").data.shape == (0, 5)


def test_signed_zeros_do_not_depend_on_block_cuts():
    x = np.random.default_rng(0).choice([0.0, -0.0], (20, 40))
    stream = Median().stream("lines")
    by_row = np.concatenate([*(stream.push(row[None]).data for row in x), stream.close().data])
    assert by_row.tobytes() == Median()(x, "lines").data.tobytes()


def test_the_paths_for_large_windows_conform():
    check_node(Median(window=53), kinds=["samples"], dtypes=["float64"])
    check_node(Median(window=11), kinds=["lines"], dtypes=["float64"])


def test_values_that_differ_in_their_last_bits_alone_are_told_apart():
    x = 1 + np.random.default_rng(0).integers(0, 50, (400, 1)) * np.finfo(float).eps
    np.testing.assert_array_equal(Median(window=101)(x, "samples").data, brute_force(x, 101, "samples"))
