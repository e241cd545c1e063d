"""Checkpoints of one worker.

Workers need not agree on a moment. Each saves its nodes, its queues, its place in each input, and the
blocks that it has sent but may be asked for again. A receiver lets its sender forget only what lies before
the older of its two checkpoints, so it can go back to either.
"""

import asyncio
import contextlib
import time
from collections.abc import Mapping
from typing import Protocol

from streamfilt.errors import RunError
from streamfilt.node.window import State
from streamfilt.runtime.links.sender import RETAINED_BYTES
from streamfilt.runtime.recovery.store import Store
from streamfilt.runtime.worker.stages import SinkStage, Stage
from streamfilt.runtime.worker.wiring import Wiring
from streamfilt.stream.packing import pack, unpack
from streamfilt.stream.position import Position

_POLL_SECONDS = 0.02
_SETTLE_SECONDS = 0.25


class _Saveable(Protocol):
    def save(self) -> State: ...

    def restore(self, saved: State) -> None: ...


class Checkpoints:
    def __init__(self, store: Store, wiring: Wiring, seconds: float) -> None:
        self._store, self._wiring, self._seconds = store, wiring, seconds
        self._senders = wiring.links.senders if wiring.links else {}
        self._receivers = wiring.links.receivers if wiring.links else {}
        self._parts: dict[str, Mapping[str, _Saveable]] = {
            "queues": wiring.queues | wiring.inboxes,
            "senders": self._senders,
            "receivers": self._receivers,
        }
        self._positions: dict[str, Position] = {}  # of the sources and receivers, in the newest checkpoint
        self._done: set[str] = set()  # the senders that were done, likewise
        self._bytes_saved = 0
        self._taking = asyncio.Lock()

    def restore(self) -> bool:
        """Go back to the newest checkpoint that is whole, and say whether there was one."""
        for receiver in self._receivers.values():
            receiver.kept = Position()
        for sender in self._senders.values():
            sender.may_say_bye = False
        if (saved := self._store.load()) is None:
            return False
        for group, parts in {"hosts": self._wiring.hosts, **self._parts}.items():
            for name, part in parts.items():
                if name in saved[group]:  # After an edit of the graph, the others begin afresh.
                    part.restore(saved[group][name])
        self._note(saved)
        return True

    async def keep_taking(self) -> None:
        while True:
            due = time.monotonic() + self._seconds
            while time.monotonic() < due and not self._awaited():
                await asyncio.sleep(_POLL_SECONDS)
            await self.take()

    async def take(self) -> None:
        async with self._taking:
            self._bytes_saved = self._bytes_received()
            saved = await self._snapshot()
            try:
                await asyncio.to_thread(self._write, saved)
            except OSError as error:
                raise RunError(
                    f"cannot save a checkpoint in {self._store.folder}: {error.strerror}"
                ) from None
            for name, receiver in self._receivers.items():
                receiver.kept = self._positions.get(name, Position())
                receiver.report()
            for name in self._done:
                self._senders[name].say_bye()
            self._note(saved)

    def _bytes_received(self) -> int:
        return sum(receiver.received_bytes for receiver in self._receivers.values())

    def _awaited(self) -> bool:
        """Whether a peer needs a checkpoint of this worker before it can go on, or finish."""
        return (
            self._bytes_received() - self._bytes_saved > RETAINED_BYTES // 4
            or any(
                end.position.ended and not (end.kept and end.kept.ended) for end in self._receivers.values()
            )
            or any(end.done and not end.may_say_bye for end in self._senders.values())
        )

    async def _snapshot(self) -> State:
        wiring = self._wiring
        # An output that cannot resume may be stuck for good, so it is not waited for.
        stages = [stage for stage in wiring.stages if not isinstance(stage, SinkStage) or stage.host.resumes]
        sinks = [stage for stage in stages if isinstance(stage, SinkStage)]
        async with contextlib.AsyncExitStack() as sink_locks:
            async with contextlib.AsyncExitStack() as locks:
                deadline = time.monotonic() + _SETTLE_SECONDS
                # Those that may be slow stop first, while the rest flow on.
                for stage in sorted(stages, key=lambda stage: stage not in wiring.lossy):
                    await self._let_settle(stage, deadline)
                    await (sink_locks if stage in sinks else locks).enter_async_context(stage.lock)
                # Nodes change their state in place, so it is copied. Blocks never change.
                saved = {"hosts": unpack(pack({name: host.save() for name, host in wiring.hosts.items()}))}
                for group, parts in self._parts.items():
                    saved[group] = {name: part.save() for name, part in parts.items()}
            for sink in sinks:
                if not sink.host.ended:
                    await sink.thread.call(sink.host.mark)
                    saved["hosts"][sink.host.step.name] = sink.host.save()
        return saved

    async def _let_settle(self, stage: Stage, deadline: float) -> None:
        """Let a stage empty a queue whose sender has stopped, which keeps the checkpoint small."""
        if len(stage.inputs) == 1 and stage.inputs[0] in self._wiring.queues.values():
            while len(stage.inputs[0]) and stage not in self._wiring.lossy and time.monotonic() < deadline:
                await asyncio.sleep(0.001)

    def _write(self, saved: State) -> None:
        hosts = [stage.host for stage in self._wiring.sources]
        journals = {host.step.name: host.journal for host in hosts if host.journal}
        for journal in journals.values():
            journal.sync()
        self._store.save(saved)
        for name in journals.keys() & self._positions:
            journals[name].forget_before(self._positions[name].stop)

    def _note(self, saved: State) -> None:
        sources = {name: host["cursor"] for name, host in saved["hosts"].items() if "cursor" in host}
        self._positions = {
            name: Position(**position) for name, position in (sources | saved["receivers"]).items()
        }
        self._done = {name for name, sender in saved["senders"].items() if sender["done"]}
