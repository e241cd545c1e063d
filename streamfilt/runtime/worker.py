"""A worker: the nodes that a plan places in one process, wired together and run to the end."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from streamfilt.graph.model import Queue
from streamfilt.graph.plan import Plan, Step
from streamfilt.node import Processor, Reading, RowNode, Sink, Source
from streamfilt.runtime.hosts import Host, JoinHost, ProcessorHost, SinkHost, SourceHost
from streamfilt.runtime.queues import EdgeQueue
from streamfilt.runtime.stages import Stage, run_link, run_sink
from streamfilt.runtime.statistics import Report
from streamfilt.transport.links import Links, Network

REPORT_SECONDS = 0.2


class Worker:
    def __init__(self, plan: Plan, name: str, network: Network | None = None) -> None:
        self._plan = plan
        self._name = name
        self._network = network
        self._reading = Reading()
        self._hosts: dict[str, Host] = {}
        self._stages: dict[str, Stage] = {}  # the stage on which each host runs
        self._queues: dict[str, EdgeQueue] = {}
        self._jobs: list[Callable[[], Awaitable[None]]] = []

    def drain(self) -> None:
        """Stop the sources. The rows already read go through, and the outputs are closed."""
        self._reading.stop.set()

    async def run(self, report: Callable[[Report], None]) -> None:
        """Run until every stream has ended, or raise the first failure. Cancelling aborts the outputs."""
        failure: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        links = Links(self._network, self._name) if self._network else None
        tasks: list[asyncio.Future[Any]] = []
        complete = False
        try:
            for step in self._plan.steps.values():
                if step.worker == self._name:
                    self._add(
                        step, links, lambda error: None if failure.done() else failure.set_exception(error)
                    )
            tasks = [asyncio.ensure_future(job()) for job in self._jobs]
            everything = asyncio.gather(*tasks)
            tasks.append(everything)
            while not everything.done():
                await asyncio.wait(
                    [everything, failure], timeout=REPORT_SECONDS, return_when="FIRST_COMPLETED"
                )
                if failure.done():
                    failure.result()
                report(self._report())
            everything.result()
            complete = True
        finally:
            for task in tasks:
                task.cancel()
            self.drain()
            await asyncio.gather(*tasks, return_exceptions=True)
            if links:
                links.close(flush=complete)

    def _add(self, step: Step, links: Links | None, fail: Callable[[Exception], None]) -> None:
        node, stage = step.node, Stage(step.name)
        host: Host
        if isinstance(node, Source):
            host = SourceHost(step, node, self._reading)
            self._jobs.append(partial(stage.run_source, host, self._reading.stop))
        elif isinstance(node, Processor) and (feeder := self._direct_feeder(step)):
            host, stage = ProcessorHost(step, node), self._stages[feeder]
            self._hosts[feeder].targets.append(host.push)
        else:
            queues = {port: self._queue_into(step, port, links, fail) for port in step.inputs}
            if isinstance(node, Sink):
                host = SinkHost(step, node)
                self._jobs.append(partial(run_sink, host, *queues.values()))
            elif isinstance(node, RowNode) and len(queues) > 1:
                host = JoinHost(step, node)
                self._jobs.append(partial(stage.run_join, host, queues))
            else:
                assert isinstance(node, Processor)
                host = ProcessorHost(step, node)
                self._jobs.append(partial(stage.run_queue, host, *queues.values()))
        self._hosts[step.name], self._stages[step.name] = host, stage
        for consumer, port in self._plan.consumers(step.name):
            if links and consumer.worker != self._name:
                queue = self._queue_from(step.name, consumer, port)
                self._jobs.append(partial(run_link, queue, links.sender(f"{consumer.name}:{port}")))

    def _direct_feeder(self, step: Step) -> str | None:
        """The node that can call this one directly, if the edge between them needs no queue."""
        feeder, *others = (self._plan.steps[name] for name in step.inputs.values())
        waits = isinstance(feeder.node, Source) and feeder.node.waits
        return None if others or waits or step.queue or feeder.worker != step.worker else feeder.name

    def _queue_from(self, feeder: str, consumer: Step, port: str) -> EdgeQueue:
        # A join's early input must be able to hold the rows that its late one is still looking ahead at.
        least_rows = self._plan.delay if len(consumer.inputs) > 1 else 0
        queue = EdgeQueue(consumer.name, consumer.queue or Queue(), least_rows)
        self._queues[f"{consumer.name}:{port}"] = queue
        self._hosts[feeder].targets.append(self._stages[feeder].into(queue))
        return queue

    def _queue_into(
        self, step: Step, port: str, links: Links | None, fail: Callable[[Exception], None]
    ) -> EdgeQueue:
        feeder = self._plan.steps[step.inputs[port]]
        if links is None or feeder.worker == self._name:
            return self._queue_from(feeder.name, step, port)
        # The queue's policy applies at the sender. This one holds what the link's credit lets through.
        settings = (step.queue or Queue()).model_copy(update={"policy": "block"})
        queue = EdgeQueue(step.name, settings)
        queue.on_taken = links.receiver(
            f"{step.name}:{port}", feeder.worker, settings.size, queue.put, fail
        ).taken
        return queue

    def _report(self) -> Report:
        hosts = self._hosts.values()
        events = [host.recent_events.popleft() for host in hosts for _ in range(len(host.recent_events))]
        nodes = {host.step.name: host.snapshot() for host in hosts}
        return Report(nodes, {name: queue.statistics() for name, queue in self._queues.items()}, events)
