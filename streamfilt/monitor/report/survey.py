"""The node that gathers a report: it sees every row, received and cleaned, and keeps a bounded digest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamfilt.graph.model import Queue
from streamfilt.graph.plan import Plan, Step
from streamfilt.monitor.branches import branches, received_by, upstream
from streamfilt.monitor.report import close_ups, overview
from streamfilt.node import RowNode
from streamfilt.node.window import Context, State
from streamfilt.runtime.statistics import Summary
from streamfilt.runtime.worker.samplers import as_shown
from streamfilt.stream import FLAG_NAMES, Array, Block, StreamInfo, is_bad

MAX_SURVEYS = 4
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
    """Values of each channel, or band: with each flag, `left` damaged, and `changed`."""
    close_ups: list[close_ups.CloseUp]
    step: int
    """Rows in a bucket."""
    stop: int
    buckets: dict[str, Array]


class Survey(RowNode):
    """Gather what `--report` shows."""

    takes_complex = True
    inputs = ("after",)
    optional_inputs = ("before",)

    @classmethod
    def type_name(cls) -> str:
        return "_survey"

    def start(self, info: StreamInfo) -> State:
        entries = info.width if info.kind == "samples" else info.bands
        return {
            "rows": 0,
            "counts": {name: np.zeros(entries, np.int64) for name in (*FLAG_NAMES, "left", "changed")},
            "overview": {"step": 1},
            "close_ups": [],
            "tail": None,
        }

    def transform(self, block: Block, run: Context) -> Block:
        state, received = run.state, run.others.get("before", block)
        rows = overview.Rows(block.start, received.data, block.data, block.all_flags())
        changed = _changed_places(rows)
        rows = rows._replace(before=as_shown(rows.before), after=as_shown(rows.after))
        state["rows"] += block.rows
        _count(state["counts"], block, changed)
        overview.add(state["overview"], rows, run.info)
        close_ups.add(state, rows, changed, run.info)
        return block

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        return {**state["overview"], **{key: state[key] for key in ("rows", "counts", "close_ups")}}


def _changed_places(rows: overview.Rows) -> Array:
    places = np.flatnonzero(rows.before != rows.after)
    return places[~(np.isnan(rows.before.ravel()[places]) & np.isnan(rows.after.ravel()[places]))]


def _count(counts: dict[str, Array], block: Block, changed: Array) -> None:
    entries, found = len(counts["changed"]), {"changed": changed}
    if block.flags is not None:
        places = np.flatnonzero(block.flags != 0)
        flags = block.flags.ravel()[places]
        found |= {name: places[flags & flag > 0] for name, flag in FLAG_NAMES.items()}
        found["left"] = places[is_bad(flags)]
    for name, places in found.items():
        counts[name] += np.bincount(places % entries, minlength=entries)


def digests(plan: Plan, summary: Summary) -> list[Digest]:
    """Those of the surveys that rows have reached."""
    surveys = [(step, summary.nodes[name]) for name, step in plan.steps.items() if step.is_internal]
    return [
        Digest(step.inputs.get("before"), step.inputs["after"], node.info, **node.metrics)
        for step, node in surveys
        if node.info and node.rows
    ]


def with_surveys(plan: Plan) -> Plan:
    """The plan with a survey beside the end of each branch. No stream of the plan passes through one."""
    steps = dict(plan.steps)
    for cleaned in list(branches(plan))[:MAX_SURVEYS]:
        path, name = received_by(plan, cleaned), f"{cleaned}.report"
        inputs = {"after": cleaned}
        if len(path) > 1 and not _reorders(upstream(plan, cleaned)[-1]):
            inputs["before"] = path[-1].name
        # Where the graph drops rows rather than hold up its source, the survey must not hold it up either.
        drops = any(step.queue and step.queue.policy != "block" for step in path[:-1])
        queue = _LOSSY_QUEUE if drops else None
        steps[name] = Step(Survey(), replace(path[0].outlet, name=name), inputs, path[0].worker, queue)
    return replace(plan, steps=steps)


def _reorders(source: Step) -> bool:
    """Rows of series that leave a filter in another order cannot be paired."""
    if info := source.outlet.info:
        return info.interleaved and not info.in_order
    # A live feed says what it holds only once it runs.
    if (order := getattr(source.node, "series_order", "input")) != "former":
        return order != "input"
    format, path = (getattr(source.node, key, None) or "" for key in ("format", "path"))
    return format == "influx" or path.endswith((".influx", ".lp"))
