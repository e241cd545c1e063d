"""Times to the nanosecond, which the text of a stamp holds and seconds in a float64 do not."""

import math
import re
from decimal import Decimal

_NUMBER = re.compile(r"-?\d{1,20}(\.\d{1,30})?")
_FRACTION = re.compile(r":?\d\d[.,](\d{7,})")
_BILLION = 10**9
_ROUNDING = 2000  # ns; float64 is never further off, up to the year 2242


def nanoseconds(time: float, stamp: object = None) -> int | None:
    """`time` was read from `stamp`, and so has settled its unit, its zone and the order of its date."""
    if not math.isfinite(time * _BILLION):
        return None
    rough, text = round(time * 1e6) * 1000, str(stamp)
    exact = []
    if _NUMBER.fullmatch(text):
        exact = [int(Decimal(text).scaleb(power)) for power in (0, 3, 6, 9)]
    elif found := _FRACTION.search(text):
        part = int(found[1][:9].ljust(9, "0"))
        exact = [round(time - part / _BILLION) * _BILLION + part]
    nearest = min(exact, key=lambda one: abs(one - time * 1e9), default=rough)
    return nearest if abs(nearest - rough) < _ROUNDING else rough


def in_seconds(nanos: int) -> str:
    whole, part = divmod(abs(nanos), _BILLION)
    return f"{'-' * (nanos < 0)}{whole}.{f'{part:09d}'.rstrip('0') or 0}"
