from typing import Annotated

import numpy as np

from streamfilt.node import (
    MISSING,
    REPAIRED,
    Array,
    Flags,
    Kind,
    Reach,
    Repairer,
    State,
    StreamInfo,
    Window,
    param,
    to_type,
)
from streamfilt_nodes.kernels.samples.covariance import PROGRESS, estimate
from streamfilt_nodes.windows.pairs import signal_in, signals_of

_BEFORE = 8  # rows; a fill costs the cube of its window, and the nearest count most


class IqRepair(Repairer):
    """Fill damaged radio samples with their best linear estimate from the good ones around them.

    It takes complex samples, or I and Q in neighbouring channels. The estimate is `cᴴ C⁻¹ x` for the good
    neighbours `x`, with covariances that are learnt from the last few thousand samples: Wiener's
    interpolator. So it follows the carrier and the bandwidth. Where neighbours say nothing, as at one
    sample a symbol or deep inside a run, it gives nearly 0, which is what a blanker gives.
    """

    kinds = ("samples",)
    takes_complex = True

    max_gap: Annotated[
        int,
        param(
            "Longest run to fill. A missing one must also fit in the look-ahead.",
            unit="rows",
            ge=0,
            le=1024,
        ),
    ] = 16
    look_ahead: Annotated[int, param("Later rows to use.", unit="rows", ge=0, le=32)] = 8

    def reach(self, kind: Kind) -> Reach:
        return Reach(max(_BEFORE, self.max_gap), self.look_ahead)

    def start(self, info: StreamInfo) -> State:
        count, size = len(signals_of(info)), _BEFORE + 1 + self.look_ahead
        return {
            "progress": np.zeros((count, 1), PROGRESS),
            "covariance": np.zeros((count, size, size), np.complex128),
        }

    def repair(self, rows: Window, out: Array, flags: Flags) -> None:
        if not rows.offset:
            rows.state["progress"]["clean"] = 0
        for k, columns in enumerate(signals_of(rows.info)):
            values, bad = signal_in(rows, columns)
            bad[: rows.real.start] = bad[rows.real.stop :] = False
            wanted, fills = self._to_fill(rows, bad, flags[:, columns]), np.empty(len(out), np.complex128)
            bad[: rows.real.start] = bad[rows.real.stop :] = True  # A reflection is no part of a carrier.
            near, learnt = (
                slice(rows.before - _BEFORE, None),
                (rows.state["progress"][k], rows.state["covariance"][k]),
            )
            estimate(values[near], bad[near], wanted, _BEFORE, *learnt, fills)
            if rows.bad is None:
                continue
            at = wanted.nonzero()[0]
            parts = fills[at, None] if out.dtype.kind == "c" else fills[at, None].view(np.float64)
            damaged = rows.bad[rows.centre][at, columns]  # Of a pair, one part may be good.
            parts = to_type(parts[:, : damaged.shape[1]], out.dtype)
            out[at, columns] = np.where(damaged, parts, out[at, columns])
            flags[at, columns] |= damaged * np.uint8(REPAIRED)

    def _to_fill(self, rows: Window, bad: Array, flags: Flags) -> Array:
        """The bad rows whose run, as far as each can see it, is short enough."""
        wanted, places = np.zeros(len(flags), np.bool_), bad.nonzero()[0]
        if not len(places):
            return wanted
        begins = np.diff(places, prepend=-2) > 1
        run = begins.cumsum() - 1
        first, last = places[begins][run], places[np.roll(begins, -1)][run]
        lengths = np.minimum(last, places + rows.after) - first + 1
        inside = (places >= rows.before) & (places < rows.before + len(flags))
        at = places[inside] - rows.before
        missing = (flags[at] & MISSING).any(axis=1)
        wanted[at] = lengths[inside] <= np.where(missing, min(self.max_gap, rows.after), self.max_gap)
        return wanted
