"""Runs one processing node, or the graph that it stands for, by plain calls with no event loop."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change
from streamfilt.drivers.factory import open_driver
from streamfilt.errors import InputError, RunError, node_failure
from streamfilt.graph.plan import Outlet, Step, delay_after
from streamfilt.graph.planner import make_plan
from streamfilt.graph.timing import Timing
from streamfilt.node import Composite, Node, Processor
from streamfilt.node.window import State
from streamfilt.stream import Block, Kind, StreamInfo


def input_names(node: Processor, kind: Kind) -> tuple[str, ...]:
    return node.graph(kind).inputs if isinstance(node, Composite) else node.inputs


class Pipeline:
    def __init__(self, node: Processor, infos: dict[str, StreamInfo]) -> None:
        """`infos` holds the stream at each of the node's inputs, main input first."""
        self._node, self._infos = node, infos
        # Streams are numbered: the inputs, then the output of each step.
        self._streams = list(infos.values())
        self._steps: list[tuple[Driver, list[tuple[str, int]]]] = []
        if isinstance(node, Composite):
            steps, outlet = _plan(node, self._inputs())
            numbers = {
                name: k for k, name in enumerate([*map(_named, infos), *(step.name for step in steps)])
            }
            for step in steps:
                inputs = [(port, numbers[feeder]) for port, feeder in step.inputs.items()]
                self._add(step.node, step.name, inputs, step.changes)
            self._output, self.timing = numbers[outlet.name], outlet.timing
        else:  # Planning would take longer than filtering a small array.
            self._output = len(infos)
            self._add(node, node.type_name(), [(port, k) for k, port in enumerate(infos)], ())
        self.output = self._streams[self._output]

    @cached_property
    def timing(self) -> Timing:
        return delay_after(self._node, self._inputs().values())

    def _inputs(self) -> dict[str, Outlet]:
        return {port: Outlet.of_source(_named(port), info) for port, info in self._infos.items()}

    def _add(self, node: Node, name: str, inputs: list[tuple[str, int]], changes: Sequence[Change]) -> None:
        driver = open_driver(node, {port: self._streams[feeder] for port, feeder in inputs}, name, changes)
        self._steps.append((driver, inputs))
        self._streams.append(driver.output)

    def push(self, batches: Mapping[str, list[Block]], last: bool = False) -> list[Block]:
        """Take blocks for each input, and return those that are ready. `last` ends the stream."""
        ready = list(map(batches.__getitem__, self._infos))
        for driver, inputs in self._steps:
            out: list[Block] = []
            try:
                for port, feeder in inputs:
                    out += driver.feed(port, ready[feeder])
                    if last:
                        out += driver.end(port)
            except RunError as error:
                raise node_failure(driver.name, error) from None
            ready.append(out)
        return ready[self._output]

    def save(self) -> State:
        return {driver.name: driver.save() for driver, _ in self._steps}

    def restore(self, saved: State) -> None:
        for driver, _ in self._steps:
            driver.restore(saved[driver.name])


def _named(port: str) -> str:
    return f"<{port}>"


def _plan(node: Composite, inputs: dict[str, Outlet]) -> tuple[list[Step], Outlet]:
    main = next(iter(inputs.values()))
    graph = (node.suited_to(main.info) if main.info else node).graph(main.kind)
    plan = make_plan(graph, inputs=dict(inputs))
    if plan.output is None:
        raise InputError(f"{graph.file or node.type_name()} has no 'output'")
    return list(plan.steps.values()), plan.output
