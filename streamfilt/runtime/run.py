"""Running a graph from Python."""

import asyncio
import logging
import os
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamfilt.errors import InputError
from streamfilt.graph.model import Graph
from streamfilt.graph.plan import Plan
from streamfilt.graph.planner import make_plan
from streamfilt.node import Source
from streamfilt.plugins import Plugin
from streamfilt.registry import is_registered, use_plugins
from streamfilt.runtime.instructions import Instructions, Recovery
from streamfilt.runtime.launch.launcher import Launcher, LocalLauncher
from streamfilt.runtime.launch.supervisor import Supervisor
from streamfilt.runtime.loop import on_signals, run_on_new_loop
from streamfilt.runtime.recovery.edits import Edit, edit_for
from streamfilt.runtime.recovery.plans import plan_for
from streamfilt.runtime.recovery.store import Claim, clear_state, read_claim
from streamfilt.runtime.statistics import HEALTH, RECENT_EVENTS, REOPENED, NodeStatistics, Report, Summary
from streamfilt.runtime.worker.rest import Places, are_at_rest
from streamfilt.runtime.worker.worker import open_worker
from streamfilt.stream import Event

GraphLike = Graph | str | os.PathLike[str]
Plugins = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Watcher = Callable[[Summary, Report], None]
"""Is shown the run so far, and the report that has just come in, a few times a second."""
_POLL_SECONDS = 0.1
_log = logging.getLogger("streamfilt")


def run(
    graph: GraphLike,
    *,
    overrides: Mapping[str, Any] | None = None,
    isolate: bool = False,
    state: str | os.PathLike[str] | None = None,
    accept_changes: bool = False,
    cluster: str | None = None,
    plugins: Plugins = (),
) -> Summary:
    """Run a graph, a graph file, or a shipped graph by its name, until its sources end.

    `overrides` maps "node.parameter" to a value, as `--set` does, and `isolate` gives every node its own
    worker. With a `state` folder the run survives crashes. `cluster` is the address of a Dask scheduler,
    or "local". The first Ctrl-C or SIGTERM drains the graph and returns; a second aborts it. A live run
    keeps its state at such a stop, and the same call goes on from there; so does one with an edited graph,
    given `accept_changes`.

    `plugins` are Python files whose nodes become types, as with `--plugin`.
    """
    return _prepare(graph, overrides, isolate, state, accept_changes, cluster, plugins).run()


async def run_async(
    graph: GraphLike,
    *,
    overrides: Mapping[str, Any] | None = None,
    isolate: bool = False,
    state: str | os.PathLike[str] | None = None,
    accept_changes: bool = False,
    cluster: str | None = None,
    plugins: Plugins = (),
    stop: asyncio.Event | None = None,
) -> Summary:
    """`run`, on the caller's loop and leaving signals alone. Setting `stop` drains; cancelling aborts."""
    execution = await asyncio.to_thread(
        _prepare, graph, overrides, isolate, state, accept_changes, cluster, plugins
    )
    waiting = asyncio.ensure_future((stop or asyncio.Event()).wait())
    waiting.add_done_callback(lambda _: None if waiting.cancelled() else execution.drain())
    try:
        return await execution.run_async()
    finally:
        waiting.cancel()


def plan_graph(
    graph: GraphLike,
    overrides: Mapping[str, Any] | None = None,
    isolate: bool = False,
    is_here: Callable[[str], bool] = lambda worker: True,
) -> Plan:
    plan = make_plan(graph if isinstance(graph, Graph) else Graph.load(graph), overrides, is_here=is_here)
    return plan.altered(Plan.isolated) if isolate else plan


def _prepare(
    graph: GraphLike,
    overrides: Mapping[str, Any] | None,
    isolate: bool,
    state: str | os.PathLike[str] | None,
    accept_changes: bool,
    cluster: str | None,
    plugins: Plugins,
) -> "Execution":
    if accept_changes and not state:
        raise InputError("accept_changes needs state")
    use_plugins(map(Plugin.read, [plugins] if isinstance(plugins, str | os.PathLike) else plugins))
    plan = plan_graph(graph, overrides, isolate, lambda worker: cluster in (None, "local"))
    recovery = Recovery(str(Path(state).absolute()), accepts_changes=accept_changes) if state else None
    return Execution(plan, recovery, cluster)


def _claim_on(folder: Path, cluster: str | None) -> Claim:
    if any(claim := read_claim(folder)) or cluster in (None, "local"):
        return claim
    from streamfilt.runtime.launch.cluster import on_every_machine

    return next(filter(any, on_every_machine(str(cluster), read_claim, folder)), Claim())


