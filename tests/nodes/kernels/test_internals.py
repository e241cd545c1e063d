"""Kernels work whether or not Numba's private parts are as expected."""

import subprocess
import sys

import numpy as np

from streamfilt.node import StreamInfo
from streamfilt.warm_up import damaged_stream
from streamfilt_nodes import Median, RunDetector, SpikeDetector
from streamfilt_nodes.kernels.compile.internals import supports

OTHER_NUMBA = """
import sys
import numpy as np
from numba.core import caching, codegen

# Numba goes on working, but its private parts have other names or parameters.
del caching.UserWideCacheLocator
optimize = codegen.JITCodeLibrary._optimize_final_module
codegen.JITCodeLibrary._optimize_final_module = lambda self, level=None: optimize(self)

from streamfilt_nodes import Median, RunDetector, SpikeDetector

given = np.load(sys.argv[1])
results = SpikeDetector()(given[:, 0]), Median(window=3)(given, "lines"), RunDetector()(given)
np.save(sys.argv[1], np.column_stack([part for result in results for part in (result.data, result.flags)]))
"""


def test_kernels_give_the_same_bits_by_plain_njit_where_numbas_private_parts_differ(tmp_path):
    given = damaged_stream(StreamInfo("lines", np.dtype(np.float64), 30), 200).data
    np.save(path := tmp_path / "rows.npy", given)
    done = subprocess.run([sys.executable, "-c", OTHER_NUMBA, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "take longer to compile" in done.stderr
    assert "compiled anew in every run" in done.stderr
    results = SpikeDetector()(given[:, 0]), Median(window=3)(given, "lines"), RunDetector()(given)
    parts = [part for result in results for part in (result.data, result.flags)]
    np.testing.assert_array_equal(np.load(path), np.column_stack(parts))


def test_the_installed_numba_has_the_private_parts():
    assert supports("compiler")
    assert supports("cache")
