"""Keeps a live feed going when its connection comes and goes."""

import logging
import math
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeVar

from streamfilt.node import Health, InputError, RunError
from streamfilt_nodes.io.transports.address import Address
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES, Inlet, Lost, Outlet

CONNECT_SECONDS = 5.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0  # seconds

_T = TypeVar("_T")
log = logging.getLogger("streamfilt")


def cause_of(error: OSError) -> str:
    return error.strerror or str(error) or type(error).__name__


def pauses() -> Iterator[float]:
    pause = _FIRST_PAUSE
    while True:
        yield pause
        pause = min(2 * pause, _LONGEST_PAUSE)


class FeedInlet(Inlet):
    """Opens one session after another, with growing pauses while they bring nothing."""

    def __init__(self, address: Address, stop: threading.Event) -> None:
        self.name = address.url
        self._address = address
        self._stop = stop
        self._health = Health.current()

    @abstractmethod
    def _session(self) -> Iterator[bytes | Lost]:
        """The chunks of one connection. Raise `OSError` when it fails, and return if the input is over.

        Tell `_health` once it is made.
        """

    def chunks(self) -> Iterator[bytes | Lost]:
        waits, said = pauses(), ""
        self._health.disconnected("there has been no connection yet")
        while not self._stop.is_set():
            flowing = False
            try:
                for chunk in self._session():
                    flowing = flowing or bool(chunk)
                    yield chunk
                    if self._stop.is_set():
                        self.stopped = True
                        break
                return
            except OSError as error:
                cause = cause_of(error)
            self._health.disconnected(cause)
            if flowing:
                waits, said = pauses(), ""
                yield Lost(cause)
            if cause != said:
                log.warning("%s: %s; trying again", self.name, said := cause)
            resume = time.monotonic() + next(waits)
            while time.monotonic() < resume and not self._stop.wait(_FIRST_PAUSE):
                yield b""


class FeedOutlet(Outlet):
    def __init__(self, address: Address) -> None:
        self.name = address.url
        self._address = address
        self._timeout = address.settings.timeout
        self._health = Health.current()

    def _persist(self, attempt: Callable[[], _T]) -> _T:
        """Try until no `OSError` comes, for as long as the address's timeout allows."""
        deadline, waits, said = time.monotonic() + self._timeout, pauses(), ""
        while True:
            try:
                result = attempt()
            except OSError as error:
                self._health.disconnected(cause := cause_of(error))
            else:
                self._health.connected(self._check)
                return result
            if (left := deadline - time.monotonic()) <= 0:
                raise self._give_up(cause)
            if cause != said:
                limit = f" for up to {left:.0f} s" * math.isfinite(left)
                log.warning(
                    "%s: %s; trying again%s, or until a second Ctrl-C", self.name, said := cause, limit
                )
            time.sleep(min(next(waits), left))

    def _check(self) -> str:
        """What is wrong with a connection that has not failed yet."""
        return ""

    def _give_up(self, cause: str) -> RunError:
        return RunError(f"cannot write {self.name}: {cause}; gave up after {self._timeout:g} s")

    def _check_size(self, message: bytes, limit: int = MAX_MESSAGE_BYTES) -> None:
        if len(message) > limit:
            raise InputError(f"cannot write {self.name}: a message is over the limit of {limit:,} bytes")


class StreamFeedOutlet(FeedOutlet):
    """A run of bytes over a connection that can be made again. Each new one gets the header first."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._header = b""
        self._persist(self._connect)

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None: ...

    def begin(self, header: bytes) -> None:
        super().begin(header)
        self._header = header

    def send(self, data: bytes) -> None:
        try:
            self._write(data)
        except OSError as error:
            log.warning("%s: %s; what was sent just before may be lost", self.name, cause_of(error))
            self._health.disconnected(cause_of(error))
            self._persist(lambda: self._send_anew(data))

    def _send_anew(self, data: bytes) -> None:
        self._disconnect()
        self._connect()
        self._write(self._header + data)
