"""Radio samples, as complex values or as I and Q in neighbouring channels."""

import numpy as np

from streamfilt.node import Array, StreamInfo, Window


def parts_of(info: StreamInfo) -> int:
    """The columns that one signal takes. A last channel with no partner is a signal with Q = 0."""
    return 1 if info.dtype.kind == "c" else 2


def signals_of(info: StreamInfo) -> list[slice]:
    step = parts_of(info)
    return [slice(first, first + step) for first in range(0, info.width, step)]


def signal_in(rows: Window, columns: slice) -> tuple[Array, Array]:
    """A copy of one signal as complex128, with 0 for each bad value, and where those are."""
    given, values = rows.data[:, columns], np.zeros(len(rows.data), np.complex128)
    if given.dtype.kind == "c":
        values[:] = given[:, 0]
    else:
        values.view(np.float64).reshape(-1, 2)[:, : given.shape[1]] = given
    if rows.bad is None:
        return values, np.zeros(len(values), np.bool_)
    bad = rows.bad[:, columns]
    bad = bad[:, 0] | bad[:, -1]
    values[bad] = 0
    return values, bad
