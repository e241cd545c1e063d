"""The host of a sink."""

from dataclasses import replace
from time import perf_counter

from streamfilt.errors import node_failure
from streamfilt.graph.plan import Step
from streamfilt.node import Sink, Writer
from streamfilt.node.base import require_type
from streamfilt.node.window import State
from streamfilt.runtime.recovery.store import Store
from streamfilt.runtime.statistics import HEALTH, REOPENED
from streamfilt.runtime.worker.hosts.base import Host
from streamfilt.stream import END, Batch, Block, Event, StreamInfo
from streamfilt.stream.packing import pack, unpack


class SinkHost(Host):
    def __init__(self, step: Step, node: Sink, store: Store | None) -> None:
        super().__init__(step)
        self.resumes = True
        """Whether the output can go back to a mark. It is known once the output is open."""
        self.is_paused = False
        self.last_news: tuple[int, Event] | None = None
        """The last of `Instructions.health_events` that it has written."""
        self._node, self._store = node, store
        self._info: StreamInfo | None = None
        self._mark: State | None = None
        self._writer: Writer | None = None

    def write(self, batch: Batch) -> None:
        began = perf_counter()
        try:
            if isinstance(batch, StreamInfo) and not self._info:
                self._info = batch
            if self._info and not self._writer:
                self._writer = self._open(self._info)
            if self._writer and isinstance(batch, StreamInfo) and batch is not self._info:
                require_type(self._node, batch)
                self._writer.change(batch)
                self._info = batch
            if self._info and self._writer and isinstance(batch, list):
                for block in batch:
                    block.rate = self._info.rate
                    self._writer.write(block)
                self._take_events(self._writer)
            elif self._writer and batch is END:
                if self._store:  # An edited graph goes on from here.
                    self._take_mark(self._writer)
                self._writer.close()
                self._writer = None
        except Exception as error:
            raise node_failure(self.step.name, error) from error
        self.statistics.busy_seconds += perf_counter() - began
        self.send(batch)

    @property
    def is_quick(self) -> bool:
        """Whether blocks can be written on the loop."""
        return self._writer is not None and not self._node.waits

    def _open(self, info: StreamInfo) -> Writer:
        require_type(self._node, info)
        if not self._store:
            return self._node.open(info)
        self._writer = self._node.resume(info, self._store.node_folder(self.step.name), self._mark)
        self.resumes = self._writer.mark() is not None
        return self._writer

    def mark(self) -> None:
        try:
            if self._writer:
                self._take_mark(self._writer)
        except Exception as error:
            raise node_failure(self.step.name, error) from error

    def _take_mark(self, writer: Writer) -> None:
        self._mark = unpack(pack(writer.mark()))
        self._take_events(writer)

    def _take_events(self, writer: Writer) -> None:
        if self._info and (events := writer.take_events()):
            named = [replace(event, node=self.step.name) for event in events]
            super()._note_events(Block.empty(self.statistics.rows, self._info, named))

    def _note_events(self, block: Block) -> None:
        """A log is also told the news of itself, which must not be reported again."""
        events = tuple(event for event in block.events if event.type not in (HEALTH, REOPENED))
        super()._note_events(replace(block, events=events))

    def pause(self) -> None:
        """Leave the output whole. Call this after the last checkpoint."""
        try:
            if self._info and self._mark and not self._writer:  # A crash may have left it unfinished.
                self._writer = self._open(self._info)
            if self._writer:
                self._writer.pause()
                self._writer = None
        except Exception as error:
            raise node_failure(self.step.name, error) from error
        self.is_paused = True

    def abort(self) -> None:
        if self._writer:
            self._writer.abort()

    def save(self) -> State:
        return super().save() | {"info": self._info, "mark": self._mark, "news": self.last_news}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._info, self._mark, self.last_news = saved["info"], saved["mark"], saved.get("news")
