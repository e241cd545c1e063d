"""What the user may say of one channel. It has one form in Python, graph files and `--channels`."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, WithJsonSchema
from pydantic.functional_validators import BeforeValidator

from streamfilt.node import InputError, StreamInfo, param, suggest

Bounds = tuple[float | None, float | None]
FlatRows = tuple[Annotated[int, Field(ge=2, le=4096)], Annotated[int, Field(ge=2, le=4096)]]


class ChannelSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    kind: Literal["level", "angle", "amount", "total", "code", "vector"] | None = None
    period: Annotated[float, Field(gt=0)] | None = None
    """Of an angle. It implies that kind."""
    group: str | None = None
    """The name of a unit vector, where a stream has several. It implies that kind."""
    sensitivity: Annotated[float, Field(ge=0.1, le=10)] | None = None
    max_gap: Annotated[int, Field(ge=0, le=1024)] | None = None
    missing: tuple[float, ...] = ()
    range: Bounds | None = None
    suspect_range: Bounds | None = None
    max_rate: Annotated[float, Field(gt=0)] | None = None
    flat_rows: FlatRows | None = None
    flat_tolerance: Annotated[float, Field(ge=0)] = 0.0

    def said_kind(self) -> str:
        return self.kind or ("angle" if self.period else "vector" if self.group else "unknown")

    def contradiction(self) -> str | None:
        for name in ("range", "suspect_range", "flat_rows"):
            if (pair := getattr(self, name)) and None not in pair and pair[0] > pair[1]:
                return f"{name} must give the lower number first"
        if self.period and (self.group or self.kind not in (None, "angle")):
            return "only an angle has a period"
        if self.group and self.kind not in (None, "vector"):
            return "only a part of a vector has a group"
        return None


def _checked(name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError(f"'{name}' must have settings, such as {{kind: angle}}, not {given!r:.40}")
    if isinstance(given.get("missing"), int | float):
        given = {**given, "missing": [given["missing"]]}
    try:
        settings = ChannelSettings.model_validate(dict(given))
    except ValidationError as error:
        finding = error.errors()[0]
        key, known = str(finding["loc"][0]), ChannelSettings.model_fields
        if key not in known:
            hint = suggest(key, known) or f"; the settings are {', '.join(known)}"
            raise ValueError(f"'{name}' has the unknown setting '{key}'{hint}") from None
        wanted = "it takes two numbers" if key.endswith(("range", "rows")) else finding["msg"].lower()
        raise ValueError(f"'{name}' cannot have the {key} {given[key]!r:.40}: {wanted}") from None
    if problem := settings.contradiction():
        raise ValueError(f"'{name}': {problem}")
    return settings.model_dump(mode="json", exclude_defaults=True)


def _check_all(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    return {str(name): _checked(str(name), settings) for name, settings in given.items()}


_SETTING_NAMES = {"type": "object", "propertyNames": {"enum": list(ChannelSettings.model_fields)}}
Channels = Annotated[
    Annotated[
        dict[str, dict[str, Any]], WithJsonSchema({"type": "object", "additionalProperties": _SETTING_NAMES})
    ]
    | None,
    BeforeValidator(_check_all),
    param(
        "Settings for single channels of samples, by name or by number from 0: "
        f"{', '.join(ChannelSettings.model_fields)}."
    ),
]


def by_column(channels: Mapping[str, dict[str, Any]], info: StreamInfo) -> dict[int, dict[str, Any]]:
    """Raises `InputError` for a name that the stream lacks."""
    if not channels:
        return {}
    places = {str(column): column for column in range(info.width)}
    places |= {name: column for column, name in enumerate(info.channels)}
    for name in channels:
        if name not in places:
            known = info.channels or list(places)
            hint = suggest(name, known) or f"; there are {', '.join(known[:12])}{', ...' * (len(known) > 12)}"
            raise InputError(f"there are settings for '{name}', but no such channel is filtered{hint}")
    return {places[name]: settings for name, settings in channels.items()}


def _words(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{'|'.join(words)})(?![a-z])")


_HINTS = {  # The first that matches counts.
    "code": _words("status", "state", "mode", "flags?", "code", "diag", "qual", "qc", "id", "error", "alarm"),
    "amount": _words("rain(?:fall)?", r"precip\w*", "(?:tot)?prcp", "snowfall", "hail", "tips", "strikes"),
    "total": _words("total", "cumulative", "cum", "odometer", "counter", "[km]?wh"),
    "angle": _words(
        "w?(?:ind)?dir(?:ection)?", "m?wd", "heading", "hdg", "bearing", "azimuth", "yaw", "course", "cog"
    ),
    "vector": _words("quat(?:ernion)?", "q_?[0-4wxyz]"),
}
_NO_ANGLE = _words("std?", "stdev", "sd", "sigma", "rate", "s", "sec", "[wm]2")  # a spread, a rate, sunlight


def hint_of(name: str, unit: str) -> tuple[str, float]:
    """The kind that a channel's name and unit suggest, and the period of an angle."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", f"{name} {unit}").lower()
    kind = next((kind for kind, pattern in _HINTS.items() if pattern.search(words)), "unknown")
    if kind != "angle":
        return kind, 0.0
    if _NO_ANGLE.search(words):
        return "unknown", 0.0
    return kind, math.tau if _words("rad(?:ians?)?").search(words) else 360.0


def longest_gap(default: int, channels: Iterable[dict[str, Any]]) -> int:
    return max([default, *(settings.get("max_gap", 0) for settings in channels)])
