"""Kernels mean what they would mean in Python, though they are compiled with less work."""

import gc
import itertools

import numpy as np
import pytest
from numba import TypingError

from streamfilt_nodes.kernels.compile.jit import inlined, kernel, lean_kernel


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMFILT_CACHE", str(tmp_path))


@inlined
def _extremes(a, b, c):
    return min(a, b, c), max(a, b if c else 0, c)


@inlined
def _tail(values):
    return values[1:]


@lean_kernel
def extremes(a, b, c):
    return _extremes(a, b, c)


@kernel
def zeros(count):
    return np.zeros(count)


def test_min_and_max_treat_nan_and_mixed_types_as_python_does():
    for a, b, c in itertools.product([np.nan, -1.5, 2.5], [np.nan, -2.0, 3.0], [-3, 1, 4]):
        np.testing.assert_equal(extremes(a, b, c), (min(a, b, c), max(a, b, c)))


@pytest.mark.parametrize("collecting", [False, True])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        assert kernel(zeros.py_func)(np.int32(2) if collecting else 2).tolist() == [0, 0]
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


def test_a_part_of_a_lean_kernel_cannot_return_an_array():
    with pytest.raises(TypingError, match="tail returns an array"):
        lean_kernel(lambda values: _tail(values)[0])(np.zeros(2))
