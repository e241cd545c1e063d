"""Keeps every worker of a plan running until all are done, or ends them all at the first failure."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

from streamfilt.errors import InputError, RunError
from streamfilt.graph.plan import Plan
from streamfilt.registry import plugin_of
from streamfilt.runtime.instructions import Instructions, Recovery
from streamfilt.runtime.launch.control import Assignment
from streamfilt.runtime.launch.launcher import Launcher
from streamfilt.runtime.links.links import Peer
from streamfilt.runtime.recovery.store import clear_state
from streamfilt.runtime.statistics import Report

MAX_RESTARTS = 8
_STEADY_SECONDS = 60.0  # a worker that has lived this long has its restarts forgiven
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_log = logging.getLogger("streamfilt")


class Supervisor:
    def __init__(
        self,
        plan: Plan,
        launcher: Launcher,
        recovery: Recovery | None,
        instructions: Instructions,
        report: Callable[[Report], None],
    ) -> None:
        self._plan, self._launcher, self._recovery = plan, launcher, recovery
        self._instructions, self._report = instructions, report
        self._starts = dict.fromkeys(plan.workers, 0)
        self._done: set[str] = set()
        self._is_paused = False
        self._all_done = asyncio.Event()

    def obey(self, instructions: Instructions) -> None:
        self._launcher.tell(instructions)

    async def run(self) -> None:
        recovery = list(astuple(self._recovery)) if self._recovery else None
        used = filter(None, (plugin_of(type(step.node)) for step in self._plan.steps.values()))
        plugins = tuple(dict.fromkeys((plugin.path, plugin.source) for plugin in used))
        assignment = Assignment(self._plan.to_plain(), "", True, recovery, plugins=plugins)
        tasks: list[asyncio.Future[Any]] = []
        try:
            await self._launcher.open()
            tasks = [asyncio.ensure_future(self._keep_running(name, assignment)) for name in self._starts]
            tasks.append(asyncio.ensure_future(self._all_done.wait()))
            for task in (await asyncio.wait(tasks, return_when="FIRST_COMPLETED"))[0]:
                task.result()
            self._instructions.finished = not (self._is_paused or (self._recovery and self._recovery.stays))
            self.obey(self._instructions)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            await self._launcher.close()
        if self._recovery and self._instructions.finished:
            clear_state(Path(self._recovery.folder))

    async def _keep_running(self, name: str, assignment: Assignment) -> None:
        restarts = 0
        while True:
            began = time.monotonic()
            fate = await self._launcher.run(name, assignment, partial(self._hear, name))
            self._require_state(name, fate)
            restarts = 1 if time.monotonic() - began > _STEADY_SECONDS else restarts + 1
            if restarts > MAX_RESTARTS:
                raise RunError(
                    f"worker '{name}' {fate}, and has been restarted {MAX_RESTARTS} times in a row"
                )
            _log.warning("worker '%s' %s; restarting it", name, fate)
            await asyncio.sleep(min(_FIRST_PAUSE * 2 ** (restarts - 1), _LONGEST_PAUSE))

    def _require_state(self, name: str, fate: str) -> None:
        if not self._recovery:
            nodes = ", ".join(f"'{step.name}'" for step in self._plan.steps.values() if step.worker == name)
            raise RunError(f"worker '{name}', with node {nodes}, {fate}; with --state it would be restarted")

    def _hear(self, name: str, message: list[Any]) -> None:
        match message:
            case ["up", address, key]:
                if self._starts[name]:  # A cluster restarts a lost worker by itself.
                    self._require_state(name, "was lost with its machine")
                self._starts[name] += 1
                self._instructions.peers[name] = Peer(address, key)
                self.obey(self._instructions)
            case ["report", plain]:
                report = Report.from_plain(plain)
                report.workers[name].restarts = self._starts[name] - 1
                self._report(report)
            case ["log", logger, level, text]:
                logging.getLogger(logger).log(level, "%s", text)
            case ["signalled"]:
                self._instructions.draining = True
                self.obey(self._instructions)
            case ["done", is_paused]:
                self._is_paused |= is_paused
                self._done.add(name)
                if len(self._done) == len(self._starts):
                    self._all_done.set()
            case ["failed", status, text, traceback]:
                error = InputError(text) if status == InputError.exit_status else RunError(text)
                raise error from RunError(f"in worker '{name}':\n{traceback}")
