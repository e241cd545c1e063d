"""Keeps a history of each node's output, from the start of the run and whether or not anyone looks."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from streamfilt.monitor.branches import received_by, reorders, shown_for, upstream
from streamfilt.monitor.gauges import Gauges
from streamfilt.monitor.history import History
from streamfilt.monitor.strips import Strip
from streamfilt.runtime.run import Execution
from streamfilt.runtime.statistics import Report, Summary
from streamfilt.runtime.worker.samplers import Request, Sample
from streamfilt.stream import REPAIRED, Array, Event, StreamInfo

_BYTES, _NODE_BYTES = 48 << 20, 16 << 20  # for all nodes, and at most for one
_VALUES_A_SECOND = {"samples": 400_000, "lines": 1_000_000}  # of a node; 8 channels at 48 kHz are seen whole
_SERIES_ROWS_A_SECOND = 50_000
_NODES_AT_FULL_PACE = 4  # More nodes share what these would take.
_BURST_SECONDS = 5.0  # A backlog of so many seconds' worth is taken whole too.
_LOOK = {"samples": 256, "lines": 16}  # rows in one piece, of a stream that is too fast to take whole
_REACH = {"samples": 40, "lines": 12}  # rows on each side of a repair
_MOST_REACH = 4096  # among interleaved series
_MOST_MARKS = 1 << 16
_MOST_SERIES = 1 << 15


@dataclass
class Group:
    """What nodes share whose rows are the same, since they received them from the same node."""

    series: dict[str, int] = field(default_factory=dict)
    """Numbered in order of their first rows."""
    marks: Array = field(default_factory=lambda: np.empty(0, np.int64))
    """The latest rows with a repair or an event."""
    credit: float = _BURST_SECONDS
    """What is left of the allowance for a burst."""

    def mark(self, rows: Array) -> None:
        if len(rows):
            self.marks = np.concatenate([self.marks, rows])[-_MOST_MARKS:]

    def reach(self, info: StreamInfo) -> int:
        return min(_REACH[info.kind] * max(1, len(self.series)), _MOST_REACH)

    def number(self, name: str) -> int:
        """-1 if there are too many."""
        if len(self.series) < _MOST_SERIES:
            return self.series.setdefault(name, len(self.series))
        return self.series.get(name, -1)


class Recorder:
    def __init__(self, execution: Execution, gauges: Gauges) -> None:
        self._execution, self._gauges = execution, gauges
        plan, here = execution.plan, gauges.names
        self.shown = {name: shown_for(plan, name, here) for name in here}
        """For each node, the one whose history is also its own."""
        self.received = {
            name: [step.name for step in received_by(plan, shown) if step.name in here][-1]
            for name, shown in self.shown.items()
        }
        for name, shown in self.shown.items():
            source = upstream(plan, name)[-1]
            # Only these series do not say which row of the input each row was.
            if getattr(source.node, "series_order", None) == "former" and reorders(source):
                self.received[name] = shown
        kept = {*self.shown.values(), *self.received.values()}
        self.histories = {name: History(min(_BYTES // len(kept), _NODE_BYTES)) for name in kept}
        self._groups = {name: Group() for name in self.received.values()}
        self._paced = time.monotonic()
        execution.instructions.samplers = dict.fromkeys(kept, tuple(Request()))

    def group(self, name: str) -> Group:
        return self._groups[self.received[name]]

    def request(self, name: str) -> Request:
        return Request(*self._execution.instructions.samplers[self.shown[name]])

    def lane_of(self, event: Event) -> int | None:
        info = self._execution.summary.nodes[event.node].info
        if not info or info.kind == "lines":
            return None
        channel = str(event.values.get("channel"))
        column = next((k for k in range(info.width) if info.channel(k) == channel), None)
        if not info.interleaved:
            return column
        series = self.group(event.node).number(event.series) if event.series else -1
        return series * info.width + (column or 0) if series >= 0 else None

    def watch(self, summary: Summary, report: Report) -> None:
        for name in report.nodes.keys() & self.shown.keys():
            rows = [event.row for event in report.events if event.node == name and event.type != "metrics"]
            self.group(name).mark(np.array(rows, np.int64))
        for name, sample in report.samples.items():
            if sample and (info := summary.nodes[name].info):
                self._add(name, Sample(*sample), info)
        earlier, self._paced = self._paced, time.monotonic()
        each = {name: tuple(self._pace(name, self._paced - earlier)) for name in self._groups}
        paces = {name: each[self.received[name]] for name in self.histories}
        if paces != self._execution.instructions.samplers:
            self._execution.instructions.samplers = paces
            self._execution.pass_on_instructions()

    def _add(self, name: str, sample: Sample, info: StreamInfo) -> None:
        group, history = self.group(name), self.histories[name]
        series = np.array([group.number(one) for one in sample.names] or [0], np.int32)[sample.series]
        strip = Strip.of_rows(sample.rows, sample.time, series, sample.data, sample.flags)
        if (series < 0).any():
            strip = strip.pick(series >= 0)
        if not len(strip):
            return
        if info.kind == "samples":
            group.mark(np.unique(strip.first[np.flatnonzero(strip.flags & REPAIRED > 0) // info.width]))
        if info.in_order or not info.interleaved:
            history.rewind(strip.start)
        history.add(strip, group.marks, group.reach(info))

    def _pace(self, name: str, seconds: float) -> Request:
        """For the group that received from `name`, so many `seconds` after its last."""
        if not (info := self._execution.summary.nodes[name].info):
            return Request()
        most = min(
            _VALUES_A_SECOND[info.kind] / info.width, _SERIES_ROWS_A_SECOND if info.interleaved else 1e9
        )
        excess = self._gauges.rate(name) / most * max(1, len(self.histories) / _NODES_AT_FULL_PACE)
        group, look = self._groups[name], _LOOK[info.kind]
        group.credit = min(max(0.0, group.credit + (1 - excess) * seconds), _BURST_SECONDS)
        is_whole = group.credit or excess <= 1
        return Request() if is_whole else Request(look << math.ceil(math.log2(excess)), look)
