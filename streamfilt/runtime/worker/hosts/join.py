"""The host of a node whose inputs need not keep step."""

import logging
from collections import deque
from dataclasses import replace

import numpy as np

from streamfilt.drivers.base import Driver
from streamfilt.drivers.joins import JoinDriver
from streamfilt.drivers.time_joins import Cutoffs, TimeJoinDriver
from streamfilt.errors import RunError, node_failure
from streamfilt.graph.plan import Step
from streamfilt.node.joins import TimeJoin
from streamfilt.node.window import State
from streamfilt.runtime.recovery.records import read_records, record, write_record
from streamfilt.runtime.recovery.store import Store
from streamfilt.runtime.worker.hosts.processor import ProcessorHost
from streamfilt.stream import END, Batch, StreamInfo

_SAVES_KEPT = 3  # A restart may go back to the older of two checkpoints, while a third is being written.
_log = logging.getLogger("streamfilt")


class JoinHost(ProcessorHost):
    """Takes any input at any time, and can go on without one.

    Not waiting depends on the machine's clock. So it is on disk before it applies, and a restart repeats it.
    """

    def __init__(self, step: Step, store: Store | None) -> None:
        super().__init__(step, store)
        self.main = step.node.inputs[0]
        self.pairing = step.node.pairing() if isinstance(step.node, TimeJoin) else None
        self.main_stop = 0
        self._early: list[tuple[str, Batch]] = []  # what came before all inputs had said what they carry
        self._early_rows = dict.fromkeys(step.inputs, 0)
        self._ignored: list[str] = []
        self._made_up: list[str] = []  # inputs for which a stream of the named channels stands in
        self._saves: deque[int] = deque([0] * _SAVES_KEPT, _SAVES_KEPT)
        self._notes = store.node_folder(step.name) / "cutoffs" if store else None
        notes: State = next(read_records(self._notes), {}) if self._notes and self._notes.exists() else {}
        self._absent: list[str] = notes.get("absent", [])
        self._cutoffs: dict[str, Cutoffs] = notes.get("cutoffs", {port: [] for port in step.inputs})
        for port in self._absent:
            self._go_without(port)

    @property
    def has_begun(self) -> bool:
        return self._driver is not None

    @property
    def released(self) -> int:
        """Main rows before this one have left."""
        return self._driver.received if self._driver else 0

    def wanted(self) -> str | None:
        return super().wanted() or next(iter(self._ignored), None)

    def held_rows(self, port: str) -> int:
        if isinstance(self._driver, JoinDriver | TimeJoinDriver) and port in self._infos:
            return self._driver.held_rows(port)
        return self._early_rows[port]

    def is_repeating(self, port: str) -> bool:
        """Whether it waits for rows that it had before a restart."""
        cutoffs = self._cutoffs[port]
        return bool(cutoffs) and cutoffs[-1][0] > self.released

    def push(self, port: str, batch: Batch) -> None:
        if port == self.main and isinstance(batch, list) and batch:
            self.main_stop = max(self.main_stop, batch[-1].stop)
        if batch is END and port in self._unread and port != self.main and self.pairing:
            self._go_without(port)
        if port in self._ignored:
            self._ignore(port, batch)
        elif self._unread and port not in self._unread:
            self._early.append((port, batch))
            self._early_rows[port] += sum(block.rows for block in batch) if isinstance(batch, list) else 0
        elif not self._driver and self._can_begin():
            self._early.append((port, batch))
        elif isinstance(self._driver, TimeJoinDriver) and isinstance(batch, StreamInfo):
            try:
                self._driver.introduce(port, batch)
            except Exception as error:
                raise node_failure(self.step.name, error) from error
        else:
            super().push(port, batch)
        self._catch_up()

    def cut_off(self, port: str, main_stop: int) -> None:
        """Let the main rows before `main_stop` go with what has come from `port`."""
        if isinstance(driver := self._driver, TimeJoinDriver):
            stop, cutoffs = driver.sides[port].stop, self._cutoffs[port]
            oldest = self._saves[0] if self._notes else self.released
            newest = [max(main_stop, cutoffs[-1][0] if cutoffs else 0), stop]
            cutoffs[:] = [*(cutoff for cutoff in cutoffs if cutoff[0] > oldest and cutoff[1] < stop), newest]
            self._write_notes()
            try:
                ready = driver.release()
            except Exception as error:
                raise node_failure(self.step.name, error) from error
            self.send(ready)
        else:
            self._absent.append(port)
            self._write_notes()
            self._go_without(port)
            _log.warning(
                "node '%s': nothing has come from '%s'; going on", self.step.name, self._feeder(port)
            )
            self._catch_up()

    def make_room(self, port: str, awaited: str) -> None:
        """`port` is too far ahead to hold, and the source that it holds up is also that of `awaited`."""
        cause = f"input '{self._feeder(port)}' is too far ahead of '{self._feeder(awaited)}' to be held"
        if self.pairing and port == self.main:
            _log.warning("node '%s': %s; going on", self.step.name, cause)
            self.cut_off(awaited, self.main_stop)
        elif isinstance(self._driver, TimeJoinDriver):
            self._driver.sides[port].forget(rows := self.held_rows(port) // 2)
            _log.warning("node '%s': %s; its oldest %s rows are dropped", self.step.name, cause, f"{rows:,}")
        else:
            raise node_failure(self.step.name, RunError(cause))

    def _feeder(self, port: str) -> str:
        return self.step.inputs[port]

    def _write_notes(self) -> None:
        if self._notes:
            write_record(self._notes, record({"absent": self._absent, "cutoffs": self._cutoffs}))

    def _go_without(self, port: str) -> None:
        self._unread.remove(port)
        if self.pairing and (names := self.pairing.channels):
            self._infos[port] = StreamInfo("samples", np.dtype(np.float64), len(names), channels=names)
            self._draining.append(port)
            self._made_up.append(port)
        else:
            self._ignored.append(port)

    def _ignore(self, port: str, batch: Batch) -> None:
        if isinstance(batch, StreamInfo):
            _log.warning(
                "node '%s': '%s' began too late to have columns, so it is left out; name them in 'channels'",
                self.step.name,
                self._feeder(port),
            )
        elif batch is END:
            self._ignored.remove(port)
            if not self.wanted():
                self.send(END)

    def _can_begin(self) -> bool:
        return bool(self.pairing) and not self._unread and self.main in self._infos

    def _catch_up(self) -> None:
        if not self._driver and self._can_begin():
            try:
                output = self._open().output
            except Exception as error:
                raise node_failure(self.step.name, error) from error
            self.send(output)
        if self._early and not self._unread:
            early, self._early, self._early_rows = self._early, [], dict.fromkeys(self._early_rows, 0)
            for port, batch in early:
                self.push(port, batch)

    def _open(self) -> Driver:
        main = self._infos[self.main]
        for port, info in self._infos.items():
            if port in self._made_up:  # Until its own stream says otherwise, it keeps the main one's time.
                self._infos[port] = replace(info, clock=main.clock, rate=main.rate)
        driver = super()._open()
        if isinstance(driver, TimeJoinDriver):
            for port, side in driver.sides.items():
                side.cutoffs = self._cutoffs[port]
        return driver

    def save(self) -> State:
        self._saves.append(self.released)
        early = {"early": self._early, "early_rows": self._early_rows}
        return (
            super().save()
            | early
            | {"ignored": self._ignored, "made_up": self._made_up, "main_stop": self.main_stop}
        )

    def restore(self, saved: State) -> None:
        self._made_up = saved["made_up"]
        super().restore(saved)
        self._early, self._early_rows = saved["early"], saved["early_rows"]
        self._ignored, self.main_stop = saved["ignored"], saved["main_stop"]
        for port in self._absent:
            if port in self._unread:
                self._go_without(port)
