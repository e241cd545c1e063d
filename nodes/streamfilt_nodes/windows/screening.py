"""What the nodes that judge samples against a long memory share: state, kernel and reports."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np

from streamfilt.node import MISSING, Array, Flags, Kind, Reach, State, StreamInfo, Window, WindowNode, param
from streamfilt_nodes.kernels.samples.fills import VERDICT
from streamfilt_nodes.kernels.samples.jumps import NOTES
from streamfilt_nodes.kernels.samples.memory import MEMORY, new_memory
from streamfilt_nodes.kernels.samples.reasons import GAP, KINDS, REASONS, RULES, UNKNOWN, VECTOR
from streamfilt_nodes.kernels.samples.resolution import precision
from streamfilt_nodes.kernels.samples.screen import CELL, OPEN, screen
from streamfilt_nodes.kernels.samples.sentinels import sentinels
from streamfilt_nodes.windows.channel_settings import Channels, ChannelSettings, by_column, hint_of
from streamfilt_nodes.windows.good_view import good_view
from streamfilt_nodes.windows.limits import apply_limits, has_limits
from streamfilt_nodes.windows.taps import real_values
from streamfilt_nodes.windows.unit_vectors import SURVEY_EVERY, find_unit_vectors

FOREST = Path(__file__).with_name("jump_forest.npy")
"""The trees that weigh a jump. `tools/train_samples` makes them."""

LookAhead = Annotated[
    int,
    param(
        "Rows to wait for; a run is known as a whole only if its end is in sight.", unit="rows", ge=1, le=2048
    ),
]

_GATE = 3.3**2  # powers above which a change gets a closer look
_ODDS = 0.25  # log odds of damage above which a jump is repaired: a wrong repair is worse than a missed one
_ODDS_PER_SENSITIVITY = 2.0  # for each factor of e
_ENDED, _UPSTREAM = -2, -1
_EVENTS = {reason: names[:2] for reason, names in REASONS.items()}
_EVENTS |= {_ENDED: ("", "ended"), _UPSTREAM: ("flagged upstream", "fault")}
_NO_TIMES, _NO_ROWS = np.empty(0), np.empty((0, 0), np.uint8)


@cache
def _forest() -> Array:
    trees: Array = np.load(FOREST)
    return trees


@dataclass(frozen=True)
class Setup:
    """A node's parameters as they apply to each column of one sort of stream."""

    rules: Array
    periods: Array
    vectors: Array
    limits: dict[int, ChannelSettings]
    names: list[str]
    fill_values: Array


