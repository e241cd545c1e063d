"""Whether rows can flow from every source to every output."""

import time
from dataclasses import replace

from streamfilt.monitor.gauges import Gauges
from streamfilt.runtime.statistics import NodeHealth, Report, Summary

_STALE_SECONDS = 5.0  # a worker reports five times a second


class Readiness:
    def __init__(self, gauges: Gauges) -> None:
        self._gauges = gauges
        self._heard: dict[str, float] = {}

    def watch(self, summary: Summary, report: Report) -> None:
        self._heard |= dict.fromkeys(report.nodes, time.monotonic())

    def nodes(self) -> dict[str, NodeHealth]:
        """What a worker last said of a node no longer holds once the worker has stopped reporting."""
        found, now = {}, time.monotonic()
        for name in self._gauges.names:
            node, age = self._gauges.summary.nodes[name], now - self._heard.get(name, now)
            found[name] = health = node.health
            if age > _STALE_SECONDS and health.state != "ended":
                found[name] = replace(
                    health,
                    state="disconnected",
                    cause=f"worker '{node.worker}' does not answer",
                    since=time.time() - age,
                    idle_seconds=None if health.idle_seconds is None else health.idle_seconds + age,
                )
        return found

    def problems(self) -> list[str]:
        faults = [
            f"'{name}' is {health.state}: {health.cause}"
            for name, health in self.nodes().items()
            if not health.is_ready
        ]
        return self._gauges.problems() + faults
