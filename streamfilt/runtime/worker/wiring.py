"""Builds the hosts, queues, stages and links of the nodes that a plan places on one worker."""

from functools import partial

from streamfilt.graph.model import Queue
from streamfilt.graph.plan import Plan, Step
from streamfilt.node import Processor, Sink, Source, WindowNode
from streamfilt.runtime.links.links import Links
from streamfilt.runtime.recovery.store import Store
from streamfilt.runtime.worker.hosts.base import Host
from streamfilt.runtime.worker.hosts.join import JoinHost
from streamfilt.runtime.worker.hosts.processor import ProcessorHost
from streamfilt.runtime.worker.hosts.sink import SinkHost
from streamfilt.runtime.worker.hosts.source import SourceHost
from streamfilt.runtime.worker.joining import JoinStage
from streamfilt.runtime.worker.queues import EdgeQueue
from streamfilt.runtime.worker.stages import LinkStage, ProcessorStage, SinkStage, SourceStage, Stage


class Wiring:
    def __init__(self, plan: Plan, worker: str, links: Links | None, store: Store | None) -> None:
        self.hosts: dict[str, Host] = {}
        self.stages: list[Stage] = []
        """Each comes after those that feed it."""
        self.lossy: set[Stage] = set()
        """The stages behind a drop policy, which must hold up no other."""
        self.queues: dict[str, EdgeQueue] = {}
        """The queues that this worker's nodes fill, by the input that they lead to."""
        self.inboxes: dict[str, EdgeQueue] = {}
        """The queues that links fill."""
        self.links = links
        self._plan, self._worker, self._store = plan, worker, store
        self.stage_of: dict[str, Stage] = {}
        for step in plan.steps.values():
            if step.worker == worker:
                self._add(step)

    @property
    def sources(self) -> list[SourceStage]:
        return [stage for stage in self.stages if isinstance(stage, SourceStage)]

    def _add(self, step: Step) -> None:
        if isinstance(step.node, Processor) and (feeder := self._direct_feeder(step)):
            self.hosts[step.name] = host = ProcessorHost(step, self._store)
            self.hosts[feeder].targets.append(partial(host.push, step.node.inputs[0]))
            self.stage_of[step.name] = self.stage_of[feeder]
        else:
            self.hosts[step.name], stage = self._head_of_stage(step)
            self.stage_of[step.name] = stage
            self.stages.append(stage)
            if _drops(step) or any(self.stage_of.get(name) in self.lossy for name in step.inputs.values()):
                self.lossy.add(stage)
        for consumer, port in self._plan.consumers(step.name):
            if self.links and consumer.worker != self._worker:
                name = f"{consumer.name}:{port}"
                sender = self.links.sender(name, consumer.worker, _drops(consumer))
                self.stages.append(LinkStage(name, self._queue_from(step.name, consumer, port), sender))

    def _head_of_stage(self, step: Step) -> tuple[Host, Stage]:
        node, queues = step.node, {port: self._queue_into(step, port) for port in step.inputs}
        if isinstance(node, Source):
            return (source := SourceHost(step, node, self._store)), SourceStage(source)
        if isinstance(node, Sink):
            return (sink := SinkHost(step, node, self._store)), SinkStage(sink, *queues.values())
        timings = {port: self._plan.steps[name].outlet.timing for port, name in step.inputs.items()}
        if len(queues) > 1 and not step.outlet.timing.regular:
            return (join := JoinHost(step, self._store)), JoinStage(join, queues, timings)
        return (host := ProcessorHost(step, self._store)), ProcessorStage(host, queues)

    def _direct_feeder(self, step: Step) -> str | None:
        """The node that can call this one directly, if the edge between them needs no queue."""
        feeder, *others = (self._plan.steps[name] for name in step.inputs.values())
        waits = isinstance(feeder.node, Source) and feeder.node.waits
        return (
            None if others or waits or self._settings(step) or feeder.worker != step.worker else feeder.name
        )

    def _settings(self, step: Step) -> Queue | None:
        """Window nodes can be heavy. With a queue between two of them, each can have a core of its own."""
        nodes = [step.node, *(self._plan.steps[name].node for name in step.inputs.values())]
        return step.queue or (Queue(size=4) if all(isinstance(node, WindowNode) for node in nodes) else None)

    def _queue_from(self, feeder: str, consumer: Step, port: str) -> EdgeQueue:
        # A join's early input must be able to hold the rows that its late one is still looking ahead at.
        # Where that is no fixed number, the join's own stage holds them.
        least_rows = self._plan.delay if len(consumer.inputs) > 1 and consumer.outlet.timing.regular else 0
        queue = EdgeQueue(consumer.name, self._settings(consumer) or Queue(), least_rows, not consumer.queue)
        self.queues[f"{consumer.name}:{port}"] = queue
        self.hosts[feeder].targets.append(self.stage_of[feeder].into(queue))
        return queue

    def _queue_into(self, step: Step, port: str) -> EdgeQueue:
        feeder, name = self._plan.steps[step.inputs[port]], f"{step.name}:{port}"
        if self.links is None or feeder.worker == self._worker:
            return self._queue_from(feeder.name, step, port)
        # The queue's policy applies at the sender. This one holds what the link's credit lets through.
        inbox = EdgeQueue(step.name, (step.queue or Queue()).model_copy(update={"policy": "block"}))
        inbox.on_taken = self.links.receiver(name, feeder.worker, inbox).grant
        self.inboxes[name] = inbox
        return inbox


def _drops(step: Step) -> bool:
    return step.queue is not None and step.queue.policy == "drop_oldest"
