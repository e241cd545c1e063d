"""Checks a graph and turns it into a plan, gathering every fault rather than stopping at the first."""

import contextlib
import graphlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from streamfilt.drivers.changes import Change, changed
from streamfilt.drivers.outputs import describe
from streamfilt.errors import GraphError, InputError, suggest
from streamfilt.graph.inputs import bad_feeder, mismatch, node_of
from streamfilt.graph.model import NAME, NAME_RULE, Declaration, Graph, Placement, Queue, Recipe
from streamfilt.graph.overrides import has_all, overridden
from streamfilt.graph.paths import path_conflicts, with_full_paths
from streamfilt.graph.plan import DEFAULT_WORKER, Outlet, Plan, Step, outlet_of
from streamfilt.node import Composite, Node, Processor, Sink, Source
from streamfilt.node.parameters import ParameterError, path_parameters
from streamfilt.node.sources import SourceOutput
from streamfilt.registry import node_class
from streamfilt.stream import StreamInfo

_MAX_NODES = 1000
_MAX_DEPTH = 16

_N = TypeVar("_N", bound=Node)
# `None` stands for a stream that an earlier fault has left unknown; its readers report nothing more.
_Outlets = dict[str, Outlet | None]


def make_plan(
    graph: Graph,
    overrides: Mapping[str, Any] | None = None,
    inputs: _Outlets | None = None,
    is_here: Callable[[str], bool] = lambda worker: True,
    as_released: bool = False,
) -> Plan:
    """Plan a graph. `overrides` maps 'node.parameter' to a value, and `inputs` feed the graph's own inputs.

    Files are looked at only for the workers that `is_here` says run on this machine. `as_released` takes
    the `former_defaults` of each node.
    """
    graph = graph.as_released() if as_released and graph.as_released else graph
    planner = _Planner(overrides or {}, is_here, as_released)
    if graph.inputs and inputs is None:
        planner.problems.append(
            f"{graph.file or 'the graph'} has 'inputs', so it runs only inside another graph"
        )
    output = planner.add_graph(graph, _Scope(), {name: (inputs or {}).get(name) for name in graph.inputs})
    placements = planner.place_workers(graph)
    planner.finish()
    earlier = partial(make_plan, graph, overrides, inputs, is_here, as_released=True)
    return Plan(planner.steps, output, placements, as_released=earlier)


@dataclass(frozen=True)
class _Scope:
    """What a subgraph's nodes inherit from the node that stands for them."""

    prefix: str = ""
    worker: str = DEFAULT_WORKER
    queue: Queue | None = None
    files: tuple[Path, ...] = ()
    recipe: Recipe | None = None


