"""Errors on edges: the fifth of the values at which the reference varies most.

Which fifth that is shows only at the end, so errors are added up in narrow classes of variance.
"""

import numpy as np

from streamfilt.node import Array, State, StreamInfo
from streamfilt_nodes.kernels.values.errors import add_errors_by_class
from streamfilt_nodes.kernels.values.means import variances
from streamfilt_nodes.windows.flat import FlatWindows

_SHARE, _RADIUS = 0.2, 2
_DROPPED_BITS = 19  # of a float32, which leaves 16 classes to an octave
_CLASSES = 1 << (31 - _DROPPED_BITS)


def no_rows(info: StreamInfo) -> State:
    """`held` is the test and the reference: the latest rows, of which the last two are not yet counted."""
    return {"totals": np.zeros((_CLASSES, 4)), "held": np.empty((2, 0, info.width)), "begun": False}


def add_rows(state: State, info: StreamInfo, pair: Array) -> None:
    """Take further rows of the test and the reference, with NaN in the values to leave out."""
    held = np.concatenate([state["held"], pair], axis=1)
    if not state["begun"] and held.shape[1] >= _RADIUS:
        held, state["begun"] = _reflected(held, _RADIUS, 0), True
    _count(held, info, state["totals"])
    state["held"] = held[:, -2 * _RADIUS :].copy()


def edge_totals(state: State, info: StreamInfo) -> Array:
    """The sums of `add_errors` over the edges, as if the stream ended here."""
    totals = state["totals"].copy()
    if state["held"].size:
        _count(_reflected(state["held"], 0 if state["begun"] else _RADIUS, _RADIUS), info, totals)
    totals = totals[totals[:, 0] > 0][::-1]
    counts = totals[:, 0]
    shares = np.clip((_SHARE * counts.sum() - (counts.cumsum() - counts)) / counts, 0, 1)
    return np.asarray((shares[shares > 0, None] * totals[shares > 0]).sum(axis=0))


def _reflected(pair: Array, above: int, below: int) -> Array:
    return np.pad(pair, ((0, 0), (above, below), (0, 0)), "symmetric")


def _count(pair: Array, info: StreamInfo, totals: Array) -> None:
    test, reference = pair[:, _RADIUS:-_RADIUS]
    if not len(test):
        return
    spread = np.empty(test.shape, np.float32)
    for band in range(info.bands):
        flat = FlatWindows(pair[1, :, band :: info.bands], 2 * _RADIUS + 1, info.kind)
        with np.errstate(over="ignore"):
            spread[:, band :: info.bands] = flat.fold(variances(flat.values, flat.offsets(), flat.size))
    add_errors_by_class(test, reference, (spread.view(np.int32) >> _DROPPED_BITS) % _CLASSES, totals)
