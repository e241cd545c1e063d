"""A window's good values for kernels that only read them."""

import numpy as np

from streamfilt.node import Array, Window
from streamfilt_nodes.windows.taps import good_values


def good_view(rows: Window) -> Array:
    """As `good_values`, but with no copy of clean float64 data. Do not write to it."""
    return rows.data if rows.bad is None and rows.data.dtype == np.float64 else good_values(rows)
