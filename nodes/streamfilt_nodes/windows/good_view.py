"""A window's good values for kernels that only read them."""

import numpy as np

from streamfilt.node import Array, Window
from streamfilt_nodes.windows.taps import good_values


def good_view(rows: Window) -> Array:
    """As `good_values`, but with no copy of clean float64 data. Do not write to it."""
    data = rows.data  # For a read-only array, as a file may give, Numba would compile the kernel again.
    return (
        data if rows.bad is None and data.dtype == np.float64 and data.flags.writeable else good_values(rows)
    )
