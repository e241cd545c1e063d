"""A window's values as float64, with NaN for those to leave out."""

import numpy as np

from streamfilt.node import Array, Window


def good_values(rows: Window, which: slice = slice(None)) -> Array:
    """A float64 copy of some rows of `rows.data`, with NaN in place of bad values."""
    values = rows.data[which].astype(np.float64)
    if rows.bad is not None:
        values[rows.bad[which]] = np.nan
    return values


def real_values(rows: Window) -> Array:
    """`good_values`, with NaN in the reflected rows too."""
    values = good_values(rows)
    values[: rows.real.start] = values[rows.real.stop :] = np.nan
    return values


def within(rows: Window, radius: int) -> slice:
    """The rows to work on, and `radius` more on each side."""
    return slice(rows.centre.start - radius, rows.centre.stop + radius)
