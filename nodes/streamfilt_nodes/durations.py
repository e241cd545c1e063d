"""Parameters in units of time: a length, as seconds or text such as `500ms`, and the rate that hertz need."""

import re
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator

from streamfilt.node import InputError

_UNITS = {"us": "1e-6", "ms": "1e-3", "s": 1, "": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"(\d{1,12}(?:\.\d{0,12})?|\.\d{1,12}) *([a-z]*)")


def in_seconds(duration: float | str) -> float:
    if isinstance(duration, str):
        match = _DURATION.fullmatch(duration.strip())
        if not match or match[2] not in _UNITS:
            raise ValueError(
                f"must be seconds, or a time such as 500ms, 10s, 5min or 1h, not {duration!r:.40}"
            )
        return float(Decimal(match[1]) * Decimal(str(_UNITS[match[2]])))
    if duration < 0:
        raise ValueError("cannot be negative")
    return duration


Duration = Annotated[float | str, AfterValidator(in_seconds)]
"""Once validated it is a float, so `1min` and `60` make the same plan."""


def require_rate(rate: float | None) -> float:
    if not rate:
        raise InputError(
            "the stream has no rate: give this node its rate in hertz, or regrid the stream if its times are "
            "uneven"
        )
    return rate
