"""Runs one processing node, or the graph that it stands for, by plain calls with no event loop."""

from streamfilt.drivers.base import Driver
from streamfilt.drivers.choice import open_driver
from streamfilt.drivers.join import Join
from streamfilt.errors import InputError
from streamfilt.graph.plan import Outlet, Step
from streamfilt.graph.planner import make_plan
from streamfilt.node import Composite, Processor, RowNode, WindowNode
from streamfilt.stream import Block, Kind, StreamInfo
from streamfilt.window import State


def _open(step: Step, infos: dict[str, StreamInfo]) -> Driver | Join:
    """What feeds a step's node, given the stream at each of its inputs."""
    node = step.node
    if isinstance(node, RowNode) and len(infos) > 1:
        return Join(node, infos, step.name, step.changes)
    if not isinstance(node, Processor):
        raise InputError(f"node '{step.name}' reads or writes, so its graph needs streamfilt.run")
    return open_driver(node, infos[node.inputs[0]], step.name, step.changes)


def input_names(node: Processor, kind: Kind) -> tuple[str, ...]:
    return node.graph(kind).inputs if isinstance(node, Composite) else node.inputs


class Pipeline:
    def __init__(self, node: Processor, infos: dict[str, StreamInfo]) -> None:
        """`infos` holds the stream at each of the node's inputs, main input first."""
        inputs = {port: Outlet(f"<{port}>", info.kind, info) for port, info in infos.items()}
        self._steps, output = _plan(node, inputs)
        self._output, self.delay = output.name, output.delay
        streams = {f"<{port}>": info for port, info in infos.items()}
        self._drivers: dict[str, Driver | Join] = {}
        for step in self._steps:
            driver = _open(step, {port: streams[name] for port, name in step.inputs.items()})
            self._drivers[step.name], streams[step.name] = driver, driver.output
        self.output = streams[self._output]

    def push(self, blocks: dict[str, Block], last: bool = False) -> list[Block]:
        """Take a block for each input, and return the blocks that are ready. `last` ends the stream."""
        ready = {f"<{port}>": [block] for port, block in blocks.items()}
        for step in self._steps:
            driver, out = self._drivers[step.name], []
            for port, feeder in step.inputs.items():
                for block in ready[feeder]:
                    out += driver.push(port, block) if isinstance(driver, Join) else driver.push(block)
                if last:
                    out += driver.close(port) if isinstance(driver, Join) else driver.close()
            ready[step.name] = out
        return ready[self._output]

    def save(self) -> State:
        return {name: driver.save() for name, driver in self._drivers.items()}

    def restore(self, saved: State) -> None:
        for name, driver in self._drivers.items():
            driver.restore(saved[name])


def _plan(node: Processor, inputs: dict[str, Outlet]) -> tuple[list[Step], Outlet]:
    kind = next(iter(inputs.values())).kind
    if not isinstance(node, Composite):
        delay = node.reach(kind).look_ahead if isinstance(node, WindowNode) and kind in node.kinds else 0
        outlet = Outlet(node.type_name(), kind, delay=delay)
        return [Step(node, outlet, {port: feeder.name for port, feeder in inputs.items()})], outlet
    graph = node.graph(kind)
    plan = make_plan(graph, inputs=dict(inputs))
    if plan.output is None:
        raise InputError(f"{graph.file or node.type_name()} has no 'output'")
    return list(plan.steps.values()), plan.output
