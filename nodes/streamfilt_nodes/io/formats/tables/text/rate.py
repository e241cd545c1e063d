"""The rate of a steady clock, from its first times."""

import numpy as np

from streamfilt.node import Array

RATE_ROWS = 64
"""Enough to tell 300 Hz from 298 Hz by stamps in milliseconds."""
_LONGEST_WAIT = 1.0  # seconds of the data's own clock
_FEWEST_TICKS = 2.5  # In a shorter step, rounding cannot be told from rows that are missing.
_DAY = 86_400


def steady_rate(times: Array) -> float | None:
    """The rate with the fewest digits that explains every time, as far as those were rounded."""
    if not (bounds := _periods(times)):
        return None
    low, high = bounds
    for digits in range(12):
        middle = (low + high) / 2
        rate, period = (float(f"{value:.{digits}e}") for value in (1 / middle, middle))
        if low < 1 / rate < high or low < period < high:
            rate = rate if low < 1 / rate < high else 1 / period
            return rate if len(times) > 2 or _is_usual(rate) else None
    return None


def needs_more_times(times: Array) -> bool:
    """Whether the step may be a rounded one, as 0.003 is at 300 Hz, and the rows that would tell are near."""
    if not (bounds := _periods(times)) or len(times) >= RATE_ROWS or times[-1] - times[0] >= _LONGEST_WAIT:
        return False
    rate = steady_rate(times)
    return not (rate and _is_usual(rate) and bounds[1] - bounds[0] <= 4 * _slack(times))


def _is_usual(rate: float) -> bool:
    """A whole rate, or whole seconds that divide a day. One step of another length may be chance."""
    period = round(1 / rate)
    return rate.is_integer() or (period > 0 and 1 / period == rate and _DAY % period == 0)


def _slack(times: Array) -> float:
    """How far float64 may be off."""
    return 2 * float(np.spacing(np.abs(times).max()))


def _periods(times: Array) -> tuple[float, float] | None:
    """The bounds, both left out, of the steps with which a steady clock gives these times."""
    if len(times) < 2 or not np.isfinite(times).all():
        return None
    steps, slack = np.diff(times), _slack(times)
    if steps.min() <= 4 * slack:
        return None
    error = slack
    if np.ptp(steps) > 2 * slack:
        # Rounding makes steps of two lengths, which differ by one in the last digit.
        tick = 10.0 ** round(float(np.log10(np.ptp(steps))))
        if tick >= 1 or steps.mean() < _FEWEST_TICKS * tick or abs(np.ptp(steps) - tick) > 2 * slack:
            return None
        error = tick
    early, late = np.triu_indices(len(times), 1)
    spans, rows = times[late] - times[early], late - early
    low, high = float(((spans - error) / rows).max()), float(((spans + error) / rows).min())
    return (low, high) if low < high else None
