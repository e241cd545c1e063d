"""A source's items: checked, and in a run with checkpoints carried over a restart."""

import itertools
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from streamfilt.errors import RunError
from streamfilt.graph.plan import Step
from streamfilt.node import Reading, Source
from streamfilt.node.sources import BOOKMARK, GAPLESS, Past
from streamfilt.node.window import State
from streamfilt.runtime.recovery.journal import Journal
from streamfilt.runtime.recovery.store import Store, refusal
from streamfilt.stream import END, Block, Event, Item, StreamInfo, stamp
from streamfilt.stream.blocks import require_block
from streamfilt.stream.extras import Text
from streamfilt.stream.position import CatchUp, Position
from streamfilt.stream.series import continued, input_stop

_RECENT_BLOCKS = 32


def read_checked(step: Step, node: Source, reading: Reading) -> Iterator[Item]:
    items = iter(node.read(reading))
    info, stop = next(items, None), 0
    if info is not None or not reading.stop.is_set():
        if not isinstance(info, StreamInfo) or info.kind != step.outlet.kind:
            raise RunError(f"it must begin with a StreamInfo of kind {step.outlet.kind}, not {info}")
        yield info
        for block in cast(Iterator[Block], items):
            require_block(block, info, stop)
            if block.events:
                events = tuple(replace(event, node=event.node or step.name) for event in block.events)
                # Whether another event is in the block of its row depends on when that row came.
                stamp((event for event in events if event.type == "gap"), block, info)
                block = replace(block, events=events)
            stop = block.start + len(block.data)
            yield block
    yield END


def after(position: Position, items: Iterator[Item]) -> Iterator[Item]:
    return (item for item in map(CatchUp(position).trim, items) if item is not None)


def journalled(
    name: str, journal: Journal, bookmark: State, read: Callable[[Past], Iterator[Item]]
) -> Iterator[Item]:
    """What the journal holds, then a gap if that is anything, then what arrives now, numbered on.

    `bookmark` is that of the checkpoint, and is kept up to date.
    """
    info, offset, input_rows, recent = None, 0, None, deque[Block](maxlen=_RECENT_BLOCKS)
    for item in journal.replay():
        yield from _without_bookmarks(item, bookmark)
        if item is END:
            return
        if isinstance(item, Block):
            offset, input_rows = item.stop, input_stop(item, input_rows)
            recent += [item] if item.rows else []
        else:
            info = item
    if info and not bookmark.get(GAPLESS):
        gap = Block.empty(
            offset, info, [Event(offset, "gap", {"cause": "the source restarted", "rows": None}, name)], True
        )
        journal.append(gap)
        yield gap
    for item in read(Past(info, offset, recent, bookmark.copy())):
        if isinstance(item, StreamInfo) and info:
            if _columns(item) != _columns(info):
                raise RunError(
                    f"the feed had {_columns(info)} before the restart, and has {_columns(item)} now"
                )
            continue
        if isinstance(item, Block) and offset:
            events = tuple(replace(event, row=event.row + offset) for event in item.events)
            item = continued(replace(item, start=item.start + offset, events=events), input_rows)
        journal.append(item)
        yield from _without_bookmarks(item, bookmark)


def _columns(info: StreamInfo) -> str:
    return ", ".join([str(info), *info.channels])


def _without_bookmarks(item: Item, bookmark: State) -> list[Item]:
    if not isinstance(item, Block) or not any(event.type == BOOKMARK for event in item.events):
        return [item]
    for key, value in (
        pair for event in item.events if event.type == BOOKMARK for pair in event.values.items()
    ):
        bookmark[key] = value
        if value is None:
            del bookmark[key]
    item = replace(item, events=tuple(event for event in item.events if event.type != BOOKMARK))
    return [item] if item.rows or item.events or item.ends else []


class Fingerprint:
    """Checksums of all that a file has given, by which a resumed run knows it for the same input."""

    def __init__(self) -> None:
        self.saved: State = {"stop": 0, "sums": {}}
        """Replaced whole, so that another thread can take it at any time."""

    def follow(self, items: Iterator[Item]) -> Iterator[Item]:
        for item in items:
            self._add(item)
            yield item

    def verify(
        self, expected: State, position: Position, items: Iterator[Item], store: Store
    ) -> Iterator[Item]:
        """Read as far as the earlier run did. Return the items after `position`, or refuse another input."""
        catch_up, new, unchecked = CatchUp(position), [], None
        while expected["sums"] and (self.saved["stop"] < expected["stop"] or not self.saved["sums"]):
            item = next(items)
            checked = item
            if isinstance(item, Block):
                checked, unchecked = item.split(max(0, expected["stop"] - item.start))
            self._add(checked)
            if (trimmed := catch_up.trim(item)) is not None:
                new.append(trimmed)
            if item is END:
                break
        # A later release may give more extras, and say more of each of a folder's files in the extra `file`.
        differing = {name for name, _ in expected["sums"].items() - self.saved["sums"].items()} - {"file"}
        if self.saved["stop"] != expected["stop"] or differing:
            raise refusal(store.folder, "belongs to another input")
        if unchecked:
            self._add(unchecked)
        rest = map(catch_up.trim, self.follow(items))
        return itertools.chain(new, (item for item in rest if item is not None))

    def _add(self, item: Item) -> None:
        if isinstance(item, StreamInfo):
            self.saved = {
                "stop": 0,
                "sums": {"": zlib.crc32(f"{item} {item.channels}".encode(errors="replace"))},
            }
        elif isinstance(item, Block) and item.rows:
            sums = dict(self.saved["sums"])
            for name, values in (("", item.data), *item.extras.items()):
                content = np.ascontiguousarray(values.buffer if isinstance(values, Text) else values)
                sums[name] = zlib.crc32(content.reshape(-1).view(np.uint8).data, sums.get(name, 0))
            self.saved = {"stop": item.stop, "sums": sums}
