"""The time of a packet, as the sum of an epoch and some of its fields."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from streamfilt.node import Array, InputError, suggest

_SECONDS = {
    "week": 604_800,
    "d": 86_400,
    "doy": 86_400,
    "h": 3600,
    "min": 60,
    "s": 1,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
}
_YEAR, _DAY_OF_YEAR = "year", "doy"


class Clock:
    def __init__(self, terms: Sequence[str], names: Sequence[str]) -> None:
        self.units: dict[str, str] = {}
        """Of each field that is part of the time."""
        self._epoch, dated = 0.0, False
        for term in terms:
            name, _, unit = term.rpartition(":")
            if name in names:
                if unit != _YEAR and not 0 < _seconds(unit) < math.inf:
                    raise InputError(
                        f"time_fields: the unit of {name} must be year, {', '.join(_SECONDS)} or a number of "
                        f"seconds, not '{unit}'"
                    )
                self.units[name] = unit
                continue
            try:
                epoch = datetime.fromisoformat(term)
            except ValueError:
                hint = f"; add its unit, as in {term}:s" if term in names else suggest(name or term, names)
                raise InputError(f"time_fields: '{term}' is neither a date nor FIELD:UNIT{hint}") from None
            self._epoch, dated = epoch.replace(tzinfo=epoch.tzinfo or UTC).timestamp(), True
        self.kind: Literal["elapsed", "utc"] | None = None
        if self.units:
            self.kind = "utc" if dated or _YEAR in self.units.values() else "elapsed"

    def seconds(self, values: Mapping[str, Array]) -> Array:
        """Since 1970, with no leap seconds."""
        total: Array = sum(
            (_term(values[name], unit) for name, unit in self.units.items()), np.array(self._epoch)
        )
        return total


def _seconds(unit: str) -> float:
    try:
        return float(_SECONDS.get(unit, unit))
    except ValueError:
        return math.nan


def _term(values: Array, unit: str) -> Array:
    if unit == _YEAR:
        years = (values.astype(np.int64) - 1970).astype("datetime64[Y]")
        return years.astype("datetime64[s]").astype(np.float64)
    return (values.astype(np.float64) - (unit == _DAY_OF_YEAR)) * _seconds(unit)
