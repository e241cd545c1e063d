"""The host of a node that processes rows."""

from dataclasses import replace
from time import perf_counter
from typing import Any

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change, changed
from streamfilt.drivers.factory import open_driver
from streamfilt.errors import InputError, node_failure
from streamfilt.graph.plan import Step
from streamfilt.node.window import State
from streamfilt.runtime.recovery.records import read_records, record, write_record
from streamfilt.runtime.recovery.store import Store
from streamfilt.runtime.statistics import NodeStatistics
from streamfilt.runtime.worker.hosts.base import Host
from streamfilt.stream import END, Batch, Block, StreamInfo
from streamfilt.stream.packing import pack

_METRICS_SECONDS = 0.2


class ProcessorHost(Host):
    def __init__(self, step: Step, store: Store | None) -> None:
        super().__init__(step)
        self._driver: Driver | None = None  # from when every input has said what it carries
        self._infos: dict[str, StreamInfo] = {}
        self._unread = list(step.inputs)  # inputs that have yet to say so
        self._draining: list[str] = []
        self._learnt: State | None = None  # under the graph before an edit
        self._is_paused = False
        self._metrics_due = 0.0
        self._file = store.node_folder(step.name) / "changes" if store else None
        self._asked: dict[str, Change] = {}
        if self._file and self._file.exists():
            self._asked = {key: Change(*change) for key, change in next(read_records(self._file), {}).items()}
        self._schedule: list[Change] = []
        self._reschedule()

    def wanted(self) -> str | None:
        """The input to read next, or `None` when all have ended."""
        if self.ended:
            return None
        return self._driver.wanted() if self._driver else next(iter(self._unread or self._draining), None)

    def push(self, port: str, batch: Batch) -> None:
        began, driver = perf_counter(), self._driver
        ready: list[Block] | StreamInfo | None
        try:
            if driver is None:
                ready = self._begin(port, batch)
            else:
                ready = driver.feed(port, batch) if isinstance(batch, list) else driver.end(port)
                if began > self._metrics_due or batch is END:
                    self.statistics.metrics, self._metrics_due = driver.metrics(), began + _METRICS_SECONDS
        except Exception as error:
            raise node_failure(self.step.name, error) from error
        self.statistics.busy_seconds += perf_counter() - began
        if ready:
            self.send(ready)
        if batch is END and not self.wanted():
            self.send(END)

    def _begin(self, port: str, batch: Batch) -> StreamInfo | None:
        """Gather the infos. If a source was stopped before it had one, the other inputs are discarded."""
        if port in self._unread:
            self._unread.remove(port)
        if isinstance(batch, StreamInfo):
            self._infos[port] = batch
            self._draining.append(port)
        elif batch is END and port in self._draining:
            self._draining.remove(port)
        return self._open().output if len(self._infos) == len(self.step.inputs) else None

    def _open(self) -> Driver:
        self._driver = open_driver(self.step.node, self._infos, self.step.name, self._schedule)
        if (learnt := self._learnt) and (self.step.is_output or pack(learnt["infos"]) == pack(self._infos)):
            self._driver.restore(learnt["driver"])
        self._learnt = None
        return self._driver

    def pause(self) -> None:
        """The metrics so far stand for the final ones."""
        self._is_paused = True
        if self._driver:
            self.statistics.metrics = self._driver.metrics()

    def snapshot(self) -> NodeStatistics:
        snapshot = super().snapshot()
        return replace(snapshot, metrics=self.statistics.metrics) if self._is_paused else snapshot

    def change(self, key: str, parameters: dict[str, Any]) -> int:
        """A change is on disk before it applies, so a restart repeats it."""
        if key not in self._asked:
            if (driver := self._driver) is None or self.ended:
                raise InputError(
                    "the node's stream has ended" if self.ended else "no rows have reached the node yet"
                )
            new = Change(driver.next_row(), parameters)
            node = self.step.node
            for change in sorted([*self._schedule, new], key=lambda change: change.row):
                node = changed(node, change.parameters, driver.input.kind, driver.input)
            if self._file:
                asked = self._asked | {key: new}
                write_record(self._file, record({name: list(one) for name, one in asked.items()}))
            self._asked[key] = new
            self._reschedule()
        return self._asked[key].row

    def _reschedule(self) -> None:
        """The driver reads this same list."""
        self._schedule[:] = sorted([*self.step.changes, *self._asked.values()], key=lambda change: change.row)
        by_row: dict[int, dict[str, Any]] = {}
        for row, parameters in self._schedule:
            by_row[row] = by_row.get(row, {}) | parameters
        self.statistics.changes = by_row

    def save(self) -> State:
        inputs = {"infos": self._infos, "unread": self._unread, "draining": self._draining}
        return (
            super().save() | inputs | {"driver": self._driver and self._driver.save(), "learnt": self._learnt}
        )

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._learnt = saved.get("learnt")
        if "infos" in saved:
            self._infos, self._unread, self._draining = saved["infos"], saved["unread"], saved["draining"]
        elif "info" in saved:  # Version 1 kept a lone input's so, and a join's driver under "join".
            self._infos, self._unread = {self._unread[0]: saved["info"]}, []
        if driver := saved.get("driver") or saved.get("join"):
            try:
                self._open().restore(driver)
            except Exception as error:
                raise node_failure(self.step.name, error) from error
