"""How a run is going, and how it went."""

from dataclasses import dataclass, field
from typing import Any

from streamfilt.stream import Event

RECENT_EVENTS = 256


@dataclass
class NodeStatistics:
    worker: str
    rows: int = 0
    """Rows put out, or for a sink written."""
    busy_seconds: float = 0.0
    event_counts: dict[str, int] = field(default_factory=dict)
    """How many events of each type the node has made."""
    metrics: dict[str, Any] = field(default_factory=dict)


@dataclass
class QueueStatistics:
    size: int
    blocks: int = 0
    dropped_rows: int = 0


@dataclass
class Report:
    """What a worker tells of its nodes, a few times a second and once at the end."""

    nodes: dict[str, NodeStatistics]
    queues: dict[str, QueueStatistics]
    events: list[Event]
    """A sample of the events made since the last report: at most `RECENT_EVENTS` of each node."""

    def to_plain(self) -> list[Any]:
        nodes = {name: vars(node) for name, node in self.nodes.items()}
        return [nodes, {name: vars(queue) for name, queue in self.queues.items()}, self.events]

    @classmethod
    def from_plain(cls, plain: list[Any]) -> "Report":
        nodes = {name: NodeStatistics(**node) for name, node in plain[0].items()}
        return cls(nodes, {name: QueueStatistics(**queue) for name, queue in plain[1].items()}, plain[2])


@dataclass
class Summary:
    """The outcome of a run."""

    nodes: dict[str, NodeStatistics]
    queues: dict[str, QueueStatistics] = field(default_factory=dict)
    """By the input that each one feeds, as 'node:input'."""
    seconds: float = 0.0
    stopped: bool = False
    """Whether the run was asked to stop, and so drained before its sources had ended."""

    @property
    def metrics(self) -> dict[str, dict[str, Any]]:
        """The metrics of each node that has any."""
        return {name: node.metrics for name, node in self.nodes.items() if node.metrics}
