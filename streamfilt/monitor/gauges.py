"""Rates, busy shares, lag and health, worked out from the workers' reports."""

import time
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from streamfilt.graph.plan import Plan
from streamfilt.monitor.branches import branches, upstream
from streamfilt.runtime.statistics import QueueStatistics, Report, Summary

FLAGS = ("spike", "line", "missing", "repaired", "suspect")
_SPAN_SECONDS = 3.0  # rates are means over this long
_SILENT_SECONDS = 15.0
_IDLE = 0.1  # a node less busy than this holds nothing up
_PRESSED = 0.75  # a queue this full, or a worker this busy, is not keeping up


@dataclass(frozen=True)
class Gauge:
    """How one node is doing."""

    rows: int
    rate: float
    """Rows a second."""
    busy: float
    """The share of the time that it works."""
    queue: float | None
    """How full its fullest queue is, from 0 to 1; `None` if its feeder calls it directly."""
    dropped: int
    lag: int
    """Rows that have entered the graph and have yet to leave this node, beyond the declared look-ahead."""


class Gauges:
    def __init__(self, plan: Plan, summary: Summary, worker: str | None = None) -> None:
        """With `worker`, only that worker's nodes are known here."""
        self.plan, self.summary = plan, summary
        here = [name for name, step in plan.steps.items() if worker in (None, step.worker)]
        self.names = [name for name in here if not plan.steps[name].is_internal]
        self._branches = {name: ends for name, ends in branches(plan).items() if set(ends) & set(here)}
        feeders = {feeder for name in self.names for feeder in plan.steps[name].inputs.values()}
        self._ends = [name for name in self.names if name not in feeders]
        self._paths = {name: [step for step in upstream(plan, name) if step.name in here] for name in here}
        self._history: dict[str, deque[tuple[float, int, float]]] = {name: deque() for name in here}
        self._heard: dict[str, float] = {}
        self.has_ended = False
        """Then nothing moves, whatever the last seconds held."""

    def watch(self, summary: Summary, report: Report) -> None:
        now = time.monotonic()
        self._heard |= dict.fromkeys(report.workers, now)
        for name, node in report.nodes.items():
            history = self._history[name]
            history.append((now, node.rows, node.busy_seconds))
            while len(history) > 2 and now - history[1][0] > _SPAN_SECONDS:
                history.popleft()

    def queues(self) -> dict[tuple[str, str], QueueStatistics]:
        """By the node and the input that each one feeds."""
        parted = ((key.partition(":"), queue) for key, queue in self.summary.queues.items())
        steps = self.plan.steps
        return {(node, port): queue for (node, _, port), queue in parted if not steps[node].is_internal}

    def rate(self, name: str) -> float:
        return self._speeds(name)[0]

    def read(self) -> dict[str, Gauge]:
        queues: dict[str, list[QueueStatistics]] = {name: [] for name in self.plan.steps}
        for (name, _), queue in self.queues().items():
            queues[name].append(queue)
        dropped = {name: sum(queue.dropped_rows for queue in own) for name, own in queues.items()}
        return {
            name: Gauge(
                self.summary.nodes[name].rows,
                *self._speeds(name),
                max((min(1.0, queue.blocks / queue.size) for queue in queues[name]), default=None),
                dropped[name],
                self._lag(name, dropped),
            )
            for name in self.names
        }

    def bottleneck(self, gauges: dict[str, Gauge]) -> str | None:
        """The busiest node, if the graph is working as fast as it can."""
        loads = dict.fromkeys(self.plan.workers, 0.0)
        for name, gauge in gauges.items():
            loads[self.plan.steps[name].worker] += gauge.busy
        busiest = max(gauges, key=lambda name: gauges[name].busy)
        backed_up = any((gauge.queue or 0) >= _PRESSED for gauge in gauges.values())
        is_pressed = backed_up or max(loads.values()) >= _PRESSED
        return busiest if is_pressed and gauges[busiest].busy > _IDLE else None

    def flags(self) -> dict[str, dict[str, int]]:
        """For each cleaned node, how many values have had each flag, as counted where its branch ends."""
        nodes = self.summary.nodes
        return {
            cleaned: {flag: max(nodes[end].flag_counts.get(flag, 0) for end in ends) for flag in FLAGS}
            for cleaned, ends in self._branches.items()
        }

    def totals(self, gauges: dict[str, Gauge]) -> dict[str, int | float]:
        """The whole run in a few numbers."""
        last = max((gauges[name] for name in self._ends), key=lambda gauge: gauge.rows)
        flags = self.flags().values()
        return {
            "rows": last.rows,
            "rate": round(last.rate, 2),
            **{flag: sum(counts[flag] for counts in flags) for flag in FLAGS},
            "dropped": sum(gauge.dropped for gauge in gauges.values()),
            "queue": round(max(gauge.queue or 0.0 for gauge in gauges.values()), 2),
            "lag": max(gauge.lag for gauge in gauges.values()),
            "restarts": sum(worker.restarts for worker in self.summary.workers.values()),
        }

    def problems(self) -> list[str]:
        """Why the run is not healthy. A feed that is merely quiet is no problem."""
        now = time.monotonic()
        silent = [
            f"worker '{name}' has been silent for {now - heard:.0f} s"
            for name, heard in self._heard.items()
            if now - heard > _SILENT_SECONDS
        ]
        dead = [
            f"worker '{name}': link '{link}' is dead"
            for name, worker in self.summary.workers.items()
            for link in worker.dead_links
        ]
        return silent + dead

    def _speeds(self, name: str) -> tuple[float, float]:
        history = self._history[name]
        if self.has_ended or len(history) < 2 or time.monotonic() - history[-1][0] > _SPAN_SECONDS:
            return 0.0, 0.0
        seconds, rows, busy = (new - old for old, new in zip(history[0], history[-1], strict=True))
        seconds = max(seconds, 0.1)
        # A restarted worker's counts go back to its checkpoint.
        return max(0.0, rows / seconds), min(1.0, max(0.0, busy / seconds))

    def _lag(self, name: str, dropped: dict[str, int]) -> int:
        path, nodes = self._paths[name], self.summary.nodes
        delay = path[0].outlet.delay - path[-1].outlet.delay
        # Rows are counted as the source's. With no rate, a row of so many seconds is no number of them.
        first, last = path[-1].outlet.timing, path[0].outlet.timing
        if not (first.step and last.step):
            return 0
        lost = sum(dropped[step.name] * (fed.outlet.timing.step or 0) for step, fed in pairwise(path))
        behind = nodes[path[-1].name].rows * first.step - nodes[name].rows * last.step
        return max(0, round(behind - delay - lost))
