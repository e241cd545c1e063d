"""The receiving end of a link."""

import logging
import secrets
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Protocol

from streamfilt.errors import RunError
from streamfilt.node.window import State
from streamfilt.runtime.links import wire
from streamfilt.runtime.links.port import Port
from streamfilt.runtime.links.wire import Notice, Status
from streamfilt.stream import END, Batch, Block, Item, StreamInfo
from streamfilt.stream.position import CatchUp, Position

BEAT_SECONDS = 0.5
DEAD_SECONDS = 3.0
_LONGEST_PATIENCE = 120.0
_log = logging.getLogger("streamfilt")

Dial = Callable[[Callable[[list[memoryview]], None]], Port]
"""Connects a new socket, whose messages go to the function given."""


class Inbox(Protocol):
    def put(self, batch: Batch) -> None: ...

    @property
    def free(self) -> int: ...


class Receiver:
    """Puts each part of the stream in the inbox exactly once, whatever is lost or repeated on the way.

    When a message goes missing, it starts a new session. The sender then repeats all that it retains.
    """

    def __init__(self, name: str, graph: str, inbox: Inbox, fail: Callable[[Exception], None]) -> None:
        self.position = Position()
        self.kept: Position | None = None
        """Where a restart would go on from; `None` in a run without checkpoints."""
        self.received_bytes = 0
        self.bad_frames = 0
        self.said_bye = False
        self._name, self._graph, self._inbox, self._fail = name, graph, inbox, fail
        self._info: StreamInfo | None = None
        self._port: Port | None = None
        self._dial: Dial | None = None
        self._remote = False
        self._heard: float | None = None
        self._dialled = self._reported = self._began = time.monotonic()
        self._patience = DEAD_SECONDS
        self._warned = False
        self._session = self._received = self._limit = 0
        self._renew()

    @property
    def silent_seconds(self) -> float:
        return 0.0 if self.said_bye else time.monotonic() - (self._heard or self._began)

    @property
    def place(self) -> str:
        return "end" if self.position.ended else f"{self._session} {self._received}"

    def connect(self, dial: Dial, remote: bool) -> None:
        self.close()
        self._dial, self._remote, self._dialled = dial, remote, time.monotonic()
        self._port = dial(self._receive)
        self._renew()

    def close(self, flush: bool = False) -> None:
        if self._port:
            self._port.close(flush)
            self._port = None

    def cut(self) -> None:
        """End the stream here, without waiting for the sender."""
        if not self.position.ended:
            self._deliver(END)

    def grant(self) -> None:
        """The inbox has room again. Credit goes back in batches."""
        if 2 * (self._limit - self._received) <= self._inbox.free:
            self.report()

    def tick(self) -> None:
        """Keep the link alive, and mend it if it has died."""
        now = time.monotonic()
        if self.said_bye or not self._dial:
            return
        if self._remote and now - max(self._heard or 0, self._dialled) > self._patience:
            if not self._warned and not self.position.ended:
                self._warned = True
                state = (
                    "is down" if self._heard else "has no answer yet (is its worker up, with the right keys?)"
                )
                _log.warning("the link to '%s' %s; still trying", self._name, state)
            # Patience grows, since on a slow link one block can take longer than a dead link's silence.
            self._patience = min(2 * self._patience, _LONGEST_PATIENCE)
            self.connect(self._dial, self._remote)
        elif now - self._dialled > _LONGEST_PATIENCE:
            self._patience = DEAD_SECONDS
        if now - self._reported > BEAT_SECONDS or not self._in_session:
            self._reported = now
            self.report(asks=True)

    def report(self, asks: bool = False) -> None:
        kept = self.kept or self.position
        self._limit = max(self._limit, self._received + self._inbox.free)
        place = (self._session, self._received, self._limit, self.position.stop, kept.stop, kept.ended)
        if self._port:
            self._port.send(wire.encode_status(Status(self._graph, self._name, *place, asks)))

    def save(self) -> State:
        return asdict(self.position)

    def restore(self, saved: State) -> None:
        self.position = Position(**saved)
        self._renew()

    def _renew(self) -> None:
        self._session, self._received, self._limit = secrets.randbits(62), 0, 0
        self._catch_up = CatchUp(self.position)
        self._in_session = False

    def _receive(self, frames: list[memoryview]) -> None:
        try:
            session, sequence, item = wire.decode(frames, self._info)
        except ValueError:
            self.bad_frames += 1
            return
        if isinstance(item, Notice) and item.tag == "refused":
            # After a restart, an end that has the whole stream cannot say so until its first checkpoint.
            if not self.position.ended:
                self._fail(RunError(f"the link to '{self._name}' was refused: {item.text}"))
        elif session == self._session:
            self._hear(sequence, item)

    def _hear(self, sequence: int, item: Item | Notice) -> None:
        self._heard, self._in_session = time.monotonic(), True
        if self._warned:
            self._warned = False
            _log.info("the link to '%s' is up", self._name)
        if self.position.ended:
            self.said_bye |= isinstance(item, Notice) and item.tag == "bye"
        elif sequence != self._received:
            self._renew()
            self.report()
        elif not isinstance(item, Notice):
            self._received += 1
            if isinstance(item, StreamInfo):
                self._info = item
            if (new := self._catch_up.trim(item)) is None:
                self.grant()
            else:
                self._deliver(new)

    def _deliver(self, item: Item) -> None:
        self.position.advance(item)
        self._inbox.put([item] if isinstance(item, Block) else item)
        if isinstance(item, Block):
            self.received_bytes += item.data.nbytes
        elif item is END:
            self.report()
