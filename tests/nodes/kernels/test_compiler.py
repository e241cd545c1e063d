"""Kernels mean what they would mean in Python, though they are compiled with less work."""

import gc
import itertools

import numpy as np
import pytest
from numba import TypingError
from numba.core.postproc import PostProcessor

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


@lean_kernel
def _swap_corners(table, row):
    table[0, 0], table[row, -1] = table[row, -1], table[0, 0]


@kernel
def swapped(table, row):
    copy = table.copy()
    _swap_corners(copy, row)
    return copy


def test_a_kernel_is_compiled_as_a_part_of_its_caller_and_can_still_be_called_alone():
    table = np.arange(6, dtype=np.int16).reshape(2, 3)
    assert swapped(table, -1).tolist() == [[5, 1, 2], [3, 4, 0]]
    assert not _swap_corners.signatures
    _swap_corners(table, 0)
    assert table.tolist() == [[2, 1, 0], [3, 4, 5]]


def test_numba_is_left_as_it_was_even_by_a_kernel_that_does_not_compile():
    before = PostProcessor.run
    with pytest.raises(TypingError):
        kernel(lambda values: values.no_such_thing)(np.zeros(2))
    assert PostProcessor.run is before
