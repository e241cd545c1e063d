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
from streamfilt.graph.timing import Timing
from streamfilt.node import Node, Processor, WindowNode
from streamfilt.node.joins import TimeJoin
from streamfilt.node.parameters import path_parameters
from streamfilt.node.rates import RateChanger
from streamfilt.node.sources import SourceOutput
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
    timing: Timing = field(default_factory=Timing)

    @classmethod
    def of_source(cls, name: str, found: StreamInfo | Kind, live: bool = False) -> "Outlet":
        kind, info = (found.kind, found) if isinstance(found, StreamInfo) else (found, None)
        rate = info.rate if info else None
        return cls(
            name, kind, info, Timing(source_rate=rate, sources=[name], live=[name] * live, readers=[name])
        )

    @property
    def delay(self) -> int:
        """Look-ahead on the longest path from a source, in that source's rows."""
        return self.timing.in_rows


def outlet_of(node: Node, name: str, inputs: Mapping[str, Outlet]) -> Outlet:
    """What a node makes of its inputs, main input first."""
    (_, main), *rest = inputs.items()
    if isinstance(node, SourceOutput):
        own = Outlet.of_source(
            name, node.describe(main.info) if main.info else node.kind, bool(main.timing.live)
        )
        return replace(own, timing=own.timing._replace(regular=False, readers=main.timing.readers))
    kind, info, others = main.kind, main.info, {port: other.info for port, other in rest if other.info}
    if isinstance(node, TimeJoin) and len(others) < len(rest):
        info = None
    if isinstance(node, Processor) and info:
        kind = (info := describe(node, info, others)).kind
    elif isinstance(node, Processor):
        # A live feed shows no more than its kind, so the node is asked about a made-up stream.
        with contextlib.suppress(Exception):
            kind = node.describe(StreamInfo(kind, np.dtype(np.float64), 1, rate=1.0)).kind
    return Outlet(name, kind, info, delay_after(node, inputs.values()))


def delay_after(node: Node, inputs: Iterable[Outlet]) -> Timing:
    main, *others = inputs
    timing = main.timing
    for other in others:
        timing = _joined(node, timing, other.timing)
    if isinstance(node, RateChanger):
        return timing.through(node.ratio())
    return timing.after(node.reach(main.kind).look_ahead) if isinstance(node, WindowNode) else timing


def _joined(node: Node, main: Timing, other: Timing) -> Timing:
    rows, seconds = other.rows, other.seconds
    if isinstance(node, TimeJoin):
        passed = other.after(1)  # Only a later row shows that an earlier one was the latest.
        rows, seconds = passed.rows, passed.seconds
        if set(other.live) - set(main.sources):
            rows, seconds = 0, main.seconds + node.pairing().wait + (other.in_seconds or other.seconds)
        elif other.sources[:1] != main.sources[:1]:
            rows, seconds = 0, passed.in_seconds or passed.seconds
    return main._replace(
        rows=max(main.rows, rows),
        seconds=max(main.seconds, seconds),
        sources=[*dict.fromkeys([*main.sources, *other.sources])],
        live=[*dict.fromkeys([*main.live, *other.live])],
        readers=[*dict.fromkeys([*main.readers, *other.readers])],
        regular=main.regular and other.regular and not isinstance(node, TimeJoin),
    )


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
    def is_output(self) -> bool:
        """Whether it is one of a source's several outputs."""
        return isinstance(self.node, SourceOutput)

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
    def timing(self) -> Timing:
        """That of the stream with the longest delay."""
        timings = (step.outlet.timing for step in self.steps.values())
        return max(timings, key=lambda one: (one.in_seconds or one.seconds, one.in_rows), default=Timing())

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
        """A worker for each node. The outputs of a source stay with it."""
        steps = {
            name: replace(step, worker=step.inputs["input"] if step.is_output else name)
            for name, step in self.steps.items()
        }
        return replace(self, steps=steps)

    def to_plain(self) -> list[dict[str, Any]]:
        """The plan as plain data, for another process."""
        if strangers := [step for step in self.steps.values() if not is_registered(type(step.node))]:
            raise GraphError(
                f"node '{step.name}': to run on a worker of its own, {type(step.node).__name__} must be "
                "in a file given as a plug-in, or installed under the 'streamfilt.nodes' entry point"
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
                Outlet(entry["outlet"][0], entry["outlet"][1], None, Timing(*entry["timing"])),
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
        "outlet": [step.name, step.outlet.kind],
        "timing": list(step.outlet.timing),
        "inputs": step.inputs,
        "worker": step.worker,
        "queue": step.queue and step.queue.model_dump(exclude_defaults=True),
        "changes": [list(change) for change in step.changes],
    }
