"""The host of a source."""

import threading
from collections.abc import Iterator
from dataclasses import asdict
from itertools import islice
from time import perf_counter, thread_time

import numpy as np

from streamfilt.errors import node_failure
from streamfilt.graph.plan import Step
from streamfilt.node import Reading, Source
from streamfilt.node.sources import Past
from streamfilt.node.window import State
from streamfilt.runtime.recovery.journal import Journal
from streamfilt.runtime.recovery.store import Store
from streamfilt.runtime.worker.feeds import Fingerprint, after, journalled, read_checked
from streamfilt.runtime.worker.hosts.base import Host
from streamfilt.runtime.worker.queues import BATCH_BYTES, items_of, weight
from streamfilt.stream import END, Batch, Block, Item, all_finite, flag_non_finite
from streamfilt.stream.position import Position

_SMALL_BYTES = 4096


class SourceHost(Host):
    def __init__(self, step: Step, node: Source, store: Store | None) -> None:
        super().__init__(step)
        self.node = node
        self.position = Position()
        self.stop = threading.Event()
        self.journal = Journal(store.node_folder(step.name)) if store and node.is_live() else None
        self._store = store
        self._fingerprint = Fingerprint()
        self._bookmark: State = {}
        self._items: Iterator[Item] = iter(())
        self.vitals.is_starting = True

    def prepare(self) -> None:
        """Get ready to read on from the position. For a file that means reading it again up to there."""
        self.vitals.adopt_thread()
        # A source that only computes is fixed by its parameters, so it has nothing to verify.
        first_row = 0 if self.node.waits or self.journal else self.position.stop
        items = self._read(None, first_row)
        if self.journal:
            self._items = after(
                self.position, journalled(self.step.name, self.journal, self._bookmark, self._read)
            )
        elif self._store and self.node.waits:
            expected, self._fingerprint = self._fingerprint.saved, Fingerprint()
            try:
                self._items = self._fingerprint.verify(expected, self.position, items, self._store)
            except Exception as error:
                raise node_failure(self.step.name, error) from error
        else:
            self._items = after(self.position, items) if self._store else items
        self.vitals.is_starting = False

    def _read(self, past: Past | None, first_row: int = 0) -> Iterator[Item]:
        return read_checked(self.step, self.node, Reading(self.stop, first_row, past))

    def next(self, most: int) -> Batch:
        """What comes next: the info, the end, or up to `most` small blocks."""
        clock = thread_time if self.node.waits else perf_counter  # Waiting for input is not work.
        began, self.vitals.waits_for = clock(), "input"
        try:
            return self._gather(max(1, most))
        except Exception as error:
            raise node_failure(self.step.name, error) from error
        finally:
            self.vitals.waits_for = None
            self.statistics.busy_seconds += clock() - began

    def _gather(self, most: int) -> Batch:
        blocks: list[Block] = []
        size = 0
        for item in islice(self._items, most):
            if not isinstance(item, Block):
                if not blocks:
                    return item
                break  # After blocks, this can only be the end, which the next call gives.
            blocks.append(item)
            size += weight(item)
            if size >= BATCH_BYTES:
                break
        return _flag_non_finite(blocks) if blocks else END

    def push(self, batch: Batch) -> None:
        if self._store:
            for item in items_of(batch):
                self.position.advance(item)
        self.send(batch)

    def abandon(self) -> None:
        if self.journal:
            self.journal.close()
        self.stop.set()

    def close(self) -> None:
        self._items = iter(())  # Dropping the generators runs their `finally` clauses.

    def save(self) -> State:
        return super().save() | {
            "cursor": asdict(self.position),
            "input": self._fingerprint.saved,
            "bookmark": self._bookmark.copy(),
        }

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self.position, self._fingerprint.saved = Position(**saved["cursor"]), saved["input"]
        self._bookmark = saved.get("bookmark", {})
        if self._fingerprint.saved["sums"]:  # The first release read a followed file again, with no journal.
            self.journal = None


def _flag_non_finite(blocks: list[Block]) -> list[Block]:
    """Small blocks are looked at together, since the call costs more than their values."""
    last = blocks[-1].data
    if len(blocks) > 1 and last.dtype.kind == "f" and last.nbytes < _SMALL_BYTES:
        values = np.frombuffer(b"".join([block.data for block in blocks]), last.dtype)  # type: ignore[misc]
        if all_finite(values):
            return blocks
    return [flag_non_finite(block) for block in blocks]
