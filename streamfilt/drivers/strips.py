"""Shares out the rows of a window node that keeps no state.

Any cutting into blocks gives the same bits, so any number of strips does too.
"""

from copy import copy
from functools import partial

from streamfilt.drivers.pieces import Work
from streamfilt.drivers.threads import Load, run_together, thread_count
from streamfilt.node.window import Reach, Window

LEAST_VALUES = 1 << 14
_TRIAL_SHARE = 16  # of the first rows, this share is timed alone


class Strips:
    def __init__(self, window: Window, reach: Reach) -> None:
        self._window, self._step = window, reach.step
        self._least_rows = reach.before + reach.look_ahead + 1
        self._load = Load()

    def share(self, work: Work, start: int, stop: int) -> None:
        window, step = self._window, self._step
        if self._load.row_seconds is None and thread_count() > 1:
            trial = (stop - start) // _TRIAL_SHARE // step * step
            if trial:
                self._load.timed(trial, partial(work, window, start, start + trial))
                start += trial
        rows = stop - start
        count = 1 if window.state else min(self._load.threads(rows), rows // self._least_rows)
        if count < 2:
            self._load.timed(rows, partial(work, window, start, stop))
            return
        edges = [*(start + rows * strip // count // step * step for strip in range(count)), stop]
        windows = [copy(window) for _ in range(count)]
        for one in windows:
            one.state, one.events = {}, []
        calls = [partial(work, *strip) for strip in zip(windows, edges, edges[1:], strict=False)]
        run_together([partial(self._load.timed, edges[1] - start, calls[0]), *calls[1:]])
        if any(one.state for one in windows):  # The node has found something to remember after all.
            work(window, start, stop)
        else:
            window.events += [event for one in windows for event in one.events]
