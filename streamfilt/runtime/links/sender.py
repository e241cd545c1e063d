"""The sending end of a link."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from streamfilt.node.window import State
from streamfilt.runtime.links import wire
from streamfilt.runtime.links.wire import Notice, Status
from streamfilt.stream import Block, Item, StreamInfo

RETAINED_BYTES = 64 << 20
_GIVE_UP_SECONDS = 10.0


class Sender:
    """Keeps each block until the receiver says it will never ask for it again, and resends on request."""

    def __init__(self, transmit: Callable[[list[Any]], None], lossy: bool) -> None:
        """A `lossy` link has a drop policy: it serves a receiver that has missed rows, and waits for none."""
        self.done = False
        """The receiver wants nothing more."""
        self.may_say_bye = True
        """False while a restart would forget that the receiver is done."""
        self._transmit, self._lossy = transmit, lossy
        self._info: StreamInfo | None = None
        self._sent: deque[Item] = deque()
        self._unsent: deque[Item] = deque()
        self._bytes = 0
        self._released = 0  # rows before this one are gone
        self._peer, self._session, self._sequence, self._limit = b"", -1, 0, 0
        self._parting: tuple[bytes, Status] | None = None
        self._heard = time.monotonic()
        self._changed = asyncio.Event()

    @property
    def silent_seconds(self) -> float:
        return 0.0 if self.done else time.monotonic() - self._heard

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    @property
    def place(self) -> str:
        """The same as the receiver's while nothing is on its way."""
        return "end" if self.done else f"{self._session} {self._sequence}"

    @property
    def has_room(self) -> bool:
        """Whether another item could go at once."""
        return self.done or (self._sequence < self._limit and not self._retains_too_much())

    async def room(self) -> None:
        while not self.has_room:
            await self._change()

    def send(self, item: Item) -> None:
        if isinstance(item, StreamInfo):
            self._info = item
        if not self.done:
            self._unsent.extend(_in_frames(item))
            self._bytes += item.data.nbytes if isinstance(item, Block) else 0
            self._flush()

    async def delivered(self) -> None:
        while not self.done:
            await self._change()

    def give_up_if_dead(self) -> bool:
        """For a stream that has ended: abandon a lossy link whose receiver has long been silent."""
        if dead := self._lossy and self.silent_seconds > _GIVE_UP_SECONDS:
            self._finish()
        return dead

    def hear(self, peer: bytes, status: Status) -> None:
        self._heard = time.monotonic()
        if status.done:
            self._finish()
            self._parting = peer, status
            self._answer(peer, status, "bye" if self.may_say_bye else "beat")
        elif status.session != self._session and status.received:
            self._answer(peer, status, "beat")  # Its sequence will not match, so the receiver starts anew.
        elif self.done or (status.stop < self._released and not self._lossy):
            reason = (
                f"it asks again for rows from {status.stop:,} on; a worker can restart only with its --state"
            )
            self._answer(peer, status, "refused", reason)
        else:
            if status.session != self._session:
                self._rewind(status.session)
            self._peer, self._limit = peer, status.limit
            self._release(status.kept)
            self._flush()
            if status.asks:
                self._answer(peer, status, "beat")
        self._changed.set()

    def say_bye(self) -> None:
        """The worker may end before the receiver asks again, so it is told at once."""
        if self._parting and not self.may_say_bye:
            self._answer(*self._parting, "bye")
        self.may_say_bye = True

    def save(self) -> State:
        retained = [item for item in (*self._sent, *self._unsent) if not isinstance(item, StreamInfo)]
        return {"info": self._info, "retained": retained, "released": self._released, "done": self.done}

    def restore(self, saved: State) -> None:
        self._info, self._released, self.done = saved["info"], saved["released"], saved["done"]
        self._sent = deque(saved["retained"])
        self._bytes = sum(item.data.nbytes for item in self._sent if isinstance(item, Block))

    def _answer(self, peer: bytes, status: Status, tag: str, text: str = "") -> None:
        sequence = self._sequence if status.session == self._session else -1
        self._transmit([peer, *wire.encode(status.session, sequence, Notice(tag, text))])

    def _rewind(self, session: int) -> None:
        self._unsent = deque([*([self._info] if self._info else ()), *self.save()["retained"]])
        self._sent.clear()
        self._session, self._sequence = session, 0

    def _flush(self) -> None:
        while self._unsent and self._sequence < self._limit:
            item = self._unsent.popleft()
            self._transmit([self._peer, *wire.encode(self._session, self._sequence, item)])
            self._sequence += 1
            if not isinstance(item, StreamInfo):
                self._sent.append(item)

    def _release(self, kept: int) -> None:
        # A block that stops right at `kept` may carry a break or events that the receiver does not have.
        while self._sent and isinstance(oldest := self._sent[0], Block) and oldest.stop < kept:
            self._sent.popleft()
            self._bytes -= oldest.data.nbytes
            self._released = oldest.stop

    def _retains_too_much(self) -> bool:
        if self._bytes <= RETAINED_BYTES or not self._sent:
            return False
        oldest, newest = self._sent[0], self._sent[-1]
        return isinstance(oldest, Block) and isinstance(newest, Block) and oldest.stop < newest.stop

    def _finish(self) -> None:
        self.done = True
        self._sent.clear()
        self._unsent.clear()
        self._changed.set()

    async def _change(self) -> None:
        self._changed.clear()
        await self._changed.wait()


def _in_frames(item: Item) -> list[Item]:
    """The item, in pieces if it is too large for the wire."""
    if isinstance(item, Block) and item.data.nbytes > wire.MAX_FRAME_BYTES // 16 and item.rows > 1:
        return [piece for half in item.split(item.rows // 2) for piece in _in_frames(half)]
    return [item]
