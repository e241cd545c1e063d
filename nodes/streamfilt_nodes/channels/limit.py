from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, field_validator

from streamfilt.node import Detector, Flags, InputError, State, StreamInfo, Window, param, suggest
from streamfilt_nodes.channels.columns import column_of
from streamfilt_nodes.durations import Duration, in_seconds
from streamfilt_nodes.kernels.samples.alarms import ALARM, watch

_SIGNS = {"low": -1.0, "high": 1.0}
_SETTINGS = (*_SIGNS, "hysteresis", "hold")


def _hold_in_seconds(own: Any) -> Any:
    is_text = isinstance(own, dict) and isinstance(own.get("hold"), str)
    return own | {"hold": in_seconds(own["hold"])} if is_text else own


_Limits = Annotated[
    dict[str, float], BeforeValidator(_hold_in_seconds, json_schema_input_type=dict[str, float | str])
]


class Limit(Detector):
    """Raise an alarm when a channel goes past a limit: `{g_rms: {high: 12, hysteresis: 1, hold: 2s}}`.

    An `alarm` event is sent once the values have been above `high`, or below `low`, for a time of `hold` on
    the stream's own clock. A `clear` event follows at the first value that is back inside by `hysteresis`.
    Both give the `channel`, the `side`, the `limit` and the `value`. Values and flags pass unchanged.

    A bad value neither raises nor clears an alarm. A break starts the hold time anew, but an alarm lasts.
    """

    kinds = ("samples",)
    needs_time = True
    positional = ("channels",)

    channels: Annotated[
        dict[str, _Limits],
        param(
            "Each channel's `low` or `high` limit, and any `hysteresis` or `hold` of its own.", min_length=1
        ),
    ]
    hysteresis: Annotated[float, param("How far back inside clears an alarm.", ge=0)] = 0.0
    hold: Annotated[
        Duration, param("How long values must stay outside to raise one, as in 2s.", unit="s")
    ] = 0.0

    @field_validator("channels")
    @classmethod
    def _check_limits(cls, channels: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        for name, own in channels.items():
            for key in own.keys() - _SETTINGS:
                raise ValueError(f"has the unknown setting '{key}' for '{name}'{suggest(key, _SETTINGS)}")
            if not own.keys() & _SIGNS or own.get("low", -np.inf) > own.get("high", np.inf):
                raise ValueError(f"must give '{name}' a low or a high limit, and low cannot be above high")
            if min(own.get("hysteresis", 0), own.get("hold", 0)) < 0:
                raise ValueError(f"cannot give '{name}' a negative hysteresis or hold")
        return channels

    def describe(self, info: StreamInfo) -> StreamInfo:
        for name, own in self.channels.items():
            column_of(name, info)
            if own.get("hold", self.hold) and not (info.clock or info.rate):
                raise InputError("a hold time needs a stream with times or a rate: give read a rate")
        return info

    def start(self, info: StreamInfo) -> State:
        alarms = np.zeros((len(self.channels), len(_SIGNS)), ALARM)
        return {"columns": {name: column_of(name, info) for name in self.channels}, "alarms": alarms}

    def detect(self, rows: Window, flags: Flags) -> None:
        if not rows.offset:
            rows.state["alarms"]["since"] = np.nan
        times, turns = rows.time, np.empty(len(rows.data), np.intp)
        times = np.zeros(len(turns)) if times is None else times
        for (name, column), alarms in zip(rows.state["columns"].items(), rows.state["alarms"], strict=True):
            own, values = self.channels[name], rows.data[:, column].astype(np.float64)
            if rows.bad is not None:
                values[rows.bad[:, column]] = np.nan
            margin, hold = own.get("hysteresis", self.hysteresis), float(own.get("hold", self.hold))
            for alarm, (side, sign) in zip(alarms[:, None], _SIGNS.items(), strict=True):
                if side not in own:
                    continue
                limit, was_active = sign * own[side], int(alarm["active"][0])
                count = watch(sign * values, times, limit, limit - margin, hold, alarm, turns)
                for turn, row in enumerate(turns[:count].tolist(), was_active):
                    details = {"channel": name, "side": side, "limit": own[side], "value": values[row]}
                    rows.emit(rows.start + row, "clear" if turn % 2 else "alarm", **details)
        # A value that swings from one limit to the other clears the first alarm before it raises the second.
        rows.events.sort(key=lambda event: (event.row, event.type == "alarm"))
