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
        since = values.astype(np.promote_types(values.dtype, "M8[s]")) - np.datetime64(0, "s")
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
    whole = durations.astype("m8[s]")
    second = np.timedelta64(1, "s")
    return np.asarray(whole / second + (durations - whole) / second)
