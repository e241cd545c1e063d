"""What the nodes that judge samples against a long memory share: state, kernel and reports."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np

from streamfilt.node import (
    MISSING,
    Array,
    Flags,
    Kind,
    Reach,
    State,
    StreamInfo,
    Window,
    WindowNode,
    param,
    to_type,
)
from streamfilt_nodes.kernels.samples.fills import VERDICT
from streamfilt_nodes.kernels.samples.jumps import NOTES
from streamfilt_nodes.kernels.samples.memory import MEMORY, new_memory
from streamfilt_nodes.kernels.samples.reasons import FROZEN, GAP, KINDS, REASONS, RULES, UNKNOWN, VECTOR
from streamfilt_nodes.kernels.samples.resolution import precision
from streamfilt_nodes.kernels.samples.screen import CELL, OPEN, screen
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
_UPSTREAM = "flagged upstream", "fault", 0
_NO_TIMES, _NO_ROWS, _NONE = np.empty(0), np.empty((0, 0), np.uint8), np.array(None)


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
            kind, sensitivity = settings.said_kind(), settings.sensitivity or 1.0
            hint, period = hint_of(names[column], "".join(info.units[column : column + 1]))
            rule["kind"], rule["hint"] = KINDS.index(kind), KINDS.index(hint)
            rule["max_gap"], rule["gate"] = settings.max_gap or 0, _GATE / max(sensitivity, 1) ** 0.25
            rule["odds"] = _ODDS - _ODDS_PER_SENSITIVITY * math.log(sensitivity)
            if kind == "unknown":
                periods[column] = period
            elif kind == "angle":
                periods[column] = settings.period or period or 360
            elif kind == "vector":
                vectors[column] = groups.setdefault(settings.group, column + 1)
            if has_limits(settings):
                limits[column], rule["marks"] = settings, False
        return Setup(rules, periods, vectors, limits, names)

    def _trees(self) -> tuple[Array, Array]:
        """The forest, and room for the features of jumps."""
        return _forest(), np.empty(1, NOTES)

    def _screen(self, rows: Window, flags: Flags, out: Array) -> Array:
        """Add to `flags`, put estimates in the float64 `out`, and return the cells of the runs that begin."""
        setup, state, offset, (height, width) = self._setup(rows.info), rows.state, rows.offset, flags.shape
        if state["memory"].dtype is not MEMORY:  # Restored, each series would have a large type of its own.
            state["memory"] = state["memory"].astype(MEMORY)
        values, given = self._within_limits(rows, setup) if setup.limits else (good_view(rows), _NO_ROWS)
        times = rows.time if rows.info.clock else None
        around = values, _NO_TIMES if times is None else times, _NO_ROWS if rows.bad is None else rows.flags
        kept = setup.rules, state["memory"], state["verdicts"], np.empty(rows.after + 2), *self._trees()
        cells = np.empty((3 * height + rows.after) * width, CELL)
        top, count, end = 0, 0, rows.real.stop
        while top < height:
            bottom = height
            if width > 1:
                since_survey = (offset + top) % SURVEY_EVERY
                bottom = min(height, top + SURVEY_EVERY - since_survey)
                if not since_survey:
                    ahead = values[rows.before + top : end][: rows.after + 1]
                    kinds, hints = setup.rules["kind"], setup.rules["hint"]
                    find_unit_vectors(ahead, kinds == UNKNOWN, hints == VECTOR, state["memory"]["vector"])
            count = screen(*around, given, top, bottom, offset, end, *kept, flags, out, cells, count)
            top = bottom
        return cells[:count]

    def _within_limits(self, rows: Window, setup: Setup) -> tuple[Array, Array]:
        values, given, seconds = real_values(rows), np.zeros(rows.data.shape, np.uint8), rows.time
        for column, settings in setup.limits.items():
            given[:, column] = apply_limits(settings, values[:, column], seconds, rows.data.dtype)
        return values, given

    def _report(self, rows: Window, cells: Array, blanks: bool = False) -> None:
        """Emit an event for each run. With `blanks`, damage has become missing."""
        names, first_row = self._setup(rows.info).names, rows.start - rows.before
        befores, afters, filled = _before_and_after(rows.data, cells, blanks)
        lists = (cells[name].tolist() for name in ("row", "column", "reason", "rows"))
        found = defaultdict[str, list[Any]](list)
        for k, row, column, reason, length in zip(range(len(cells)), *lists, strict=True):
            if length < 0:
                found["ended"] += first_row + row, {"channel": names[column], "rows": -length}
            elif length and (reason != GAP or GAP in self.tests):
                is_upstream = reason == GAP and not rows.flags[row, column] & MISSING
                words, type, _ = _UPSTREAM if is_upstream else REASONS[reason]
                values = {
                    "channel": names[column],
                    "rows": None if length == OPEN else length,
                    "reason": words,
                    "value": befores[k],
                    "before": befores[k],
                    "after": afters[k],
                    "filled": filled[k],
                }
                if 1 < length < OPEN and (filled[k] or befores[k] != afters[k]):
                    values |= {"all_before": befores[k : k + length], "all_after": afters[k : k + length]}
                found[type] += first_row + row, values
        for type, pairs in sorted(found.items()):  # In one row, a run has "ended" before the next begins.
            rows.emit_each(pairs[::2], type, pairs[1::2])


def _before_and_after(data: Array, cells: Array, blanks: bool) -> tuple[list[Any], list[Any], list[bool]]:
    """Each cell's value as it came and as it leaves, or `None` for no value; and whether it was filled."""
    values, estimates = data[cells["row"], cells["column"]], cells["estimate"]
    filled = np.isfinite(estimates)
    if data.dtype != np.float64:
        estimates = to_type(np.where(filled, estimates, 0), data.dtype)
    befores = np.where(np.isfinite(values), values, _NONE)
    kept = np.where(cells["reason"] < FROZEN, befores, _NONE) if blanks else befores
    return befores.tolist(), np.where(filled, estimates, kept).tolist(), filled.tolist()