class _ScreenNode(WindowNode):
    """Each channel keeps about 3 kB. Nodes differ in the `tests` whose findings they flag."""

    kinds = ("samples",)
    sets_flags = True
    needs_time = True
    tests: ClassVar[tuple[int, ...]] = ()

    channels: Channels = None

    def _look_ahead(self) -> int:
        rows: int = getattr(self, "look_ahead", 1)
        return rows

    def _settings(self, given: dict[str, Any]) -> ChannelSettings:
        """What holds for a channel of which the user has said `given`. A detector takes only its kind."""
        return ChannelSettings(
            max_gap=0, **{key: given[key] for key in given.keys() & {"kind", "period", "group"}}
        )

    def reach(self, kind: Kind) -> Reach:
        every = map(self._settings, [{}, *(self.channels or {}).values()])
        return Reach(max((settings.flat_rows or (0, 2))[1] for settings in every) - 1, self._look_ahead())

    def describe(self, info: StreamInfo) -> StreamInfo:
        self._setup(info)
        return info

    def start(self, info: StreamInfo) -> State:
        memory, setup = new_memory(info.width), self._setup(info)
        memory["period"], memory["vector"] = setup.periods, setup.vectors
        return {
            "memory": memory,
            "verdicts": np.zeros((info.width, 1 << self._look_ahead().bit_length()), VERDICT),
        }

    @cached_property
    def _setups(self) -> dict[object, Setup]:
        return {}

    def _setup(self, info: StreamInfo) -> Setup:
        key = (info.channels, info.units, info.width, info.dtype)
        if (setup := self._setups.get(key)) is None:
            setup = self._setups[key] = self._new_setup(info)
        return setup

    def _new_setup(self, info: StreamInfo) -> Setup:
        rules, periods, vectors = np.zeros(info.width, RULES), np.zeros(info.width), np.zeros(info.width, int)
        names, groups = list(map(info.channel, range(info.width))), dict[str | None, int]()
        given, usual, limits = by_column(self.channels or {}, info), self._settings({}), {}
        rules["tests"], rules["error"] = sum(1 << reason for reason in self.tests), precision(info.dtype)
        rules["is_integer"], rules["marks"] = info.dtype.kind != "f", getattr(self, "mark_unjudged", False)
        for column, rule in enumerate(rules):
            settings = self._settings(given[column]) if column in given else usual
            hint, period = (
                hint_of(names[column], "".join(info.units[column : column + 1]))
                if info.channels
                else ("unknown", 0)
            )
            kind = settings.kind or (
                "angle" if settings.period else "vector" if settings.group else "unknown"
            )
            rule["kind"], rule["hint"], rule["max_gap"] = (
                KINDS.index(kind),
                KINDS.index(hint),
                settings.max_gap or 0,
            )
            sensitivity = settings.sensitivity or 1.0
            rule["gate"] = _GATE / max(sensitivity, 1) ** 0.25
            rule["odds"] = _ODDS - _ODDS_PER_SENSITIVITY * math.log(sensitivity)
            periods[column] = (
                (settings.period or period or 360) if kind == "angle" else period * (kind == "unknown")
            )
            if kind == "vector":
                vectors[column] = groups.setdefault(settings.group, column + 1)
            if has_limits(settings):
                limits[column], rule["marks"] = settings, False
        return Setup(rules, periods, vectors, limits, names, _fill_values(info.dtype))

    def _trees(self) -> tuple[Array, Array]:
        """The forest, and room for the features of jumps."""
        return _forest(), np.empty(1, NOTES)

    def _screen(self, rows: Window, flags: Flags, out: Array) -> Array:
        """Add to `flags`, put estimates in the float64 `out`, and return the cells of the runs that begin."""
        setup, state, before = self._setup(rows.info), rows.state, rows.before
        if state["memory"].dtype is not MEMORY:  # Restored, each series would have a large type of its own.
            state["memory"] = state["memory"].astype(MEMORY)
        times = rows.time if rows.info.clock else None
        values, given = self._within_limits(rows, setup) if setup.limits else (good_view(rows), _NO_ROWS)
        cells = np.empty((3 * len(flags) + rows.after) * len(setup.names), CELL)
        fixed = (setup.rules, state["memory"], state["verdicts"], setup.fill_values, np.empty(rows.after + 2))
        forest, notes = self._trees()
        trees = (forest, notes, notes.view(np.float32).reshape(len(notes), -1))
        around = (
            values,
            _NO_TIMES if times is None else times,
            _NO_ROWS if rows.bad is None else rows.flags,
            given,
        )
        top, count = 0, 0
        while top < len(flags):
            bottom, offset = len(flags), rows.offset + top
            if len(setup.names) > 1:
                bottom = min(bottom, top + SURVEY_EVERY - offset % SURVEY_EVERY)
                if not offset % SURVEY_EVERY:
                    ahead = values[before + top : min(before + top + rows.after + 1, rows.real.stop)]
                    kinds, hints = setup.rules["kind"], setup.rules["hint"]
                    find_unit_vectors(ahead, kinds == UNKNOWN, hints == VECTOR, state["memory"]["vector"])
            window = (*around, before + top, offset, rows.real.stop)
            count += screen(*window, *fixed, *trees, flags[top:bottom], out[top:bottom], cells[count:])
            top = bottom
        return cells[:count]

    def _within_limits(self, rows: Window, setup: Setup) -> tuple[Array, Array]:
        values, given, seconds = real_values(rows), np.zeros(rows.data.shape, np.uint8), rows.time
        for column, settings in setup.limits.items():
            given[:, column] = apply_limits(settings, values[:, column], seconds, rows.data.dtype)
        return values, given

    def _report(self, rows: Window, cells: Array, after: Array | None = None) -> None:
        """Emit an event for each run. `after` holds what each of the `cells` becomes, if any may change."""
        names, reasons, lengths = self._setup(rows.info).names, cells["reason"], cells["rows"]
        before = rows.data[cells["row"], cells["column"]]
        firsts = np.flatnonzero((lengths != 0) & ((reasons != GAP) | (after is not None)))
        after = before if after is None else after
        is_upstream = (reasons == GAP) & (rows.flags[cells["row"], cells["column"]] & MISSING == 0)
        groups = np.where(lengths < 0, _ENDED, np.where(is_upstream, _UPSTREAM, reasons))[firsts]
        for group in sorted(set(groups.tolist())):  # In one row, a run ends before the next begins.
            chosen = firsts[groups == group]
            runs, (words, type) = cells[chosen], _EVENTS[group]
            columns, counts = runs["column"].tolist(), abs(runs["rows"]).tolist()
            if group == _ENDED:
                details = [{"channel": names[k], "rows": n} for k, n in zip(columns, counts, strict=True)]
            else:
                values = _plain(before[chosen]), _plain(after[chosen]), np.isfinite(runs["estimate"]).tolist()
                details = [
                    {
                        "channel": names[k],
                        "rows": n,
                        "reason": words,
                        "value": a,
                        "before": a,
                        "after": b,
                        "filled": f,
                    }
                    for k, n, a, b, f in zip(columns, counts, *values, strict=True)
                ]
            for k in np.flatnonzero(runs["rows"] > 1).tolist():
                run = slice(chosen[k], chosen[k] + counts[k])
                if counts[k] == OPEN:
                    details[k]["rows"] = None
                elif details[k]["before"] != details[k]["after"] or details[k]["filled"]:
                    details[k] |= {"all_before": _plain(before[run]), "all_after": _plain(after[run])}
            rows.emit_each((runs["row"] + (rows.start - rows.before)).tolist(), type, details)


def _plain(values: Array) -> list[Any]:
    """Python's numbers, with `None` for those that are not finite."""
    finite = np.isfinite(values)
    plain: list[Any] = (values if finite.all() else np.where(finite, values.astype(object), None)).tolist()  # type: ignore[call-overload]
    return plain


@cache
def _fill_values(dtype: np.dtype[Any]) -> Array:
    return sentinels(dtype)
