"""Time: float64 seconds for each row, NaN where a row has none."""

from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamfilt.errors import InputError

Seconds = NDArray[np.float64]
Clock = Literal["elapsed", "local", "utc"]
"""What times count from: any moment, 1970 in a zone that is not stated, or 1970 in UTC."""

TIME = "time"
"""The extra that holds the input's own times."""

RATE_ROWS = 1024
"""A rate comes from this many first rows: enough to tell 256 Hz from 255.9 Hz by stamps in milliseconds."""
_FEED_ROWS, _FEED_SECONDS = 128, 1.0  # of a feed's own clock: the most that its rate may hold it up
_USUAL_STEP = 0.55  # A step further than this share from the median is a gap, or a stamp that came late.
_MOST_UNUSUAL, _MOST_JITTER = 0.1, 0.2  # the share of such steps, and the others' deviation over their mean
_FEWEST_JITTERING = 8  # steps; fewer may be alike by chance
_DAY, _MILLI = 86_400, 1e-3
_NO_TIME = np.iinfo(np.int64).min  # NaT
PIECE = 1 << 15  # times whose temporary arrays stay in the cache

_FIRST_DATE, _LAST_DATE = -62135596800, 253402300799  # the years 1 and 9999


def stamps(seconds: Seconds, clock: Clock | None) -> list[str | float | None]:
    """Times as events give them: dates in ISO form, to the microsecond, and otherwise seconds."""
    if clock not in ("local", "utc"):
        return [time if time - time == 0 else None for time in seconds.tolist()]
    zone = "Z" if clock == "utc" else ""
    texts = np.datetime_as_string(as_dates(seconds)).tolist()
    return [None if text == "NaT" else text.removesuffix("000").removesuffix(".000") + zone for text in texts]


