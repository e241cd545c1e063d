"""Detectors of faults that last. They flag and leave; `clean_samples` has them all."""

import numpy as np

from streamfilt.node import Detector, Flags, Window
from streamfilt_nodes.kernels.samples import reasons
from streamfilt_nodes.windows.screening import LookAhead, _ScreenNode


class _ScreenDetector(_ScreenNode, Detector):
    def detect(self, rows: Window, flags: Flags) -> None:
        if len(cells := self._screen(rows, flags, np.empty(flags.shape))):
            self._report(rows, cells)


class StuckDetector(_ScreenDetector):
    """Flag a value that repeats far longer than the channel has held any before.

    The limit is 4 times the longest hold so far, at least 12 repeats, and more where chance would give as
    many. The repeats are `SUSPECT`, and so is the first if it came by a leap. Past 4 times the limit and 64
    rows they fail, as `SPIKE`. A rail is an extreme that the channel reaches at speed, and needs half as
    long; it fails after 512. Zeros, amounts, totals and codes may rest, and a channel must have moved 24
    times. A quantity that really stops looks stuck.
    """

    tests = (reasons.STUCK, reasons.RAIL, reasons.FROZEN)

    look_ahead: LookAhead = 32


class ErrorCodeDetector(_ScreenDetector):
    """Flag numbers that a sensor gives in place of a reading, however long they last.

    −9999 and its like are `MISSING` where they are far from the channel's course. Any other value outside
    the channel's range is a `SPIKE` once it has twice been a spike and never good, such as a probe's −127.
    The first two sightings are not flagged.
    """

    tests = (reasons.FILL_VALUE, reasons.ERROR_CODE)

    look_ahead: LookAhead = 32


class ZeroRunDetector(_ScreenDetector):
    """Flag a drop to exactly zero that lasts 6 rows or more, in a channel that does not rest there.

    From 32 usual changes away it is a dropout, and `MISSING`. From 8 it is `SUSPECT`, the first time. A
    machine that is switched off looks the same, until it has been off 3 times and for a tenth of the rows.
    """

    tests = (reasons.DROPOUT, reasons.AT_ZERO)

    look_ahead: LookAhead = 32


class FarLevelDetector(_ScreenDetector):
    """Flag as `SUSPECT` a run of 6 values or more that jumps outside the range by more than that is wide.

    The range is that of the last 4,096 to 8,192 good values. If no return is in sight, the channel must have
    256 values behind it and jump 60 usual changes, so most steps pass. A level that stays for half the
    channel's age, or 2,048 values, becomes its own. One that gets there by degrees counts only if the channel
    has often crossed its range, only the first time, and for 128 values. A slow drift is not found.
    """

    tests = (reasons.OUTSIDE,)

    look_ahead: LookAhead = 32
