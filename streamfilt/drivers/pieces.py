"""Cuts a long run of rows into pieces whose temporary arrays stay in the processor's cache.

That makes nodes written with NumPy two to four times as fast, and bounds their memory. Any cutting gives
the same bits.
"""

from collections.abc import Callable
from time import perf_counter

from streamfilt.node.window import Reach, Window

Work = Callable[[Window, int, int], None]
"""Works on the rows from one index to another, through the window given."""

PIECE_VALUES = 1 << 17
_LEAST_REACHES = 16  # in a piece, since the rows around it are read again
_QUICK_SECONDS = 1.5e-9  # for a value; no node with temporary arrays is as quick, and cuts only slow it


def in_pieces(work: Work, reach: Reach, window: Window, start: int, stop: int) -> None:
    rows = max(PIECE_VALUES // window.info.width, _LEAST_REACHES * (reach.before + reach.after), 1)
    rows += -rows % reach.step
    while stop - start > 2 * rows:
        began = perf_counter()
        work(window, start, start + rows)
        start += rows
        if perf_counter() - began < _QUICK_SECONDS * rows * window.info.width:
            break
    work(window, start, stop)
