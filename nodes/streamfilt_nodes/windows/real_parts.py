"""Any samples as real floats, for a linear filter with real coefficients."""

import numpy as np

from streamfilt.node import Array, Window


def real_parts(rows: Window, out: Array) -> tuple[Array, Array | None, Array]:
    """The values, which of them are bad, and room for the result. For integers that is not `out` itself."""
    values, bad = rows.data, rows.bad
    if values.dtype.kind == "c":
        bad = None if bad is None else bad.repeat(2, axis=1)
        return values.view(values.real.dtype), bad, out.view(out.real.dtype)
    if values.dtype.kind != "f":
        return values.astype(np.float64), bad, np.empty(out.shape)
    return values, bad, out
