"""Runs one processing node, or the graph that it stands for, by plain calls with no event loop."""

from collections.abc import Sequence

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change
from streamfilt.drivers.factory import open_driver
from streamfilt.drivers.joins import Join
from streamfilt.errors import InputError
from streamfilt.graph.plan import Outlet, Step
from streamfilt.graph.planner import make_plan
from streamfilt.node import Composite, Node, Processor, RowNode, WindowNode
from streamfilt.node.window import State
from streamfilt.stream import Block, Kind, StreamInfo


def _open(node: Node, infos: dict[str, StreamInfo], name: str, changes: Sequence[Change]) -> Driver | Join:
    """What feeds a node, given the stream at each of its inputs."""
    if len(infos) > 1 and isinstance(node, RowNode):
        return Join(node, infos, name, changes)
    if not isinstance(node, Processor):
        raise InputError(f"node '{name}' reads or writes, so its graph needs streamfilt.run")
    return open_driver(node, infos[node.inputs[0]], name, changes)


def input_names(node: Processor, kind: Kind) -> tuple[str, ...]:
    return node.graph(kind).inputs if isinstance(node, Composite) else node.inputs


class Pipeline:
    def __init__(self, node: Processor, infos: dict[str, StreamInfo]) -> None:
        """`infos` holds the stream at each of the node's inputs, main input first."""
        self._streams = {f"<{port}>": info for port, info in infos.items()}
        self._steps: list[tuple[Driver | Join, dict[str, str], str]] = []
        if isinstance(node, Composite):
            steps, outlet = _plan(node, infos)
            for step in steps:
                self._add(step.node, step.name, step.inputs, step.changes)
            self._output, self.delay = outlet.name, outlet.delay
        else:  # Planning would take longer than filtering a small array.
            self._output = node.type_name()
            self._add(node, self._output, dict(zip(infos, self._streams, strict=True)), ())
            kind = next(iter(infos.values())).kind
            self.delay = node.reach(kind).look_ahead if isinstance(node, WindowNode) else 0
        self.output = self._streams[self._output]

    def _add(self, node: Node, name: str, inputs: dict[str, str], changes: Sequence[Change]) -> None:
        driver = _open(node, {port: self._streams[feeder] for port, feeder in inputs.items()}, name, changes)
        self._steps.append((driver, inputs, name))
        self._streams[name] = driver.output

    def push(self, blocks: dict[str, Block], last: bool = False) -> list[Block]:
        """Take a block for each input, and return the blocks that are ready. `last` ends the stream."""
        ready = {f"<{port}>": [block] for port, block in blocks.items()}
        for driver, inputs, name in self._steps:
            out = []
            for port, feeder in inputs.items():
                for block in ready[feeder]:
                    out += driver.push(port, block) if isinstance(driver, Join) else driver.push(block)
                if last:
                    out += driver.close(port) if isinstance(driver, Join) else driver.close()
            ready[name] = out
        return ready[self._output]

    def save(self) -> State:
        return {name: driver.save() for driver, _, name in self._steps}

    def restore(self, saved: State) -> None:
        for driver, _, name in self._steps:
            driver.restore(saved[name])


def _plan(node: Composite, infos: dict[str, StreamInfo]) -> tuple[list[Step], Outlet]:
    graph = node.graph(next(iter(infos.values())).kind)
    inputs = {port: Outlet(f"<{port}>", info.kind, info) for port, info in infos.items()}
    plan = make_plan(graph, inputs=dict(inputs))
    if plan.output is None:
        raise InputError(f"{graph.file or node.type_name()} has no 'output'")
    return list(plan.steps.values()), plan.output
