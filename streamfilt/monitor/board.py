"""What the live page shows of a run, as plain data."""

import secrets
from typing import Any

import numpy as np

from streamfilt.monitor.branches import branches, received_by
from streamfilt.monitor.event_list import EventList
from streamfilt.monitor.frames import PAGE_LANES, Excerpt, frame
from streamfilt.monitor.gauges import Gauges
from streamfilt.monitor.lanes import lane_name
from streamfilt.monitor.plain import jsonable
from streamfilt.monitor.readiness import Readiness
from streamfilt.monitor.recorder import Recorder
from streamfilt.monitor.tuning import Tuning
from streamfilt.runtime.run import Execution
from streamfilt.stream import StreamInfo

_LISTED = 16  # items of a list in a metric
_OF_LANES = ("noise_level", "assumed", "reasons", "by_series")


class Board:
    def __init__(self, execution: Execution, gauges: Gauges, title: str) -> None:
        self.gauges, self.tuning = gauges, Tuning(execution)
        self.readiness = Readiness(gauges)
        self.outcome: str | None = None
        """How the run ended."""
        self._plan, self._summary, self._title = execution.plan, execution.summary, title
        self._run = secrets.token_hex(4)  # tells a page when another run has taken over the port
        self._recorder = Recorder(execution, gauges)
        self._event_list = EventList(self._recorder, self._summary)
        execution.watchers += [
            self._recorder.watch,
            self._event_list.watch,
            self.tuning.watch,
            self.readiness.watch,
        ]

    def end(self, outcome: str) -> None:
        self.outcome, self.gauges.has_ended = outcome, True

    def graph(self) -> dict[str, Any]:
        names = self.gauges.names
        # A page opens on a branch that has a before and an after, if there is one.
        ends = sorted(branches(self._plan), key=lambda name: self._recorder.received.get(name) == name)
        return {
            "run": self._run,
            "title": self._title,
            "delay": self._plan.delay,
            "cleaned": next((name for name in ends if name in names), names[-1]),
            "nodes": [
                {
                    "name": name,
                    "type": step.node.type_name(),
                    "worker": step.worker,
                    "inputs": [feeder for feeder in step.inputs.values() if feeder in names],
                    "kind": step.outlet.kind,
                    "shown": self._recorder.shown[name],
                    "received": self._recorder.received[name],
                }
                for name, step in self._plan.steps.items()
                if name in names
            ],
        }

    def state(self, node: str | None, page: int, events_after: int) -> dict[str, Any]:
        """How things stand, and what is new to a browser that looks at `node`."""
        gauges = self.gauges.read()
        state = {
            "run": self._run,
            "seconds": self._summary.seconds,
            "stopping": self._summary.stopped,
            "outcome": self.outcome,
            "problems": self.gauges.problems(),
            "health": {name: vars(health) for name, health in self.readiness.nodes().items()},
            "totals": self.gauges.totals(gauges),
            "bottleneck": self.gauges.bottleneck(gauges),
            "nodes": {name: vars(gauge) for name, gauge in gauges.items()},
            "workers": {name: vars(worker) for name, worker in self._summary.workers.items()},
            **self._event_list.state(events_after),
        }
        return state | ({"view": self._view(node, page)} if node else {})

    def rows(self, name: str, excerpt: Excerpt) -> dict[str, Any]:
        """Those that the node put out, and received."""
        recorder = self._recorder
        frames = {
            side: frame(recorder.histories[node], recorder.group(name), info, excerpt)
            for side, (node, info) in self._sides(name).items()
        }
        return frames | ({"view": self._view(name, excerpt.page)} if excerpt.keep else {})

    def lane(self, name: str, channel: str) -> int:
        """The one with that name, or else the first."""
        names = self._lane_names(name, range(self._lanes(name)))
        return names.index(channel) if channel in names else 0

    def _sides(self, name: str) -> dict[str, tuple[str, StreamInfo]]:
        shown, received = self._recorder.shown[name], self._recorder.received[name]
        after, before = (self._summary.nodes[node].info for node in (shown, received))
        sides = {"output": (shown, after)} if after else {}
        # The plan cannot know the width of a live feed.
        if after and before and received != shown and before.width == after.width:
            sides["received"] = (received, before)
        return sides

    def _lanes(self, name: str) -> int:
        info = self._summary.nodes[self._recorder.shown[name]].info
        series = len(self._recorder.group(name).series) if info and info.interleaved else 1
        return series * info.width if info and info.kind == "samples" else 0

    def _lane_names(self, name: str, lanes: range) -> list[str]:
        info = self._summary.nodes[self._recorder.shown[name]].info
        return [lane_name(info, *place) for place in self._places(name, info, lanes)] if info else []

    def _places(self, name: str, info: StreamInfo, lanes: range) -> list[tuple[str | None, int]]:
        """The series and the column of each lane."""
        names = list(self._recorder.group(name).series)
        return [
            (names[lane // info.width] if info.interleaved else None, lane % info.width) for lane in lanes
        ]

    def _view(self, name: str, page: int) -> dict[str, Any]:
        view = {"metrics": self._metrics(name), "changes": jsonable(self._summary.nodes[name].changes)}
        if not (sides := self._sides(name)):
            return view
        histories, info = [self._recorder.histories[node] for node, _ in sides.values()], sides["output"][1]
        lanes = range(self._lanes(name))[page * PAGE_LANES : (page + 1) * PAGE_LANES]
        places = self._places(name, info, lanes)
        return view | {
            "stream": str(info),
            "paired": "received" in sides,
            "start": histories[0].start,
            "stop": min(history.stop for history in histories),
            "rate": self.gauges.rate(name),
            "clock": info.clock or (info.rate and "elapsed"),
            "interleaved": info.interleaved,
            "pixels": info.width // info.bands,
            "lanes": self._lanes(name),
            "channels": self._lane_names(name, lanes),
            "units": [info.units[column] for _, column in places] if info.units else [],
            "noise": self._measured(name, "noise_level", places or [(None, 0)]),
            "assumed": self._measured(name, "assumed", places),
            **self._recorder.request(name)._asdict(),
        }

    def _metrics(self, viewed: str) -> dict[str, Any]:
        """All those of the node in view, and of the others those that are plain scores."""
        found = {}
        for name in self.gauges.names:
            metrics = self._summary.nodes[name].metrics
            own = {key: value for key, value in metrics.items() if key not in _OF_LANES}
            if own and (name == viewed or not any(isinstance(value, list) for value in own.values())):
                found[name] = jsonable(own, _LISTED)
        return found

    def _measured(self, name: str, key: str, places: list[tuple[str | None, int]]) -> Any:
        """For each lane, a metric of the first node that has it."""
        for step in reversed(received_by(self._plan, name)):
            metrics = self._summary.nodes[step.name].metrics
            each = metrics.get("by_series", {})
            found = [
                _entry((each.get(series, {}) if series else metrics).get(key), k) for series, k in places
            ]
            if any(one is not None for one in found):
                return jsonable(found)
        return []


def _entry(metric: Any, column: int) -> Any:
    """A metric has one value for each column, or one for all."""
    return metric if np.ndim(metric) == 0 else metric[column] if column < len(metric) else None