class Execution:
    """One run of a plan, in this process or under a supervisor. With state, `plan` may be the stored one."""

    def __init__(
        self, plan: Plan, recovery: Recovery | None = None, cluster: str | None = None, insecure: bool = False
    ) -> None:
        self._edit: tuple[Edit, Plan] | None = None
        if recovery and not recovery.stays:
            folder = Path(recovery.folder)
            claim = _claim_on(folder, cluster)
            self._edit = edit_for(plan, claim, folder) if recovery.accepts_changes else None
            plan, stored = plan_for(plan, Claim() if self._edit else claim, folder)
            recovery = replace(recovery, plan=stored, pauses=self._pauses(plan))
        self.plan = plan
        self.instructions = Instructions()
        self.summary = Summary({name: NodeStatistics(step.worker) for name, step in plan.steps.items()})
        self.watchers: list[Watcher] = []
        self.companion: AbstractAsyncContextManager[None] = nullcontext()
        """What runs on the same loop for as long as the run does, such as the monitor's server."""
        self._recovery, self._cluster, self._insecure = recovery, cluster, insecure
        self._obey: Callable[[Instructions], None] = lambda instructions: None
        self._began = 0.0
        self._rests: dict[str, Places | None] = dict.fromkeys(plan.workers)

    def _pauses(self, plan: Plan) -> bool:
        """Whether a stop leaves the stream to be gone on with. That of a plain file is given up."""
        sources = [step.node for step in plan.steps.values() if isinstance(step.node, Source)]
        return any(node.pace or node.is_live() for node in sources)

    def pass_on_instructions(self) -> None:
        """Call this on the loop after changing `instructions`."""
        self._obey(self.instructions)

    def drain(self) -> None:
        self.instructions.draining = self.summary.stopped = True
        self.pass_on_instructions()

    def run(self) -> Summary:
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            pass
        else:  # A notebook's thread already runs a loop.
            with ThreadPoolExecutor(1) as pool:
                return pool.submit(self.run).result()
        try:
            run_on_new_loop(self._run_with_signals())
        except asyncio.CancelledError:
            raise KeyboardInterrupt from None
        return self.summary

    async def run_async(self) -> Summary:
        self._began = time.perf_counter()
        async with self.companion:
            if self._edit and self._recovery and not await self._take_over(*self._edit, self._recovery):
                return self.summary
            await self._execute()
        if self.instructions.pausing and not self.instructions.finished:
            _log.info("stopped at a checkpoint; the same command goes on from it")
        return self.summary

    async def _take_over(self, edit: Edit, earlier: Plan, recovery: Recovery) -> bool:
        """Give the stream to an edited graph. A stop abandons that, for the next start to do."""
        task = asyncio.ensure_future(self._end_and_carry(edit, earlier, recovery))
        try:
            while not (await asyncio.wait([task], timeout=_POLL_SECONDS))[0]:
                if self.instructions.draining:
                    return False
        finally:
            task.cancel()
            await asyncio.wait([task])
        rows = " and ".join(f"row {row:,} of '{name}'" for name, row in sorted(task.result().items()))
        _log.warning("the graph has changed%s: %s", rows and f" from {rows}", "; ".join(edit.changes))
        return True

    async def _end_and_carry(self, edit: Edit, earlier: Plan, recovery: Recovery) -> dict[str, int]:
        _log.info("the graph has been edited; the earlier one first writes out the rows that it holds")
        if ending := self._for_plan(earlier, replace(recovery, plan=edit.before, pauses=False, stays=True)):
            ending.instructions.draining = True
            await ending._execute()
        while (rows := await asyncio.to_thread(self._carry_over, edit, Path(recovery.folder))) is None:
            await asyncio.sleep(_POLL_SECONDS)  # Other workers that share the folder have yet to end.
        return rows

    def _for_plan(self, plan: Plan, recovery: Recovery) -> "Execution | None":
        return Execution(plan, recovery, self._cluster, self._insecure)

    def _carry_over(self, edit: Edit, folder: Path) -> dict[str, int] | None:
        if self._cluster in (None, "local"):
            return edit.carry_over(folder)
        from streamfilt.runtime.launch.cluster import on_every_machine

        found = on_every_machine(str(self._cluster), edit.carry_over, folder)
        return None if None in found else {name: row for rows in found for name, row in (rows or {}).items()}

    async def _run_with_signals(self) -> None:
        """It returns nothing, since Python 3.11 spells out a main task's result, arrays and all."""
        task, signals = asyncio.ensure_future(self.run_async()), iter([self.drain])
        with on_signals(lambda: next(signals, task.cancel)()):
            await task

    async def _execute(self) -> None:
        if launcher := self._launcher():
            supervisor = Supervisor(self.plan, launcher, self._recovery, self.instructions, self._take)
            self._obey = supervisor.obey
            await supervisor.run()
            return
        async with open_worker(self.plan, self.plan.workers[0], self._take, None, self._recovery) as worker:
            self._obey = worker.obey
            self.pass_on_instructions()
            await worker.run()
        if self._recovery and not (worker.is_paused or self._recovery.stays):
            self.instructions.finished = True
            clear_state(Path(self._recovery.folder))

    def _launcher(self) -> Launcher | None:
        if self._cluster:
            from streamfilt.runtime.launch.cluster import ClusterLauncher

            return ClusterLauncher(self._cluster, self.plan, self._insecure)
        # A lone worker gets a process of its own only so that it can be restarted.
        restarts = self._recovery and all(is_registered(type(step.node)) for step in self.plan.steps.values())
        return LocalLauncher() if restarts or len(self.plan.workers) > 1 else None

    def _take(self, report: Report) -> None:
        summary = self.summary
        summary.nodes |= report.nodes
        summary.queues |= report.queues
        summary.workers |= report.workers
        summary.seconds, summary.stopped = time.perf_counter() - self._began, self.instructions.draining
        if not self.instructions.pausing and self._is_at_rest(report):
            self.instructions.pausing = True
            self.pass_on_instructions()
        if events := [event for event in report.events if event.type in (HEALTH, REOPENED)]:
            self._tell_of(events)
        for watcher in self.watchers:
            watcher(summary, report)

    def _is_at_rest(self, report: Report) -> bool:
        self._rests |= dict.fromkeys(report.workers, report.rest)
        return are_at_rest(self._rests.values())

    def _tell_of(self, events: list[Event]) -> None:
        told = self.instructions.health_events
        numbered = enumerate(events, told[-1][0] + 1 if told else 1)
        self.instructions.health_events = [*told, *numbered][-RECENT_EVENTS:]
        self.pass_on_instructions()
