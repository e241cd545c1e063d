"""The tests whose limits the user gives: missing values, and QARTOD's range, rate of change and flat line."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamfilt.node import Array
from streamfilt_nodes.kernels.samples.reasons import (
    FILL_VALUE,
    FLAT,
    FLAT_FAIL,
    GOOD,
    OUT_OF_RANGE,
    SUSPECT_RANGE,
    TOO_FAST,
)
from streamfilt_nodes.windows.channel_settings import Bounds, ChannelSettings


def has_limits(settings: ChannelSettings) -> bool:
    return any(
        (settings.missing, settings.range, settings.suspect_range, settings.max_rate, settings.flat_rows)
    )


def apply_limits(
    settings: ChannelSettings, values: Array, seconds: Array | None, dtype: np.dtype[np.generic]
) -> Array:
    """The reason to flag each of one channel's `values`, or `GOOD`. Those that fail become NaN."""
    stored = np.float32 if dtype == np.float32 else np.float64  # in which -99.9 is another number
    reasons = np.full(len(values), GOOD, np.uint8)
    with np.errstate(all="ignore"):
        reasons[_outside(values, settings.range, stored)] = OUT_OF_RANGE
        reasons[np.isin(values, np.array(settings.missing).astype(stored))] = FILL_VALUE
        values[reasons != GOOD] = np.nan
        if settings.max_rate:
            changes = abs(np.diff(values))
            if period := settings.period or 360 * (settings.kind == "angle"):
                changes = np.minimum(changes % period, -changes % period)
            steps = 1 if seconds is None else np.diff(seconds)
            reasons[1:][(changes > settings.max_rate * steps) & (steps > 0)] = TOO_FAST
        reasons[_outside(values, settings.suspect_range, stored)] = SUSPECT_RANGE
    for rows, reason in zip(settings.flat_rows or (), (FLAT, FLAT_FAIL), strict=False):
        if rows <= len(values):
            reasons[rows - 1 :][np.ptp(sliding_window_view(values, rows), 1) <= settings.flat_tolerance] = (
                reason
            )
    values[reasons == FLAT_FAIL] = np.nan
    return reasons


def _outside(values: Array, bounds: Bounds | None, stored: type[np.floating]) -> Array:
    low, high = (stored(np.nan if bound is None else bound) for bound in bounds or (None, None))
    outside: Array = (values < low) | (values > high)
    return outside
