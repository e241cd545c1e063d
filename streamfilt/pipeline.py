"""Runs one processing node, or the graph that it stands for, by plain calls with no event loop."""

from collections.abc import Mapping, Sequence

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change
from streamfilt.drivers.factory import open_driver
from streamfilt.errors import InputError, RunError, node_failure
from streamfilt.graph.plan import Outlet, Step, delay_after
from streamfilt.graph.planner import make_plan
from streamfilt.node import Composite, Node, Processor
from streamfilt.node.window import State
from streamfilt.stream import Block, Kind, StreamInfo


def input_names(node: Processor, kind: Kind) -> tuple[str, ...]:
    return node.graph(kind).inputs if isinstance(node, Composite) else node.inputs


class Pipeline:
    def __init__(self, node: Processor, infos: dict[str, StreamInfo]) -> None:
        """`infos` holds the stream at each of the node's inputs, main input first."""
        self._streams = {f"<{port}>": info for port, info in infos.items()}
        self._steps: list[tuple[Driver, dict[str, str]]] = []
        inputs = {port: Outlet.of_source(f"<{port}>", info) for port, info in infos.items()}
        if isinstance(node, Composite):
            steps, outlet = _plan(node, inputs)
            for step in steps:
                self._add(step.node, step.name, step.inputs, step.changes)
            self._output, self.timing = outlet.name, outlet.timing
        else:  # Planning would take longer than filtering a small array.
            self._output, self.timing = node.type_name(), delay_after(node, inputs.values())
            self._add(node, self._output, dict(zip(infos, self._streams, strict=True)), ())
        self.output, self.delay = self._streams[self._output], self.timing.in_rows

    def _add(self, node: Node, name: str, inputs: dict[str, str], changes: Sequence[Change]) -> None:
        infos = {port: self._streams[feeder] for port, feeder in inputs.items()}
        driver = open_driver(node, infos, name, changes)
        self._steps.append((driver, inputs))
        self._streams[name] = driver.output

    def push(self, batches: Mapping[str, list[Block]], last: bool = False) -> list[Block]:
        """Take blocks for each input, and return those that are ready. `last` ends the stream."""
        ready = {f"<{port}>": blocks for port, blocks in batches.items()}
        for driver, inputs in self._steps:
            ready[driver.name] = out = []
            try:
                for port, feeder in inputs.items():
                    out += driver.feed(port, ready[feeder])
                    if last:
                        out += driver.end(port)
            except RunError as error:
                raise node_failure(driver.name, error) from None
        return ready[self._output]

    def save(self) -> State:
        return {driver.name: driver.save() for driver, _ in self._steps}

    def restore(self, saved: State) -> None:
        for driver, _ in self._steps:
            driver.restore(saved[driver.name])


def _plan(node: Composite, inputs: dict[str, Outlet]) -> tuple[list[Step], Outlet]:
    main = next(iter(inputs.values()))
    graph = (node.suited_to(main.info) if main.info else node).graph(main.kind)
    plan = make_plan(graph, inputs=dict(inputs))
    if plan.output is None:
        raise InputError(f"{graph.file or node.type_name()} has no 'output'")
    return list(plan.steps.values()), plan.output
