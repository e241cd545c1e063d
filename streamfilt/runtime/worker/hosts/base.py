"""What every host does: passing items on, and keeping count."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from streamfilt.errors import InputError
from streamfilt.graph.plan import Step
from streamfilt.node.window import State
from streamfilt.runtime.statistics import RECENT_EVENTS, NodeStatistics
from streamfilt.runtime.worker.samplers import Sampler
from streamfilt.runtime.worker.vitals import Vitals
from streamfilt.stream import END, FLAG_NAMES, Batch, Block, Event, Flags
from streamfilt.stream.series import INPUT_ROW, at_input_row, input_stop

_SAVED = ("info", "rows", "event_counts", "metrics", "flag_counts")


class Host:
    def __init__(self, step: Step) -> None:
        self.step = step
        self.statistics = NodeStatistics(step.worker)
        self.recent_events: deque[Event] = deque(maxlen=RECENT_EVENTS)
        self.targets: list[Callable[[Batch], None]] = []
        self.sampler: Sampler | None = None
        self.ended = False
        self._input_stop: int | None = None
        self.vitals = Vitals(step.name)

    def send(self, batch: Batch) -> None:
        if isinstance(batch, list):
            self._count(batch)
        elif batch is END:
            self.ended = True
        else:
            self.statistics.info = batch
        for target in self.targets:
            target(batch)

    def _count(self, blocks: list[Block]) -> None:
        rows = 0
        for block in blocks:
            rows += len(block.data)
            if block.extras and INPUT_ROW in block.extras:
                self._input_stop = input_stop(block, self._input_stop)
            if block.events:
                self._note_events(block)
            if block.flags is not None and not self.targets:
                self._count_flags(block.flags)
        self.statistics.rows += rows
        if rows:
            self.vitals.note_rows()
        if (sampler := self.sampler) and self.statistics.info:
            for block in blocks:
                sampler.offer(block, self.statistics.info)

    def _note_events(self, block: Block) -> None:
        counts, name = self.statistics.event_counts, self.step.name
        for event in block.events:
            if event.node == name:
                counts[event.type] = counts.get(event.type, 0) + 1
                self.recent_events.append(at_input_row(event, block, self._input_stop))

    def _count_flags(self, flags: Flags) -> None:
        counts = self.statistics.flag_counts
        if counts and not np.count_nonzero(flags):
            return
        self.statistics.flag_counts = {
            name: counts.get(name, 0) + int(np.count_nonzero(flags & flag))
            for name, flag in FLAG_NAMES.items()
        }

    def check_health(self) -> None:
        self.statistics.health = health = self.vitals.read(self.ended)
        if event := self.vitals.event(health, self.statistics.rows):
            counts = self.statistics.event_counts
            counts[event.type] = counts.get(event.type, 0) + 1
            self.recent_events.append(event)

    def snapshot(self) -> NodeStatistics:
        metrics = self.statistics.metrics if self.ended or not self.step.is_internal else {}
        return replace(self.statistics, event_counts=self.statistics.event_counts.copy(), metrics=metrics)

    def change(self, key: str, parameters: dict[str, Any]) -> int:
        """Apply new parameters from the next row, and return that row. The stage must be at rest."""
        raise InputError("only a node that processes rows can change while it runs")

    def save(self) -> State:
        kept = {name: value for name, value in vars(self.snapshot()).items() if name in _SAVED}
        return {"ended": self.ended, "statistics": kept}

    def restore(self, saved: State) -> None:
        self.ended = saved["ended"]
        self.statistics = replace(self.statistics, **saved["statistics"])
