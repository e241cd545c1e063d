"""The gauges in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamfilt.monitor.gauges import Gauges
from streamfilt.monitor.readiness import Readiness

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(gauges: Gauges, readiness: Readiness) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Collector(gauges, readiness))
    return generate_latest(registry)


class _Collector(Collector):
    def __init__(self, gauges: Gauges, readiness: Readiness) -> None:
        self._gauges, self._readiness = gauges, readiness

    def collect(self) -> Iterator[Metric]:
        yield from self._nodes()
        yield from self._links()
        yield _family("healthy", "1 while /healthz answers 200.", "", {(): not self._gauges.problems()})
        yield _family("ready", "1 while /readyz answers 200.", "", {(): not self._readiness.problems()})
        nodes = self._readiness.nodes().items()
        ready = {(name,): health.is_ready for name, health in nodes}
        yield _family("node_ready", "0 while it is starting, disconnected, silent or blocked.", "node", ready)
        idle = {(name,): health.idle_seconds for name, health in nodes if health.idle_seconds is not None}
        yield _family("idle_seconds", "Time since the node's last row.", "node", idle)

    def _nodes(self) -> Iterator[Metric]:
        gauges = self._gauges.read()
        nodes = {name: self._gauges.summary.nodes[name] for name in gauges}
        rows = {(name, node.worker): node.rows for name, node in nodes.items()}
        yield _family("rows_total", "Rows that the node has put out.", "node worker", rows)
        busy = {(name, node.worker): node.busy_seconds for name, node in nodes.items()}
        yield _family("busy_seconds_total", "Time that the node has worked.", "node worker", busy)
        lags = {(name, node.worker): gauges[name].lag for name, node in nodes.items()}
        yield _family("lag_rows", "Rows behind the source, beyond the look-ahead.", "node worker", lags)
        branches = self._gauges.flags().items()
        flags = {(name, flag): count for name, counts in branches for flag, count in counts.items()}
        yield _family("flags_total", "Values that have left with each flag.", "node kind", flags)
        events = {(name, kind): n for name, node in nodes.items() for kind, n in node.event_counts.items()}
        yield _family("events_total", "Events that the node has made.", "node type", events)

    def _links(self) -> Iterator[Metric]:
        summary, queues = self._gauges.summary, self._gauges.queues()
        drops = {key: queue.dropped_rows for key, queue in queues.items()}
        yield _family("dropped_rows_total", "Rows that a full queue has dropped.", "node input", drops)
        fills = {key: min(1, queue.blocks / queue.size) for key, queue in queues.items()}
        yield _family("queue_fill_ratio", "How full the queue is.", "node input", fills)
        for field, text in (
            ("restarts", "Times that the worker was restarted."),
            ("bad_frames", "Malformed messages that the worker's links have dropped."),
            ("refused_peers", "Connections refused for a wrong key, graph or version."),
        ):
            counts = {(name,): getattr(worker, field) for name, worker in summary.workers.items()}
            yield _family(f"{field}_total", text, "worker", counts)


def _family(name: str, text: str, labels: str, values: Mapping[Any, float]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"streamfilt_{name}", text, labels=labels.split())
    for key, value in values.items():
        family.add_metric(key, value)
    return family