def as_dates(seconds: Seconds) -> NDArray[np.datetime64]:
    known = (seconds >= _FIRST_DATE) & (seconds <= _LAST_DATE)
    micros = np.rint(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("M8[us]")
    return np.where(known, micros, np.datetime64("NaT", "us"))


def rounding(seconds: Seconds) -> Seconds:
    """How far apart two times may be that stand for the same: the last bit, or half a nanosecond."""
    return np.abs(seconds) * 1.5e-16 + 5e-10


def steady_rate(times: Seconds) -> float | None:
    """The rate with the fewest digits that explains the first times, but for rounding, jitter and gaps."""
    if not (fit := _period(times := times[:RATE_ROWS])):
        return None
    period, doubt = fit
    for digits in range(15):
        rate, step = (float(f"{value:.{digits}e}") for value in (1 / period, period))
        if digits:  # A power of two counts as two digits.
            rate = min(rate, _power_of_two(1 / period), key=lambda one: abs(1 / one - period))
        for one in (rate, 1 / step):
            if abs(1 / one - period) <= doubt:
                return one if len(times) > 2 or _is_usual(one) else None
    return 1 / period


def needs_more_times(times: Seconds) -> bool:
    """For a feed: whether its step may be a rounded or a jittering one, and the rows that tell are near."""
    if not 2 <= len(times) < _FEED_ROWS or not 0 < times[-1] - times[0] < _FEED_SECONDS:
        return False
    rate = steady_rate(times)
    if not (rate and _is_usual(rate) and np.ptp(np.diff(times)) <= 2 * _slack(times)):
        return True
    # In milliseconds, 256 Hz passes for 250 until it has gained a whole one.
    gained = abs(1 / rate - 1 / _power_of_two(rate)) * (len(times) - 1)
    return rate < 1 / _MILLI and 1 / _MILLI % rate == 0 and 0 < gained < _MILLI


def _power_of_two(rate: float) -> float:
    """The nearest. Converters that run from a watch crystal have such rates."""
    return float(2.0 ** np.rint(np.log2(rate)))


def _is_usual(rate: float) -> bool:
    """A whole rate, or whole seconds that divide a day. One step of another length may be chance."""
    period = round(1 / rate)
    return rate.is_integer() or (period > 0 and 1 / period == rate and _DAY % period == 0)


def _slack(times: Seconds) -> float:
    """How far float64 may be off."""
    return 2 * float(np.spacing(np.nanmax(np.abs(times))))


def _period(times: Seconds) -> tuple[float, float] | None:
    """The slope of straight lines through the runs between gaps, and how far off it may be."""
    steps = np.diff(times)
    if not len(known := steps[np.isfinite(steps)]):
        return None
    median, slack = np.sort(known)[(len(known) - 1) // 2], _slack(times)
    usual = np.abs(steps - median) <= _USUAL_STEP * median
    kept = steps[usual]
    if median <= 4 * slack or len(steps) - len(kept) > max(_MOST_UNUSUAL * len(steps), len(kept) > 2):
        return None
    if (spread := np.ptp(kept)) > 2 * slack:
        # Rounding makes steps of two lengths, which differ by one in the last digit.
        rounded = spread < 0.5 and abs(spread - 10.0 ** round(np.log10(spread))) <= 2 * slack and usual.all()
        if kept.std() > _MOST_JITTER * kept.mean() or (len(kept) < _FEWEST_JITTERING and not rounded):
            return None
    runs = np.cumsum(np.append(0, ~usual))
    sizes = np.bincount(runs)

    def centred(values: Seconds) -> Seconds:
        return np.asarray(values - (np.bincount(runs, values) / sizes)[runs])

    # Summing what each step has beyond the median keeps the digits that a date would take up.
    rows = centred(np.arange(len(times), dtype=np.float64))
    drift = centred(np.cumsum(np.append(0, np.where(usual, steps - median, 0))))
    slope = (rows * drift).sum() / (rows * rows).sum()
    return float(median + slope), float(np.ptp(drift - slope * rows) + slack) / (int(sizes.max()) - 1)


def read_times(times: ArrayLike) -> tuple[Seconds, Clock]:
    """From seconds, dates or durations, as NumPy, pandas or `datetime` has them, or from ISO text."""
    try:
        zoned = getattr(getattr(times, "dtype", None), "tz", None) is not None
        values = np.atleast_1d(np.asarray(times, "M8[ns]" if zoned else None))
        if values.dtype.kind in "OU":
            values, zoned = _from_objects(values.tolist())
    except (TypeError, ValueError) as error:
        raise InputError(f"time must hold seconds, dates or durations: {error}") from None
    if values.ndim != 1 or values.dtype.kind not in "iufMm":
        raise InputError(
            f"time must be one number, date or duration a row, not {values.dtype} {values.shape}"
        )
    if values.dtype.kind == "M":
        dates = values.astype(np.promote_types(values.dtype, "M8[s]"), copy=False)
        since = dates.view(dates.dtype.str.replace("M", "m"))
        return _in_seconds(since), "utc" if zoned else "local"
    return _in_seconds(values) if values.dtype.kind == "m" else values.astype(np.float64), "elapsed"


def _from_objects(times: list[Any]) -> tuple[NDArray[Any], bool]:
    times = [datetime.fromisoformat(time) if isinstance(time, str) else time for time in times]
    zoned = [getattr(time, "tzinfo", None) is not None for time in times]
    plain = [t.astimezone(UTC).replace(tzinfo=None) if z else t for t, z in zip(times, zoned, strict=True)]
    dated = any(hasattr(time, "year") for time in times)
    lasting = any(hasattr(time, "total_seconds") for time in times)
    return np.array(plain, "M8[us]" if dated else "m8[us]" if lasting else np.float64), any(zoned)


def _in_seconds(durations: NDArray[np.timedelta64]) -> Seconds:
    """Whole seconds and the rest are added last, as for a time in text, so that both round alike."""
    second, ticks = np.timedelta64(1, "s"), durations.view(np.int64)
    in_second = second / np.ones((), durations.dtype)
    if in_second < 1 or in_second % 1:
        return np.asarray(durations / second)
    seconds = np.empty(len(ticks))
    for part in (slice(top, top + PIECE) for top in range(0, len(ticks), PIECE)):
        whole = ticks[part] // int(in_second)
        rest = whole * -int(in_second)
        rest += ticks[part]
        np.divide(rest, in_second, out=seconds[part])
        seconds[part] += whole
        if ticks[part].min() == _NO_TIME:
            seconds[part][ticks[part] == _NO_TIME] = np.nan
    return seconds
