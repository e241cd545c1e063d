"""A node at work in a worker. Hosts call each other directly, on the loop or on their stage's thread."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from time import perf_counter

from streamfilt.drivers.base import Driver
from streamfilt.drivers.choice import open_driver
from streamfilt.drivers.join import Join
from streamfilt.errors import InputError, RunError, StreamfiltError
from streamfilt.graph.plan import Step
from streamfilt.node import Processor, Reading, RowNode, Sink, Source, Writer
from streamfilt.runtime.statistics import RECENT_EVENTS, NodeStatistics
from streamfilt.stream import END, Block, Event, Item, StreamInfo, flag_non_finite

_METRICS_SECONDS = 0.2


class Host:
    def __init__(self, step: Step) -> None:
        self.step = step
        self.statistics = NodeStatistics(step.worker)
        self.recent_events: deque[Event] = deque(maxlen=RECENT_EVENTS)
        self.targets: list[Callable[[Item], None]] = []

    def send(self, item: Item) -> None:
        if isinstance(item, Block):
            self.statistics.rows += len(item.data)
            if item.events:
                self._note_events(item)
        for target in self.targets:
            target(item)

    def _note_events(self, block: Block) -> None:
        counts = self.statistics.event_counts
        for event in block.events:
            if event.node == self.step.name:
                counts[event.type] = counts.get(event.type, 0) + 1
                self.recent_events.append(event)

    def snapshot(self) -> NodeStatistics:
        return replace(self.statistics, event_counts=self.statistics.event_counts.copy())

    def failure(self, error: Exception) -> StreamfiltError:
        """The error that ends the run, with the node's name."""
        if isinstance(error, InputError):
            return InputError(f"node '{self.step.name}': {error}")
        cause = error if isinstance(error, StreamfiltError) else f"{type(error).__name__}: {error}"
        return RunError(f"node '{self.step.name}' failed: {cause}")


class SourceHost(Host):
    def __init__(self, step: Step, node: Source, reading: Reading) -> None:
        super().__init__(step)
        self.node = node
        self._items = self._checked(reading)

    def next(self) -> Item:
        began = perf_counter()
        try:
            return next(self._items, END)
        except Exception as error:
            raise self.failure(error) from error
        finally:
            if not self.node.waits:
                self.statistics.busy_seconds += perf_counter() - began

    def close(self) -> None:
        self._items = iter(())  # Dropping the generators runs their `finally` clauses.

    def _checked(self, reading: Reading) -> Iterator[Item]:
        items = iter(self.node.read(reading))
        info, stop = next(items, None), 0
        if info is None and reading.stop.is_set():
            return
        if not isinstance(info, StreamInfo) or info.kind != self.step.outlet.kind:
            raise RunError(f"it must begin with a StreamInfo of kind {self.step.outlet.kind}, not {info}")
        yield info
        for block in items:
            if not isinstance(block, Block) or block.data.shape[1:] != (info.width,):
                raise RunError(f"it must yield blocks of the shape (rows, {info.width})")
            if block.data.dtype != info.dtype or block.start < stop or not block.data.flags.c_contiguous:
                raise RunError(f"its blocks must be C-contiguous {info.dtype}, in order of row")
            if block.events:
                block = replace(
                    block,
                    events=tuple(replace(event, node=event.node or self.step.name) for event in block.events),
                )
            stop = block.start + len(block.data)
            yield flag_non_finite(block)


class ProcessorHost(Host):
    def __init__(self, step: Step, node: Processor) -> None:
        super().__init__(step)
        self._node = node
        self._driver: Driver | None = None
        self._metrics_due = 0.0

    def push(self, item: Item) -> None:
        began = perf_counter()
        try:
            ready: Sequence[Item]
            if isinstance(item, Block):
                assert self._driver is not None
                ready = self._driver.push(item)
            elif item is END:
                ready = [*(self._driver.close() if self._driver else ()), END]
            else:
                self._driver = open_driver(self._node, item, self.step.name)
                ready = [self._driver.output]
            if self._driver and (began > self._metrics_due or item is END):
                self.statistics.metrics, self._metrics_due = self._driver.metrics(), began + _METRICS_SECONDS
        except Exception as error:
            raise self.failure(error) from error
        self.statistics.busy_seconds += perf_counter() - began
        for out in ready:
            self.send(out)


class JoinHost(Host):
    def __init__(self, step: Step, node: RowNode) -> None:
        super().__init__(step)
        self._node = node
        self._join: Join | None = None
        self._infos: dict[str, StreamInfo] = {}
        self._unread = list(step.inputs)  # inputs that have yet to say what they carry
        self._draining: list[str] = []

    def wanted(self) -> str | None:
        """The input to read next, or `None` when all have ended."""
        if self._join:
            return self._join.lagging()
        return next(iter(self._unread or self._draining), None)

    def push(self, port: str, item: Item) -> None:
        began = perf_counter()
        try:
            ready = self._advance(self._join, port, item) if self._join else self._begin(port, item)
        except Exception as error:
            raise self.failure(error) from error
        self.statistics.busy_seconds += perf_counter() - began
        for out in ready if self.wanted() else [*ready, END]:
            self.send(out)

    def _begin(self, port: str, item: Item) -> list[Item]:
        """Gather the infos. If a source was stopped before it had one, the other inputs are discarded."""
        if port in self._unread:
            self._unread.remove(port)
        if isinstance(item, StreamInfo):
            self._infos[port] = item
            self._draining.append(port)
        elif item is END and port in self._draining:
            self._draining.remove(port)
        if len(self._infos) < len(self.step.inputs):
            return []
        self._join = Join(self._node, self._infos, self.step.name)
        return [self._join.output]

    def _advance(self, join: Join, port: str, item: Item) -> list[Item]:
        ready = join.push(port, item) if isinstance(item, Block) else join.close(port)
        self.statistics.metrics = join.metrics()
        return [*ready]


class SinkHost(Host):
    def __init__(self, step: Step, node: Sink) -> None:
        super().__init__(step)
        self._node = node
        self._writer: Writer | None = None

    def write(self, items: list[Item]) -> None:
        began = perf_counter()
        try:
            for item in items:
                if isinstance(item, StreamInfo):
                    self._writer = self._node.open(item)
                elif self._writer and isinstance(item, Block):
                    self._writer.write(item)
                    self.send(item)
                elif self._writer:
                    self._writer.close()
                    self._writer = None
        except Exception as error:
            raise self.failure(error) from error
        self.statistics.busy_seconds += perf_counter() - began

    def abort(self) -> None:
        if self._writer:
            self._writer.abort()
