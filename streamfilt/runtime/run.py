"""Running a graph from Python."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from streamfilt.graph.model import Graph
from streamfilt.graph.plan import Plan
from streamfilt.graph.planner import make_plan
from streamfilt.runtime.loop import run_on_new_loop
from streamfilt.runtime.statistics import NodeStatistics, Report, Summary
from streamfilt.runtime.supervisor import Supervisor
from streamfilt.runtime.worker import Worker
from streamfilt.stream import Event

GraphLike = Graph | str | os.PathLike[str]
Watcher = Callable[[Summary, list[Event]], None]
"""Is shown the run so far, and a sample of the new events, a few times a second."""


def run(graph: GraphLike, *, overrides: Mapping[str, Any] | None = None, isolate: bool = False) -> Summary:
    """Run a graph, a graph file, or a shipped graph by its name, until its sources end.

    `overrides` maps "node.parameter" to a value, as `--set` does, and `isolate` gives every node its own
    worker. The first Ctrl-C or SIGTERM drains the graph and returns; a second aborts it.
    """
    return run_plan(plan_graph(graph, overrides, isolate))


async def run_async(
    graph: GraphLike,
    *,
    overrides: Mapping[str, Any] | None = None,
    isolate: bool = False,
    stop: asyncio.Event | None = None,
) -> Summary:
    """`run`, on the caller's loop and leaving signals alone. Setting `stop` drains; cancelling aborts."""
    plan = await asyncio.to_thread(plan_graph, graph, overrides, isolate)
    return await _execute(plan, stop or asyncio.Event(), None)


def plan_graph(graph: GraphLike, overrides: Mapping[str, Any] | None = None, isolate: bool = False) -> Plan:
    plan = make_plan(graph if isinstance(graph, Graph) else Graph.load(graph), overrides)
    return plan.isolated() if isolate else plan


def run_plan(plan: Plan, watcher: Watcher | None = None) -> Summary:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # A notebook's thread already runs a loop.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(run_plan, plan, watcher).result()
    try:
        return run_on_new_loop(_execute_with_signals(plan, watcher))
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


async def _execute_with_signals(plan: Plan, watcher: Watcher | None) -> Summary:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    task = asyncio.ensure_future(_execute(plan, stop, watcher))

    def interrupt(*_: object) -> None:
        loop.call_soon_threadsafe(lambda: task.cancel() if stop.is_set() else stop.set())

    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, interrupt) for number in signals}
    try:
        return await task
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


async def _execute(plan: Plan, stop: asyncio.Event, watcher: Watcher | None) -> Summary:
    runner = Supervisor(plan) if len(plan.workers) > 1 else Worker(plan, plan.workers[0])
    summary = Summary({name: NodeStatistics(step.worker) for name, step in plan.steps.items()})
    began = time.perf_counter()

    def take(report: Report) -> None:
        summary.nodes |= report.nodes
        summary.queues |= report.queues
        summary.seconds = time.perf_counter() - began
        if watcher:
            watcher(summary, report.events)

    async def drain_when_told() -> None:
        await stop.wait()
        summary.stopped = True
        runner.drain()

    waiting = asyncio.ensure_future(drain_when_told())
    try:
        await runner.run(take)
    finally:
        waiting.cancel()
    return summary
