"""A worker: the nodes that a plan places in one process, run to the end."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any, cast

from streamfilt.errors import InputError
from streamfilt.graph.plan import Plan
from streamfilt.node import Sink
from streamfilt.runtime.instructions import Instructions, Recovery
from streamfilt.runtime.links.links import Links, Network
from streamfilt.runtime.recovery.store import Store
from streamfilt.runtime.statistics import Report, WorkerStatistics
from streamfilt.runtime.worker.checkpoints import Checkpoints
from streamfilt.runtime.worker.hosts.processor import ProcessorHost
from streamfilt.runtime.worker.hosts.sink import SinkHost
from streamfilt.runtime.worker.hosts.source import SourceHost
from streamfilt.runtime.worker.rest import Rest, may_be_stuck
from streamfilt.runtime.worker.samplers import Sampler
from streamfilt.runtime.worker.stages import SinkStage, Stage
from streamfilt.runtime.worker.wiring import Wiring
from streamfilt.warm_up import warm_up

REPORT_SECONDS = 0.2
_LOCK_SECONDS = 10.0  # longer than the worker of a killed run takes to end
_log = logging.getLogger("streamfilt")


class Worker:
    """Make one with `open_worker`."""

    def __init__(
        self, name: str, wiring: Wiring, report: Callable[[Report], None], failure: asyncio.Future[Any]
    ) -> None:
        self.wiring = wiring
        self.checkpoints: Checkpoints | None = None
        self.pauses = False
        """A stop only pauses the stream."""
        self.is_paused = False
        self._pausing: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._rest = Rest(wiring)
        self._stuck: set[Stage] = set()
        self._name, self._send_report = name, report
        self._watched: list[asyncio.Future[Any]] = [failure]  # these end only by failing
        self._tasks: list[asyncio.Future[Any]] = []
        self._instructions = Instructions()
        self._prepared = False
        self._requests: dict[str, asyncio.Future[None]] = {}
        self._answers: dict[str, int | str] = {}

    def obey(self, instructions: Instructions) -> None:
        self._instructions = instructions
        if self.wiring.links:
            self.wiring.links.meet(dict(instructions.peers))
        for name, host in self.wiring.hosts.items():
            if name not in instructions.samplers:
                host.sampler = None
            elif host.sampler:
                host.sampler.request = instructions.samplers[name]
            else:
                host.sampler = Sampler(instructions.samplers[name])
        for key, (name, parameters) in instructions.changes.items():
            if name in self.wiring.hosts and key not in self._requests:
                self._requests[key] = asyncio.ensure_future(self._change(key, name, parameters))
        for stage in self.wiring.stages:
            if isinstance(stage, SinkStage) and cast(Sink, stage.host.step.node).logs_health:
                stage.tell(instructions.health_events)
        # A source that stopped while its input was being verified would look like another input.
        if instructions.draining and self._prepared:
            for stage in self.wiring.sources:
                stage.stop(self.pauses)
        if instructions.pausing and not self._pausing.done():
            self._pausing.set_result(None)

    async def _change(self, key: str, name: str, parameters: dict[str, Any]) -> None:
        host = self.wiring.hosts[name]
        async with self.wiring.stage_of[name].lock:
            try:
                self._answers[key] = await asyncio.to_thread(host.change, key, parameters)
            except (InputError, OSError) as error:
                self._answers[key] = str(error)

    async def run(self) -> None:
        """Run until every stream has ended or is paused, or raise the first failure."""
        if self.wiring.links:
            self._watched.append(asyncio.ensure_future(self.wiring.links.keep_alive()))
        await self.serve_until(
            *(stage.thread.call(self._warm_up, stage.host) for stage in self.wiring.sources)
        )
        await self.serve_until(*(stage.prepare() for stage in self.wiring.sources))
        self._prepared = True
        self.obey(self._instructions)
        if self.checkpoints:
            await self.serve_until(self.checkpoints.take())
            self._watched.append(asyncio.ensure_future(self.checkpoints.keep_taking()))
        await self.serve_until(*(self._run_stage(stage) for stage in self.wiring.stages))
        if self.checkpoints:
            await self.serve_until(self.checkpoints.take())
        if self.is_paused:
            await self.serve_until(*(self._pause(name) for name in self.wiring.hosts))

    async def _run_stage(self, stage: Stage) -> None:
        """A pause halts it between two batches."""
        self._tasks.append(running := asyncio.ensure_future(stage.run()))
        await asyncio.wait([running, self._pausing], return_when="FIRST_COMPLETED")
        if not running.done() and may_be_stuck(stage) and stage.lock.locked():
            self._stuck.add(stage)
        async with contextlib.nullcontext() if running.done() or stage in self._stuck else stage.lock:
            if running.cancel():
                self.is_paused = True
            else:
                running.result()

    async def _pause(self, name: str) -> None:
        host, stage = self.wiring.hosts[name], self.wiring.stage_of[name]
        if isinstance(host, SinkHost | ProcessorHost) and not host.ended and stage not in self._stuck:
            await stage.thread.call(host.pause)

    def _warm_up(self, source: SourceHost) -> None:
        """A live feed would overflow its buffers while kernels compile."""
        with contextlib.suppress(Exception):  # The real stream shows a fault better, if it has one.
            if source.node.is_live() and (info := source.node.rehearse()):
                warm_up((host.step for host in self.wiring.hosts.values()), {source.step.name: info})

    async def serve_until(self, *work: Awaitable[Any]) -> None:
        """Wait for `work`, while reporting, answering links and watching for failures."""
        waiting = {asyncio.ensure_future(one) for one in work}
        self._tasks += waiting
        due = 0.0
        while waiting:
            done, _ = await asyncio.wait(
                [*waiting, *self._watched], timeout=REPORT_SECONDS, return_when="FIRST_COMPLETED"
            )
            for task in done:
                task.result()
            waiting -= done
            if not waiting or time.monotonic() >= due:
                self._send_report(self._report())
                due = time.monotonic() + REPORT_SECONDS / 2

    async def close(self) -> None:
        """Outputs that are not complete by now are aborted."""
        for task in (tasks := [*self._tasks, *self._watched, *self._requests.values()]):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await asyncio.gather(*(stage.close() for stage in self.wiring.stages))

    def _report(self) -> Report:
        hosts, links = self.wiring.hosts, self.wiring.links
        for host in hosts.values():
            host.check_health()
        health = (
            WorkerStatistics(links.bad_frames, links.refused_peers, links.dead())
            if links
            else WorkerStatistics()
        )
        return Report(
            {name: host.snapshot() for name, host in hosts.items()},
            {name: queue.statistics() for name, queue in self.wiring.queues.items()},
            {self._name: health},
            [host.recent_events.popleft() for host in hosts.values() for _ in range(len(host.recent_events))],
            {name: host.sampler.collect() for name, host in hosts.items() if host.sampler},
            dict(self._answers),
            self._rest.places() if self.pauses and self._instructions.draining and self._prepared else None,
        )


@contextlib.asynccontextmanager
async def open_worker(
    plan: Plan,
    name: str,
    report: Callable[[Report], None],
    network: Network | None = None,
    recovery: Recovery | None = None,
) -> AsyncIterator[Worker]:
    """A worker that is back at its last checkpoint, and is listening."""
    failure: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
    async with contextlib.AsyncExitStack() as stack:
        store = links = None
        if recovery:
            store = stack.enter_context(contextlib.closing(Store(Path(recovery.folder), name, recovery.plan)))
            await _lock(store)
        for step in plan.steps.values():
            if step.worker == name and isinstance(step.node, Sink):
                stack.enter_context(step.node.reserve())
        if network:
            links = Links(
                network, name, lambda error: None if failure.done() else failure.set_exception(error)
            )
            stack.push(lambda failed, *_: links.close(flush=not failed))
        worker = Worker(name, Wiring(plan, name, links, store), report, failure)
        stack.push_async_callback(worker.close)
        if store and recovery:
            worker.pauses = recovery.pauses
            worker.checkpoints = Checkpoints(store, worker.wiring, recovery.seconds)
            if worker.checkpoints.restore():
                rows = max(host.statistics.rows for host in worker.wiring.hosts.values())
                _log.info("worker '%s' goes on from its checkpoint, at row %s", name, f"{rows:,}")
        if links:
            links.listen()
        yield worker


async def _lock(store: Store) -> None:
    deadline = time.monotonic() + _LOCK_SECONDS
    while not store.try_lock():
        if time.monotonic() > deadline:
            raise InputError(f"the state in {store.folder} is in use by another run")
        await asyncio.sleep(0.05)
