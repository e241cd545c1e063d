"""The hosts of nodes that process rows."""

from abc import ABC, abstractmethod
from time import perf_counter
from typing import Any

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change, changed
from streamfilt.drivers.factory import open_driver
from streamfilt.drivers.joins import Join
from streamfilt.errors import InputError
from streamfilt.graph.plan import Step
from streamfilt.node import Processor, RowNode
from streamfilt.node.window import State
from streamfilt.runtime.recovery.records import read_records, record, write_record
from streamfilt.runtime.recovery.store import Store
from streamfilt.runtime.worker.hosts.base import Host
from streamfilt.stream import END, Batch, Block, StreamInfo

_METRICS_SECONDS = 0.2


class _ChangeableHost(Host, ABC):
    """A change that is asked for in mid-run is on disk before it applies, so a restart repeats it."""

    def __init__(self, step: Step, store: Store | None) -> None:
        super().__init__(step)
        self._file = store.node_folder(step.name) / "changes" if store else None
        self._asked: dict[str, Change] = {}
        if self._file and self._file.exists():
            self._asked = {key: Change(*change) for key, change in next(read_records(self._file), {}).items()}
        self._schedule: list[Change] = []
        self._reschedule()

    @abstractmethod
    def _running(self) -> Driver | None: ...

    def change(self, key: str, parameters: dict[str, Any]) -> int:
        if key not in self._asked:
            driver = self._running()
            if driver is None or self.ended:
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


class ProcessorHost(_ChangeableHost):
    def __init__(self, step: Step, node: Processor, store: Store | None) -> None:
        super().__init__(step, store)
        self._node = node
        self._driver: Driver | None = None
        self._metrics_due = 0.0

    def _running(self) -> Driver | None:
        return self._driver

    def push(self, batch: Batch) -> None:
        began, ready = perf_counter(), []
        try:
            if isinstance(batch, StreamInfo):
                self._driver = open_driver(self._node, batch, self.step.name, self._schedule)
                batch = self._driver.output
            elif self._driver:
                ready = self._driver.close() if batch is END else self._driver.push_all(batch)
            if self._driver and (began > self._metrics_due or batch is END):
                self.statistics.metrics, self._metrics_due = self._driver.metrics(), began + _METRICS_SECONDS
        except Exception as error:
            raise self.failure(error) from error
        self.statistics.busy_seconds += perf_counter() - began
        if ready:
            self.send(ready)
        if not isinstance(batch, list):
            self.send(batch)

    def save(self) -> State:
        return super().save() | (
            {"info": self._driver.input, "driver": self._driver.save()} if self._driver else {}
        )

    def restore(self, saved: State) -> None:
        super().restore(saved)
        if "driver" in saved:
            self._driver = open_driver(self._node, saved["info"], self.step.name, self._schedule)
            self._driver.restore(saved["driver"])


class JoinHost(_ChangeableHost):
    def __init__(self, step: Step, node: RowNode, store: Store | None) -> None:
        super().__init__(step, store)
        self._node = node
        self._join: Join | None = None
        self._infos: dict[str, StreamInfo] = {}
        self._unread = list(step.inputs)  # inputs that have yet to say what they carry
        self._draining: list[str] = []

    def _running(self) -> Driver | None:
        return self._join.driver if self._join else None

    def wanted(self) -> str | None:
        """The input to read next, or `None` when all have ended."""
        if self._join:
            return self._join.lagging()
        return next(iter(self._unread or self._draining), None)

    def push(self, port: str, batch: Batch) -> None:
        began = perf_counter()
        try:
            ready = self._advance(self._join, port, batch) if self._join else self._begin(port, batch)
        except Exception as error:
            raise self.failure(error) from error
        self.statistics.busy_seconds += perf_counter() - began
        if ready:
            self.send(ready)
        if not self.wanted():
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
        if len(self._infos) < len(self.step.inputs):
            return None
        self._join = Join(self._node, self._infos, self.step.name, self._schedule)
        return self._join.output

    def _advance(self, join: Join, port: str, batch: Batch) -> list[Block]:
        if isinstance(batch, list):
            ready = [out for block in batch for out in join.push(port, block)]
        else:
            ready = join.close(port)
        self.statistics.metrics = join.metrics()
        return ready

    def save(self) -> State:
        inputs = {"infos": self._infos, "unread": self._unread, "draining": self._draining}
        return super().save() | inputs | {"join": self._join and self._join.save()}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._infos, self._unread, self._draining = saved["infos"], saved["unread"], saved["draining"]
        if saved["join"]:
            self._join = Join(self._node, self._infos, self.step.name, self._schedule)
            self._join.restore(saved["join"])
