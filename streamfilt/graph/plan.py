"""A checked graph: subgraphs flattened, nodes in running order, with their streams, delays and workers."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from streamfilt.drivers.changes import Change
from streamfilt.drivers.outputs import describe
from streamfilt.errors import GraphError
from streamfilt.graph.model import Placement, Queue, Recipe
from streamfilt.graph.paths import resolve_path
from streamfilt.node import Node, Processor, WindowNode
from streamfilt.node.parameters import path_parameters
from streamfilt.registry import is_registered, node_class
from streamfilt.stream import Kind, StreamInfo

DEFAULT_WORKER = "main"


@dataclass(frozen=True)
class Outlet:
    """A stream that nodes can take as input."""

    name: str
    kind: Kind
    info: StreamInfo | None = None
    """Known before the run unless the source is a live feed."""
    delay: int = 0
    """Rows of look-ahead on the longest path from a source."""


def outlet_of(node: Node, name: str, inputs: Mapping[str, Outlet]) -> Outlet:
    """What a node makes of its inputs, main input first."""
    main, *_ = inputs.values()
    kind, info, delay = main.kind, main.info, delay_after(node, inputs.values())
    if isinstance(node, Processor) and info:
        kind = (info := describe(node, info)).kind
    elif isinstance(node, Processor):
        # A live feed shows no more than its kind, so the node is asked about a made-up stream.
        with contextlib.suppress(Exception):
            kind = node.describe(StreamInfo(kind, np.dtype(np.float64), 1)).kind
    return Outlet(name, kind, info, delay)


def delay_after(node: Node, inputs: Iterable[Outlet]) -> int:
    main, *others = inputs
    delay = max(outlet.delay for outlet in (main, *others))
    return delay + (node.reach(main.kind).look_ahead if isinstance(node, WindowNode) else 0)


@dataclass(frozen=True)
class Step:
    node: Node
    outlet: Outlet
    inputs: dict[str, str]
    """The step that feeds each of the node's inputs."""
    worker: str = DEFAULT_WORKER
    queue: Queue | None = None
    changes: tuple[Change, ...] = ()
    given: frozenset[str] = frozenset()
    """The parameters that were declared."""
    recipe: Recipe | None = None

    @property
    def name(self) -> str:
        return self.outlet.name

    @property
    def is_internal(self) -> bool:
        """Whether the engine added it. Its metrics are bulky, and are wanted only once it has ended."""
        return self.node.type_name().startswith("_")


@dataclass(frozen=True)
class Plan:
    steps: dict[str, Step]
    """Every step comes after those that feed it."""
    output: Outlet | None = None
    placements: dict[str, Placement] = field(default_factory=dict)
    declared: list[dict[str, Any]] | None = None
    """In a worker's own process, the plain form that the plan came from."""
    as_released: "Callable[[], Plan] | None" = None
    """Plans the same graph with the defaults, and so the recipes, of the first release."""

    @property
    def delay(self) -> int:
        return max((step.outlet.delay for step in self.steps.values()), default=0)

    @property
    def workers(self) -> list[str]:
        return list(dict.fromkeys(step.worker for step in self.steps.values()))

    def consumers(self, name: str) -> list[tuple[Step, str]]:
        """The steps that read from `name`, each with the input at which it does."""
        steps = self.steps.values()
        return [(step, port) for step in steps for port, feeder in step.inputs.items() if feeder == name]

    def altered(self, alter: "Callable[[Plan], Plan]") -> "Plan":
        earlier = self.as_released
        return replace(alter(self), as_released=earlier and (lambda: alter(earlier())))

    def isolated(self) -> "Plan":
        return replace(self, steps={name: replace(step, worker=name) for name, step in self.steps.items()})

    def to_plain(self) -> list[dict[str, Any]]:
        """The plan as plain data, for another process."""
        if strangers := [step for step in self.steps.values() if not is_registered(type(step.node))]:
            raise GraphError(
                f"node '{step.name}': to run on a worker of its own, {type(step.node).__name__} must be "
                "installed under the 'streamfilt.nodes' entry point"
                for step in strangers
            )
        return [_declare(step) for step in self.steps.values()]

    def digest(self) -> str:
        """The same for plans that compute the same. Paths differ between machines, so they do not count."""
        keys = ("type", "parameters", "outlet", "inputs", "worker", "queue", "changes")
        entries = self.declared or map(_declare, self.steps.values())
        described = sorted(
            json.dumps([entry[key] for key in keys], sort_keys=True, default=str) for entry in entries
        )
        return hashlib.sha256("".join(described).encode()).hexdigest()

    @classmethod
    def from_plain(cls, plain: list[dict[str, Any]], worker: str) -> "Plan":
        """The plan as one worker needs it. Other workers' nodes are blank, which spares their imports."""
        steps = [
            Step(
                node_class(entry["type"])(**entry["parameters"], **entry["paths"])
                if entry["worker"] == worker
                else Node(),
                Outlet(*entry["outlet"]),
                entry["inputs"],
                entry["worker"],
                None if entry["queue"] is None else Queue(**entry["queue"]),
                tuple(Change(*change) for change in entry["changes"]),
            )
            for entry in plain
        ]
        return cls({step.name: step for step in steps}, declared=plain)


def _declare(step: Step) -> dict[str, Any]:
    parameters = step.node.model_dump(exclude_defaults=True)
    paths = {key: parameters.pop(key) for key in path_parameters(type(step.node)) if key in parameters}
    return {
        "type": step.node.type_name(),
        "parameters": parameters,
        "paths": {key: resolve_path(path, Path.cwd()) for key, path in paths.items()},
        "outlet": [step.name, step.outlet.kind, None, step.outlet.delay],
        "inputs": step.inputs,
        "worker": step.worker,
        "queue": step.queue and step.queue.model_dump(exclude_defaults=True),
        "changes": [list(change) for change in step.changes],
    }
