"""What the live page shows of a run, as plain data."""

import secrets
from collections import deque
from typing import Any

from streamfilt.monitor.branches import branches, received_by
from streamfilt.monitor.gauges import Gauges
from streamfilt.monitor.plain import jsonable
from streamfilt.monitor.readiness import Readiness
from streamfilt.monitor.scopes import PAGE_CHANNELS, Scopes
from streamfilt.monitor.tuning import Tuning
from streamfilt.runtime.run import Execution
from streamfilt.runtime.statistics import Report, Summary
from streamfilt.runtime.worker.samplers import pixel_stride
from streamfilt.stream import Event

_KEPT_EVENTS = 200
_NEW_EVENTS = 32  # from one report; nobody can read more
_LISTED = 16  # items of a list in an event or a metric
_CHOICES = ("parameters", "noise")  # the types of event that tell what `auto` chose


class Board:
    def __init__(self, execution: Execution, gauges: Gauges, title: str) -> None:
        self.gauges, self.tuning = gauges, Tuning(execution)
        self.readiness = Readiness(gauges)
        self.outcome: str | None = None
        """How the run ended."""
        self._plan, self._summary, self._title = execution.plan, execution.summary, title
        self._run = secrets.token_hex(4)  # tells a page when another run has taken over the port
        self._scopes = Scopes(execution, gauges)
        self._events: deque[tuple[int, Event]] = deque(maxlen=_KEPT_EVENTS)
        self._serial = 0
        self._choices: dict[str, Event] = {}
        self._received = {
            name: [step.name for step in received_by(self._plan, name) if step.name in gauges.names][-1]
            for name in gauges.names
        }
        execution.watchers += [self._watch, self._scopes.watch, self.tuning.watch, self.readiness.watch]

    def _watch(self, summary: Summary, report: Report) -> None:
        self._choices |= {event.node: event for event in report.events if event.type in _CHOICES}
        listed = [event for event in report.events if event.type not in (*_CHOICES, "metrics")]
        is_flood = len(listed) > _NEW_EVENTS  # It must not push out a change.
        listed.sort(key=lambda event: (event.type == "change" and is_flood, event.row))
        for event in listed[-_NEW_EVENTS:]:
            self._serial += 1
            self._events.append((self._serial, event))

    def graph(self) -> dict[str, Any]:
        names = self.gauges.names
        return {
            "run": self._run,
            "title": self._title,
            "delay": self._plan.delay,
            "cleaned": next((name for name in branches(self._plan) if name in names), names[-1]),
            "nodes": [
                {
                    "name": name,
                    "type": step.node.type_name(),
                    "worker": step.worker,
                    "inputs": [feeder for feeder in step.inputs.values() if feeder in names],
                    "kind": step.outlet.kind,
                    "received": self._received[name],
                }
                for name, step in self._plan.steps.items()
                if name in names
            ],
        }

    def state(self, node: str | None, page: int, events_after: int, strips_after: int) -> dict[str, Any]:
        """How things stand, and what is new to a browser that looks at `node`."""
        gauges = self.gauges.read()
        events = [event.as_dict() for serial, event in self._events if serial > events_after]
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
            "events": {"serial": self._serial, "new": jsonable(events, _KEPT_EVENTS)},
            "chosen": [jsonable(event.as_dict(), _LISTED) for event in self._choices.values()],
        }
        if node:
            strips = self._scopes.fetch(node, self._received[node], page, strips_after)
            state["view"] = self._view(node, page) | strips
        return state

    def _view(self, name: str, page: int) -> dict[str, Any]:
        node = self._summary.nodes[name]
        view = {"metrics": self._metrics(name), "changes": jsonable(node.changes)}
        if not (info := node.info):
            return view
        shown = range(page * PAGE_CHANNELS, (page + 1) * PAGE_CHANNELS)
        if info.interleaved:
            names = self._scopes.series_names.get(name, {})
            known = range(shown.start, min(shown.stop, max([shown.start, *names]) + 1))
            channels = [names.get(number, f"series {number}") for number in known]
        else:
            channels = [info.channel(column) for column in shown if column < info.width]
        return view | {
            "stream": str(info),
            "width": None if info.interleaved else info.width,
            "stride": pixel_stride(info),
            "channels": channels if info.kind == "samples" else [],
            "units": info.units[shown.start : shown.stop],
            "noise": self._series_noise(name, channels) if info.interleaved else self._noise(name, shown),
        }

    def _metrics(self, viewed: str) -> dict[str, Any]:
        """All those of the node in view, and of the others those that are plain scores."""
        found = {}
        for name in self.gauges.names:
            metrics = self._summary.nodes[name].metrics
            own = {key: value for key, value in metrics.items() if key not in ("noise_level", "by_series")}
            if own and (name == viewed or not any(isinstance(value, list) for value in own.values())):
                found[name] = jsonable(own, _LISTED)
        return found

    def _series_noise(self, name: str, shown: list[str]) -> Any:
        for step in reversed(received_by(self._plan, name)):
            each = self._summary.nodes[step.name].metrics.get("by_series", {})
            if any(levels := [each.get(series, {}).get("noise_level") for series in shown]):
                return jsonable([level[0] if isinstance(level, list) else level for level in levels])
        return []

    def _noise(self, name: str, shown: range) -> Any:
        """The level that the first node to measure one has found, for each channel shown."""
        for step in reversed(received_by(self._plan, name)):
            level = jsonable(self._summary.nodes[step.name].metrics.get("noise_level"), shown.stop)
            if level is not None:
                return level[shown.start :] if isinstance(level, list) else [level]
        return []
