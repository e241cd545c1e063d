"""How a run is going, and how it went."""

import time
from dataclasses import dataclass, field
from typing import Any, Literal

from streamfilt.stream import Event, StreamInfo

RECENT_EVENTS = 256
HEALTH = "health"
"""The type of event that tells of a change in a node's health."""
REOPENED = "reopened"
"""That of one by which an output tells that it has had to go on in a new file."""

HealthState = Literal["starting", "ok", "disconnected", "silent", "blocked", "ended"]


@dataclass(frozen=True)
class NodeHealth:
    state: HealthState = "starting"
    cause: str = "its worker has not reported yet"
    since: float = field(default_factory=time.time)
    """When the state began, in seconds from 1970."""
    idle_seconds: float | None = None
    """Since its last row; `None` if it has had none since its worker started."""

    @property
    def is_ready(self) -> bool:
        return self.state in ("ok", "ended")


@dataclass
class NodeStatistics:
    worker: str
    info: StreamInfo | None = None
    """The stream that it puts out, once that is known."""
    rows: int = 0
    """Rows put out, or for a sink written."""
    busy_seconds: float = 0.0
    event_counts: dict[str, int] = field(default_factory=dict)
    """How many events of each type the node has made."""
    metrics: dict[str, Any] = field(default_factory=dict)
    flag_counts: dict[str, int] = field(default_factory=dict)
    """How many values have left with each flag. They are counted only at the end of a branch."""
    changes: dict[int, dict[str, Any]] = field(default_factory=dict)
    """Its changes of parameters, by row, as a graph file would give them."""
    health: NodeHealth = field(default_factory=NodeHealth, compare=False)


@dataclass
class QueueStatistics:
    size: int
    blocks: int = 0
    dropped_rows: int = 0


@dataclass
class WorkerStatistics:
    bad_frames: int = 0
    """Malformed or oversized messages that its links have dropped."""
    refused_peers: int = 0
    """Attempts to connect with a wrong key, graph or wire version."""
    dead_links: list[str] = field(default_factory=list)
    restarts: int = 0


@dataclass
class Report:
    """What a worker tells of its nodes, a few times a second and once at the end."""

    nodes: dict[str, NodeStatistics]
    queues: dict[str, QueueStatistics]
    workers: dict[str, WorkerStatistics]
    events: list[Event]
    """A sample of the events made since the last report: at most `RECENT_EVENTS` of each node."""
    samples: dict[str, Any]
    """What each sampler has collected since the last report."""
    answers: dict[str, int | str]
    """For each change that was asked for, the row from which it applies, or why it was refused."""
    rest: list[str] | None = None
    """Where it stands on its links, if it is being paused and its rows have gone through."""

    def to_plain(self) -> list[Any]:
        nodes = {name: vars(node) | {"health": vars(node.health)} for name, node in self.nodes.items()}
        groups = (self.queues, self.workers)
        plain = [{name: vars(entry) for name, entry in group.items()} for group in groups]
        return [nodes, *plain, self.events, self.samples, self.answers, self.rest]

    @classmethod
    def from_plain(cls, plain: list[Any]) -> "Report":
        nodes, queues, workers, *rest = plain
        return cls(
            {
                name: NodeStatistics(**node | {"health": NodeHealth(**node["health"])})
                for name, node in nodes.items()
            },
            {name: QueueStatistics(**queue) for name, queue in queues.items()},
            {name: WorkerStatistics(**worker) for name, worker in workers.items()},
            *rest,
        )


@dataclass
class Summary:
    """The outcome of a run."""

    nodes: dict[str, NodeStatistics]
    queues: dict[str, QueueStatistics] = field(default_factory=dict)
    """By the input that each one feeds, as 'node:input'."""
    workers: dict[str, WorkerStatistics] = field(default_factory=dict)
    seconds: float = 0.0
    stopped: bool = False
    """Whether the run was asked to stop, and so drained before its sources had ended."""

    @property
    def metrics(self) -> dict[str, dict[str, Any]]:
        """The metrics of each node that has any."""
        return {name: node.metrics for name, node in self.nodes.items() if node.metrics}
