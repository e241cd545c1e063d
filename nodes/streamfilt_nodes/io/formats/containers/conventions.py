"""What attributes say of a variable, by the CF conventions, which many HDF5 files follow too."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from streamfilt_nodes.io.formats.containers.variables import Variable, as_text

Attributes = Mapping[str, Any]

_SECONDS = {
    1e-9: "ns nanosecond", 1e-6: "us µs microsecond", 1e-3: "ms msec millisecond", 1: "s sec second",
    60: "min minute", 3600: "h hr hour", 86_400: "d day",
}  # fmt: skip
_SINCE = re.compile(
    r"\s*(\w+) since +(\d{1,4})-(\d\d?)-(\d\d?)(?:[T ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([-+]?)(\d\d?):?(\d\d)?)?\s*",
    re.IGNORECASE,
)
_MIXED_CALENDARS = ("", "standard", "gregorian")  # They are Julian up to 1582.
_RATE = re.compile(r"(?i)fs|sr|srate|sampl(e|ing)[_ ]?(rate|freq(uency)?)([_ ]?hz)?")
_REFERENCES = ("coordinates", "bounds", "climatology", "ancillary_variables", "grid_mapping", "cell_measures")
_ROLES = ("flag_values", "flag_masks", "flag_meanings", "axis", "cf_role", "sample_dimension", "compress")
_COORDINATES = ("latitude", "longitude", "status_flag", "quality_flag")


def seconds_in(unit: str) -> float | None:
    word = unit.strip().lower()
    return next(
        (size for size, names in _SECONDS.items() if {word, word[:-1]} & {*names.split()} and word), None
    )


def rate_among(values: Attributes) -> float | None:
    """The sample rate, if one of these is a lone number that is named so."""
    found = (_numbers(values[name]) for name in values if _RATE.fullmatch(name))
    return next((float(one[0]) for one in found if len(one) == 1 and 0 < one[0] < np.inf), None)


def described(found: Sequence[tuple[Variable, Attributes]]) -> list[Variable]:
    """The variables, with all that their own and each other's attributes say."""
    named = {word for _, said in found for key in _REFERENCES for word in as_text(said.get(key)).split()}
    for variable, said in found:
        variable.unit = as_text(said.get("units", said.get("unit")))
        variable.rate = rate_among(said) or variable.rate
        variable.is_auxiliary |= (
            variable.name in named
            or variable.dimensions == (variable.name,)
            or any(key in said for key in _ROLES)
            or as_text(said.get("standard_name")).endswith(_COORDINATES)
        )
        if variable.is_number:
            _note_packing(variable, said)
            _note_clock(variable, as_text(said.get("calendar")).lower())
    return [variable for variable, _ in found]


def _numbers(value: object) -> Any:
    found = np.ravel(np.asarray(value))
    return found if found.dtype.kind in "iuf" else ()


def _note_packing(variable: Variable, said: Attributes) -> None:
    variable.scale = next(map(float, _numbers(said.get("scale_factor"))), 1.0) or 1.0
    variable.offset = next(map(float, _numbers(said.get("add_offset"))), 0.0)
    marks = [mark for key in ("_FillValue", "missing_value") for mark in _numbers(said.get(key))]
    if variable.dtype.kind != "f":
        limits = np.iinfo(variable.dtype)
        marks = [mark for mark in marks if limits.min <= mark <= limits.max]
    stored = variable.dtype
    if stored.kind == "i" and as_text(said.get("_Unsigned")).lower() == "true":
        variable.dtype = np.dtype(f"u{stored.itemsize}")
    with np.errstate(over="ignore"):
        variable.fills = list(np.array(marks or variable.fills, stored).astype(variable.dtype))


def _note_clock(variable: Variable, calendar: str) -> None:
    if not (since := _SINCE.fullmatch(variable.unit)) or not (tick := seconds_in(since[1])):
        return
    variable.is_auxiliary, variable.clock = True, "elapsed"
    variable.scale, variable.offset = variable.scale * tick, variable.offset * tick
    if calendar not in (*_MIXED_CALENDARS, "proleptic_gregorian"):  # A model's year has no true dates.
        return
    year, month, day, hour, minute, second = (float(part or 0) for part in since.groups()[1:7])
    zone = (int(since[9] or 0) * 60 + int(since[10] or 0)) * (-1 if since[8] == "-" else 1)
    early = int(year) - (month < 3)
    julian = early // 100 - early // 400 - 2 if year < 1583 and calendar in _MIXED_CALENDARS else 0
    with contextlib.suppress(ValueError):
        date = datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp()
        variable.offset += date + timedelta(julian, second, hours=hour, minutes=minute - zone).total_seconds()
        variable.clock = "utc"
