"""Feeds a node that has several inputs with the same rows of each."""

import sys
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from streamfilt.drivers.changes import Change
from streamfilt.drivers.rows import RowDriver
from streamfilt.errors import InputError
from streamfilt.node import RowNode
from streamfilt.node.window import State
from streamfilt.stream import MISSING, Block, Event, StreamInfo


class JoinDriver(RowDriver):
    """Aligns inputs by row index. Every row of the main input passes, whatever the others lack."""

    def __init__(
        self, node: RowNode, infos: Mapping[str, StreamInfo], name: str, changes: Sequence[Change] = ()
    ) -> None:
        self._main = node.inputs[0]
        self._infos = infos
        main = infos[self._main]
        for port, info in infos.items():
            if info.interleaved and not info.in_order:
                raise InputError(f"input '{port}' holds interleaved series, whose rows cannot be aligned")
            if (info.kind, info.width) != (main.kind, main.width):
                raise InputError(f"input '{port}' ({info}) does not match input '{self._main}' ({main})")
        super().__init__(node, main, name, changes)
        self._held: dict[str, deque[Block]] = {port: deque() for port in infos}
        self._stops = dict.fromkeys(infos, 0)
        self._others = [port for port in infos if port != self._main]
        self._open = [self._main, *self._others]

    def wanted(self) -> str | None:
        """Reading only the input that lags bounds memory."""
        return min(self._open, key=self._stops.__getitem__, default=None)

    def held_rows(self, port: str) -> int:
        return self._stops[port] - self._held[port][0].start if self._held[port] else 0

    def feed(self, port: str, blocks: list[Block]) -> list[Block]:
        for block in blocks:
            self._stops[port] = block.stop
            if block.rows or port == self._main:
                self._held[port].append(block)
        return self._release()

    def end(self, port: str) -> list[Block]:
        self._open.remove(port)
        ready = self._release()
        if self._open:
            return ready
        stop = self._stops[self._main]
        if len(set(self._stops.values())) > 1:
            event = Event(stop, "unequal_inputs", {"rows": dict(self._stops)}, self.name)
            ready.append(Block.empty(stop, self.output, [event]))
        return ready + super().end(port)

    def _release(self) -> list[Block]:
        ready: list[Block] = []
        main, others, known = self._held[self._main], self._others, sys.maxsize
        for port in self._open:
            if port != self._main:
                known = min(known, self._stops[port])
        while main and (main[0].start < known or not main[0].rows):
            block = main.popleft()
            if block.stop > known and block.rows:
                block, rest = block.split(known - block.start)
                main.appendleft(rest)
            self.context.others = {port: self._take(port, block) for port in others}
            ready += self.push(block)
        needed = main[0].start if main else self._stops[self._main]
        for port in others:
            held = self._held[port]
            while held and (held[0].stop <= needed or not (main or self._main in self._open)):
                held.popleft()
        return ready

    def _take(self, port: str, like: Block) -> Block:
        """The rows of `like` from another input."""
        held, pieces, start, stop = self._held[port], [], like.start, like.stop
        while held and held[0].start < stop:
            piece = held.popleft()
            if piece.stop > stop:
                piece, rest = piece.split(stop - piece.start)
                held.appendleft(rest)
            if piece.stop > start:
                pieces.append(piece.split(start - piece.start)[1] if piece.start < start else piece)
        if len(pieces) == 1 and len(pieces[0].data) == stop - start:
            return Block(start, pieces[0].data, pieces[0].flags, rate=pieces[0].rate)
        data = np.zeros(like.data.shape, self._infos[port].dtype)
        flags = np.full(like.data.shape, MISSING, np.uint8)
        for piece in pieces:
            rows = slice(piece.start - start, piece.stop - start)
            data[rows], flags[rows] = piece.data, piece.all_flags()
        return Block(start, data, flags)

    def save(self) -> State:
        held = {port: list(blocks) for port, blocks in self._held.items()}
        return {"driver": super().save(), "held": held, "stops": self._stops, "open": self._open}

    def restore(self, saved: State) -> None:
        super().restore(saved["driver"])
        self._held = {port: deque(blocks) for port, blocks in saved["held"].items()}
        self._stops, self._open = saved["stops"], saved["open"]
