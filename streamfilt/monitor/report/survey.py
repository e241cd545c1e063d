"""The node that gathers a report: it sees every row, received and cleaned, and keeps a bounded digest."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from streamfilt.graph.model import Queue
from streamfilt.graph.plan import Plan, Step
from streamfilt.monitor.branches import received_by, reorders, stages, upstream
from streamfilt.monitor.lanes import lane_name
from streamfilt.monitor.report import close_ups, episodes, overview
from streamfilt.monitor.report.rows import Rows, lanes_in_row, number_series
from streamfilt.node import RowNode
from streamfilt.node.window import Context, State
from streamfilt.runtime.statistics import Summary
from streamfilt.runtime.worker.samplers import as_shown, times_of
from streamfilt.stream import DAMAGED, FLAG_NAMES, SUSPECT, Array, Block, StreamInfo, is_bad

MAX_SURVEYS = 4
_DIGESTED_VALUES = 1 << 17
_COUNTS = (*FLAG_NAMES, "left", "changed")
_LOSSY_QUEUE = Queue(size=1024, policy="drop_oldest")


@dataclass(frozen=True)
class Digest:
    """What a survey has kept of one branch."""

    received: str | None
    """The node whose output was compared with that of `cleaned`, if there is one."""
    cleaned: str
    info: StreamInfo
    rows: int
    counts: dict[str, Array]
    """Values of each lane: with each flag, `left` damaged, and `changed`."""
    series: dict[str, int]
    series_rows: Array
    episodes: State
    close_ups: list[close_ups.CloseUp]
    step: int
    """Rows in a bucket."""
    stop: int
    last_time: float
    buckets: dict[str, Array]

    @cached_property
    def lanes(self) -> list[tuple[str | None, int]]:
        """The series of each, and its column or band."""
        names: list[str | None] = [*sorted(self.series, key=self.series.__getitem__)]
        return [(name, k) for name in names or [None] for k in range(lanes_in_row(self.info))]

    def name(self, lane: int) -> str:
        return lane_name(self.info, *self.lanes[lane])

    def values(self, lane: int) -> int:
        """How many the lane has had."""
        each = lanes_in_row(self.info)
        return int(self.series_rows[lane // each]) * self.info.width // each


class Survey(RowNode):
    """Gather what `--report` shows."""

    takes_complex = True
    state_version = 2
    inputs = ("after",)
    optional_inputs = ("before",)

    @classmethod
    def type_name(cls) -> str:
        return "_survey"

    def start(self, info: StreamInfo) -> State:
        return {
            "rows": 0,
            "counts": {name: np.zeros(lanes_in_row(info), np.int64) for name in _COUNTS},
            "series": {},
            "series_rows": np.zeros(1, np.int64),
            "episodes": {},
            "overview": {"step": 1, "last_time": np.nan},
            "close_ups": [],
            "tail": None,
        }

    def migrate(self, state: State, version: int, info: StreamInfo) -> State:
        """Version 1 had no times, no episodes and no suspect values, and counted all series as one."""
        new = self.start(info)
        return new | {
            "rows": state["rows"],
            "counts": new["counts"] | state["counts"],
            "series": {"all series, before the upgrade": 0} if info.interleaved and state["rows"] else {},
            "series_rows": np.array([state["rows"]], np.int64),
            "overview": overview.with_times_and_lanes(state["overview"], info),
            **close_ups.with_times_and_lanes(state, info),
        }

    def transform(self, block: Block, run: Context) -> Block:
        state, received, info = run.state, run.others.get("before", block), run.info
        if "waiting" in state and state["waiting"]["stop"] != block.start:
            _digest(state, info)
        waiting = state.setdefault("waiting", {"start": block.start, "parts": []})
        time = times_of(block, np.arange(block.start, block.stop), info)
        series = number_series(block, info, state["series"])
        waiting["parts"].append([received.data, block.data, block.all_flags(), time, series])
        waiting["stop"] = block.stop
        if (block.stop - waiting["start"]) * info.width >= _DIGESTED_VALUES:
            _digest(state, info)
        episodes.add(state["episodes"], block.events)
        return block

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        _digest(state, info)
        return {**state["overview"], **{key: state[key] for key in state.keys() - {"overview", "tail"}}}


def _digest(state: State, info: StreamInfo) -> None:
    """Take in the rows that are `waiting`. They are gathered first, since few cost nearly as much as many."""
    if not (waiting := state.pop("waiting", None)):
        return
    fields = zip(*waiting["parts"], strict=True)
    rows = Rows(waiting["start"], *(np.concatenate(one) if len(one) > 1 else one[0] for one in fields))
    changed = _changed_places(rows)
    rows = rows._replace(before=as_shown(rows.before), after=as_shown(rows.after))
    state["rows"] += len(rows.after)
    _count(state, rows, changed, info)
    overview.add(state["overview"], rows, info)
    close_ups.add(state, rows, changed, info)


def _changed_places(rows: Rows) -> Array:
    places = np.flatnonzero(rows.before != rows.after)
    return places[~(np.isnan(rows.before.ravel()[places]) & np.isnan(rows.after.ravel()[places]))]


def _count(state: State, rows: Rows, changed: Array, info: StreamInfo) -> None:
    places = np.flatnonzero(rows.flags != 0)
    flags, series = rows.flags.ravel()[places], max(1, len(state["series"]))
    found = {name: places[flags & flag > 0] for name, flag in FLAG_NAMES.items()}
    found["suspect"] = places[flags & (SUSPECT | DAMAGED) == SUSPECT]  # Damage is more than suspect.
    found |= {"left": places[is_bad(flags)], "changed": changed}
    for name, own in found.items():
        state["counts"][name] = _added(
            state["counts"][name], rows.lanes(own, info), series * lanes_in_row(info)
        )
    state["series_rows"] = _added(state["series_rows"], rows.series, series)


def _added(counts: Array, entries: Array, length: int) -> Array:
    """The counts grow as series appear."""
    totals = np.bincount(entries, minlength=length)
    totals[: len(counts)] += counts
    return totals


def digests(plan: Plan, summary: Summary) -> list[Digest]:
    """Those of the surveys that rows have reached."""
    surveys = [(step, summary.nodes[name]) for name, step in plan.steps.items() if step.is_internal]
    found = [
        Digest(step.inputs.get("before"), step.inputs["after"], node.info, **node.metrics)
        for step, node in surveys
        if node.info and node.rows
    ]
    # Events pass through a change of rate, but are told where their rows are those of their node.
    paths = [{step.name for step in received_by(plan, digest.cleaned)} for digest in found]
    for k, (digest, path) in enumerate(zip(found, paths, strict=True)):
        others = set().union(*paths) - path
        found[k] = replace(digest, episodes={n: own for n, own in digest.episodes.items() if n not in others})
    return sorted(found, key=lambda digest: not digest.received)


def with_surveys(plan: Plan) -> Plan:
    """The plan with a survey beside the end of each branch. No stream of the plan passes through one."""
    steps = dict(plan.steps)
    for cleaned in stages(plan)[:MAX_SURVEYS]:
        path, name = received_by(plan, cleaned), f"{cleaned}.report"
        inputs = {"after": cleaned}
        if len(path) > 1 and not reorders(upstream(plan, cleaned)[-1]):
            inputs["before"] = path[-1].name
        # Where the graph drops rows rather than hold up its source, the survey must not hold it up either.
        drops = any(step.queue and step.queue.policy != "block" for step in path[:-1])
        queue = _LOSSY_QUEUE if drops else None
        steps[name] = Step(Survey(), replace(path[0].outlet, name=name), inputs, path[0].worker, queue)
    return replace(plan, steps=steps)