class _Planner:
    def __init__(
        self, overrides: Mapping[str, Any], is_here: Callable[[str], bool], as_released: bool
    ) -> None:
        self._is_here, self._as_released = is_here, as_released
        self.steps: dict[str, Step] = {}
        self.problems: list[str] = []
        self._overrides = dict(overrides)
        self._declared: dict[str, Declaration] = {}

    def add_graph(self, graph: Graph, scope: _Scope, inputs: _Outlets) -> Outlet | None:
        self.problems += graph.problems
        if not graph.declarations and not graph.problems and not graph.output:
            self.problems.append("the graph has no nodes")
        if len(self._declared) + len(graph.declarations) > _MAX_NODES:
            raise GraphError([f"{graph.file or 'graph'}: at most {_MAX_NODES} nodes, counting subgraphs"])
        self._declared |= {scope.prefix + name: node for name, node in graph.declarations.items()}
        outlets = dict(inputs)
        for name in self._in_order(graph, scope):
            full_name = scope.prefix + name
            if not NAME.fullmatch(name) or name in inputs:
                self._report(full_name, "", f"a name is {NAME_RULE}, and is used once")
            outlets[name] = self._add_node(graph, scope, full_name, outlets)
            outlets |= {f"{name}.{key}": outlet for key, outlet in self._add_outputs(full_name).items()}
        if graph.output is not None and graph.output not in outlets:
            hint = suggest(graph.output, outlets)
            self.problems.append(f"{graph.file or 'graph'}: output '{graph.output}' is not a node{hint}")
        return outlets.get(graph.output or "")

    def finish(self) -> None:
        for conflict in path_conflicts(
            (name, step.node) for name, step in self.steps.items() if self._is_here(step.worker)
        ):
            self._report(*conflict)
        for key in self._overrides:
            name = key.rpartition(".")[0]
            self.problems.append(f"--set {key}: no node is named '{name}'{suggest(name, self._declared)}")
        if self.problems:
            raise GraphError(sorted(dict.fromkeys(self.problems), key=_file_and_line))

    def _report(self, name: str, key: str, message: object) -> None:
        place = self._declared[name].place(key)
        self.problems.append(f"{place}: node '{name}': {message}".removeprefix(": "))

    def _in_order(self, graph: Graph, scope: _Scope) -> list[str]:
        """Names in declared order, as far as each can follow the nodes that feed it."""
        feeders = {
            name: [feeder for feeder in map(node_of, node.edges.values()) if feeder in graph.declarations]
            for name, node in graph.declarations.items()
        }
        while True:
            try:
                return list(graphlib.TopologicalSorter(feeders).static_order())
            except graphlib.CycleError as error:
                cycle = error.args[1]
                self._report(scope.prefix + cycle[0], "input", f"inputs form a cycle: {' -> '.join(cycle)}")
                feeders |= {name: [] for name in cycle}

    def _add_node(self, graph: Graph, scope: _Scope, name: str, outlets: _Outlets) -> Outlet | None:
        declared = self._declared[name] = overridden(self._declared[name], name, self._overrides)
        feeders = self._find_feeders(graph, name, outlets)
        queue = scope.queue if set(declared.edges.values()) & set(graph.inputs) else None
        if declared.queue is not None:
            queue = self._build(Queue, declared.queue, name, "queue")
        if declared.worker is not None and not NAME.fullmatch(declared.worker):
            self._report(name, "worker", f"a worker's name is {NAME_RULE}")
        if not declared.type:
            return None
        try:
            cls = node_class(declared.type) if isinstance(declared.type, str) else declared.type
        except InputError as error:
            self._report(name, "type", error)
            return None
        former = cls.former_defaults if self._as_released else {}
        node = self._build(cls, {**former, **with_full_paths(cls, declared, graph.folder)}, name)
        scope = replace(scope, worker=declared.worker or scope.worker, queue=queue)
        if isinstance(node, Composite):
            self._check_changes(node, name, {})
            return self._add_subgraph(node, scope, name, feeders)
        inputs = self._connect(name, feeders, cls.inputs, cls.optional_inputs)
        known = {port: outlet for port, outlet in inputs.items() if outlet}
        if len(known) < len(inputs):
            return None
        if fault := mismatch(cls, list(known.values())):
            self._report(name, "input", fault)
            return None
        if node is None:  # Its readers can still be checked against the kind of its input.
            return next((Outlet(name, outlet.kind) for outlet in known.values()), None)
        try:
            outlet = _outlet(node, name, known, self._is_here(scope.worker), graph)
        except InputError as error:
            self._report(name, "", error)
            return None
        ports = {port: feeder.name for port, feeder in known.items()}
        changes, given = self._check_changes(node, name, known), frozenset(declared.parameters)
        recipe = scope.recipe or declared.recipe
        self.steps[name] = Step(node, outlet, ports, scope.worker, queue, changes, given, recipe)
        return outlet

    def _add_outputs(self, name: str) -> dict[str, Outlet]:
        """A step for each output, if the node is a source with several."""
        feed, outlets = self.steps.get(name), {}
        if not feed or not isinstance(feed.node, Source):
            return {}
        for key, kind in feed.node.output_kinds().items():
            if not NAME.fullmatch(key):
                self._report(name, "", f"an output's name is {NAME_RULE}, not '{key}'")
            node = SourceOutput(output=key, kind=kind)
            outlets[key] = outlet = outlet_of(node, f"{name}.{key}", {"input": feed.outlet})
            self.steps[outlet.name] = Step(node, outlet, {"input": name}, feed.worker)
        return outlets

    def _check_changes(self, node: Node, name: str, inputs: dict[str, Outlet]) -> tuple[Change, ...]:
        given, main = self._declared[name].changes or {}, next(iter(inputs.values()), Outlet("", "samples"))
        if not isinstance(given, dict) or not all(
            str(row).isdecimal() and isinstance(new, dict) for row, new in given.items()
        ):
            self._report(name, "changes", "'changes' maps rows to parameters, as in {1000: {threshold: 5}}")
            return ()
        changes = sorted((Change(int(row), new) for row, new in given.items()), key=lambda change: change.row)
        for change in changes:
            try:
                node = changed(node, change.parameters, main.kind, main.info)
            except InputError as error:
                self._report(name, "changes", f"change at row {change.row}: {error}")
        return tuple(changes)

    def _find_feeders(self, graph: Graph, name: str, outlets: _Outlets) -> _Outlets:
        feeders: _Outlets = {}
        for port, feeder in self._declared[name].edges.items():
            feeders[port] = outlet = outlets.get(feeder)
            if fault := bad_feeder(feeder, graph, outlets):
                feeders[port] = None
                self._report(name, "input", fault)
            elif outlet and outlet.name in self.steps and isinstance(self.steps[outlet.name].node, Sink):
                self._report(name, "input", f"input '{feeder}' is a sink, which passes nothing on")
        return feeders

    def _build(self, cls: type[_N], parameters: dict[str, Any], name: str, key: str = "") -> _N | None:
        try:
            return cls(**parameters)
        except ParameterError as error:
            for parameter, message in error.problems.items():
                self._report(name, key or parameter, f"{key}: {message}" if key else message)
            return None

    def _connect(
        self, name: str, feeders: _Outlets, required: tuple[str, ...], optional: tuple[str, ...] = ()
    ) -> _Outlets:
        """The stream at each input, main input first."""
        if feeders and not required:
            self._report(name, "input", "takes no input")
            return {}
        if "" in feeders:
            feeders = {required[0]: feeders[""]}
        ports = required + optional
        for port in feeders.keys() - ports:
            self._report(name, "input", f"has no input named '{port}'{suggest(port, ports)}")
        if not feeders.keys() >= set(required):
            pairs = ", ".join(f"{port}: NODE" for port in required)
            self._report(name, "input", f"needs 'input: {f'{{{pairs}}}' if len(required) > 1 else 'NODE'}'")
        return {port: feeders.get(port) for port in ports if port in required or port in feeders}

    def _add_subgraph(self, node: Composite, scope: _Scope, name: str, feeders: _Outlets) -> Outlet | None:
        kind = next((outlet.kind for outlet in feeders.values() if outlet), node.kinds[0])
        within = {key: value for key, value in self._overrides.items() if key.startswith(f"{name}.")}
        try:
            if info := self._expected(next(iter(feeders.values()), None)):
                node = node.suited_to(info)
            graph = node.graph(kind)
            if node.former_defaults and not has_all(graph, name, within):
                # Settings that were written for the nodes of an earlier recipe ask for that recipe.
                earlier = type(node)(**{**node.former_defaults, **self._declared[name].parameters})
                if has_all(found := earlier.graph(kind), name, within):
                    node, graph = earlier, found
        except InputError as error:
            for problem in error.problems if isinstance(error, GraphError) else [error]:
                self._report(name, "", problem)
            return None
        files = (*scope.files, Path(graph.file).resolve()) if graph.file else scope.files
        if len(set(files)) < len(files) or name.count(".") >= _MAX_DEPTH:
            self._report(name, "", f"subgraphs may nest {_MAX_DEPTH} deep, and none may hold itself")
            return None
        inputs = self._connect(name, feeders, graph.inputs)
        read = (scope.prefix + feeder for other in self._declared.values() for feeder in other.edges.values())
        if graph.output is None and name in read:
            self._report(name, "", f"{graph.file} has no 'output', so nothing can read from it")
        if not scope.recipe and not path_parameters(type(node)):  # A file is its user's own.
            scope = replace(
                scope, recipe=Recipe(name, node, frozenset(self._declared[name].parameters), within)
            )
        return self.add_graph(graph, replace(scope, prefix=f"{name}.", files=files), inputs)

    def _expected(self, outlet: Outlet | None) -> StreamInfo | None:
        """The stream at an outlet. For one that cannot be looked at, it is what the parameters declare."""
        if outlet is None or outlet.info or (step := self.steps.get(outlet.name)) is None:
            return outlet.info if outlet else None
        if isinstance(step.node, Source):
            return step.node.declared_stream()
        feeder = self.steps.get(next(iter(step.inputs.values())))
        if isinstance(step.node, Processor) and (info := self._expected(feeder.outlet if feeder else None)):
            with contextlib.suppress(InputError):  # The real stream may have what this one lacks.
                return describe(step.node, info)
        return None

    def place_workers(self, graph: Graph) -> dict[str, Placement]:
        placements = {}
        used = {DEFAULT_WORKER, *filter(None, (node.worker for node in self._declared.values()))}
        for name, settings in graph.workers.items():
            faults = [] if name in used else [f"no node runs on it{suggest(name, used)}"]
            try:
                placements[name] = Placement(**settings)
            except ParameterError as error:
                faults += error.problems.values()
            place = graph.worker_places.get(name, "graph")
            self.problems += [f"{place}: worker '{name}': {fault}" for fault in faults]
        return placements


def _outlet(node: Node, name: str, inputs: dict[str, Outlet], is_here: bool, graph: Graph) -> Outlet:
    if isinstance(node, Source):
        known = next((info for source, info in graph.probed if source == node), None)
        found = (known or node.probe()) if is_here else node.declared_kind()
        return Outlet.of_source(name, found, _is_live(node))
    if isinstance(node, Sink) and is_here:
        node.probe()
    return outlet_of(node, name, inputs)


def _is_live(node: Source) -> bool:
    try:
        return node.is_live()
    except InputError:  # It is a feed on another machine, and this one lacks the package for it.
        return True


def _file_and_line(problem: str) -> tuple[str, int]:
    place = re.match(r"(.*?):(\d+): ", problem)
    return (place[1], int(place[2])) if place else ("", 0)
