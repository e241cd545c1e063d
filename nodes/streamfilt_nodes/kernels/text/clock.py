"""Reading dates and times."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.text.cells import SPACE, byte_at, span_at
from streamfilt_nodes.kernels.text.numerals import MINUS, PLUS, POINT, ZERO, is_digit

SLASH, COLON, COMMA, UPPER_T, UPPER_Z = b"/:,TZ"
_A, _M, _P, _LOWER_CASE = *b"amp", 32

DAY = 86400


@inlined
def _digits(text: Array, at: int, stop: int) -> tuple[int, int]:
    """The number that starts at `at`, or -1, and where it ends. Digits after the ninth are passed over."""
    start, number = at, 0
    while is_digit(byte_at(text, at, stop)):
        number = 10 * number + (byte_at(text, at, stop) - ZERO) if at - start < 9 else number
        at += 1
    return number if at > start else -1, at


@inlined
def _days(year: int, month: int, day: int) -> float:
    """Days since 1970 in the Gregorian calendar."""
    if not (0 <= year <= 9999 and 1 <= month <= 12 and 1 <= day <= 31):
        return np.nan
    year -= month <= 2  # With March first, a leap day comes last.
    leap_days = year // 4 - year // 100 + year // 400
    return 365.0 * year + leap_days + (153 * ((month + 9) % 12) + 2) // 5 + day - 719469


@inlined
def _date(text: Array, start: int, stop: int, day_first: bool) -> tuple[float, int]:
    """Days since 1970, and where the date ends."""
    first, at = _digits(text, start, stop)
    year_first, divider = at - start == 4, byte_at(text, at, stop)
    second, middle = _digits(text, at + 1, stop)
    third, at = _digits(text, middle + 1, stop)
    if not MINUS <= divider <= SLASH or byte_at(text, middle, stop) != divider:
        return np.nan, at
    if not year_first:
        if at - middle == 3:
            third += 2000 if third < 69 else 1900
        elif at - middle != 5:
            return np.nan, at
        first, second, third = (third, second, first) if day_first else (third, first, second)
    return _days(first, second, third), at


@inlined
def _time_of_day(text: Array, at: int, stop: int) -> tuple[int, float, int]:
    """Whole seconds since midnight, their fraction or NaN, and where the time ends."""
    hour, colon = _digits(text, at, stop)
    minute, at = _digits(text, colon + 1, stop)
    second, fraction = 0, 0.0
    if byte_at(text, at, stop) == COLON:
        second, at = _digits(text, at + 1, stop)
        if byte_at(text, at, stop) == POINT or byte_at(text, at, stop) == COMMA:
            part, end = _digits(text, at + 1, stop)
            fraction, at = max(part, 0) / 10.0 ** min(end - at - 1, 9), end
    at += byte_at(text, at, stop) == SPACE
    half = byte_at(text, at, stop) | _LOWER_CASE
    if (half == _A or half == _P) and byte_at(text, at + 1, stop) | _LOWER_CASE == _M:  # noqa: SIM109
        hour, at = hour % 12 + 12 * (half == _P), at + 2
    if byte_at(text, colon, stop) != COLON or hour < 0 or not (0 <= minute < 60 and 0 <= second <= 60):
        fraction = np.nan
    return 3600 * hour + 60 * minute + second, fraction, at


@inlined
def _zone(text: Array, at: int, stop: int) -> float:
    """Seconds ahead of UTC, or NaN if what is left is not a zone."""
    at += byte_at(text, at, stop) == SPACE
    sign = byte_at(text, at, stop)
    if at >= stop or (sign == UPPER_Z and at + 1 == stop):
        return 0.0
    hours, end = _digits(text, at + 1, stop)
    hours, minutes = (hours // 100, hours % 100) if end - at == 5 else (hours, 0)
    if byte_at(text, end, stop) == COLON:
        minutes, end = _digits(text, end + 1, stop)
    if (sign != PLUS and sign != MINUS) or end != stop or not (0 <= hours < 24 and 0 <= minutes < 60):
        return np.nan
    return (3600.0 * hours + 60 * minutes) * (1 if sign == PLUS else -1)


@lean_kernel
def parse_times(text: Array, spans: Array, day_first: bool, seconds: Array) -> None:
    """Read each span as a date in digits, a time of day, or both, in seconds since 1970. Else give NaN."""
    for cell in range(len(spans)):
        at, stop = span_at(spans, cell)
        days = 0.0
        if byte_at(text, _digits(text, at, stop)[1], stop) != COLON:
            days, at = _date(text, at, stop, day_first)
            if at >= stop:
                seconds[cell] = days * DAY
                continue
            at += text[at] == UPPER_T or text[at] == SPACE
        whole, fraction, end = _time_of_day(text, at, stop)
        seconds[cell] = days * DAY + whole - _zone(text, end, stop) + fraction
