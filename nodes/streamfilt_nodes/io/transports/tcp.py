"""TCP, with one peer at a time, whichever side makes the connection."""

import contextlib
import socket
import time
from collections.abc import Iterator
from functools import partial

from streamfilt.node import RunError
from streamfilt_nodes.io.transports.address import Address
from streamfilt_nodes.io.transports.base import POLL_SECONDS, Lost
from streamfilt_nodes.io.transports.retry import CONNECT_SECONDS, FeedInlet, StreamFeedOutlet, cause_of, log
from streamfilt_nodes.io.transports.sockets import (
    GONE_SECONDS,
    check_peer,
    keep_alive,
    listen,
    unanswered_seconds,
)

_CHUNK_BYTES = 1 << 20
_GOODBYE_SECONDS = 2.0


class _Peers:
    """Where connections come from."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._listener = listen(address, socket.SOCK_STREAM) if address.listens else None

    def next(self, wait: float) -> socket.socket | None:
        """A new connection, or `None` if a listener had no caller for `wait` seconds."""
        if self._listener:
            self._listener.settimeout(wait)
            try:
                peer = self._listener.accept()[0]
            except TimeoutError:
                return None
        else:
            peer = socket.create_connection((self._address.host, self._address.port), CONNECT_SECONDS)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        keep_alive(peer)
        log.info("%s: connected", self._address.url)
        return peer

    def close(self) -> None:
        if self._listener:
            self._listener.close()


class TcpInlet(FeedInlet):
    breaks_anywhere = True

    def chunks(self) -> Iterator[bytes | Lost]:
        with contextlib.closing(_Peers(self._address)) as self._peers:
            yield from super().chunks()

    def _session(self) -> Iterator[bytes]:
        while not (peer := self._peers.next(POLL_SECONDS)):
            yield b""
        with peer:
            self._health.connected(partial(check_peer, peer))
            peer.settimeout(POLL_SECONDS)
            while (chunk := _receive(peer)) is not None:
                yield chunk
        if not self._address.settings.once:
            raise ConnectionError("the sender closed the connection")


class TcpOutlet(StreamFeedOutlet):
    _peer: socket.socket

    def __init__(self, address: Address) -> None:
        self._peers = _Peers(address)
        super().__init__(address)

    def _connect(self) -> None:
        if not (peer := self._peers.next(min(CONNECT_SECONDS, self._timeout))):
            raise ConnectionError("no receiver has connected")
        peer.settimeout(POLL_SECONDS)
        self._peer = peer

    def _write(self, data: bytes) -> None:
        left = memoryview(data)
        while left:
            if unanswered_seconds(self._peer) > GONE_SECONDS:
                raise ConnectionError(f"the receiver has not answered for {GONE_SECONDS} s")
            try:
                left = left[self._peer.send(left) :]
            except TimeoutError as error:
                if error.errno:  # from the system, not from our own wait
                    raise

    def _check(self) -> str:
        return check_peer(self._peer)

    def _disconnect(self) -> None:
        self._peer.close()

    def close(self) -> None:
        """Hear the receiver out first: closing with bytes unread resets the connection, tail and all."""
        try:
            self._peer.shutdown(socket.SHUT_WR)
            began = heard = time.monotonic()
            while (chunk := _receive(self._peer)) is not None:
                heard = time.monotonic() if chunk else heard
                if time.monotonic() > min(heard + _GOODBYE_SECONDS, began + self._timeout):
                    break
            if unanswered_seconds(self._peer):
                raise ConnectionError("the receiver does not answer")
        except OSError as error:
            raise RunError(
                f"the end of the output may not have reached {self.name}: {cause_of(error)}"
            ) from None
        finally:
            self.abort()

    def abort(self) -> None:
        self._peer.close()
        self._peers.close()


def _receive(peer: socket.socket) -> bytes | None:
    """`b""` if nothing came in time, and `None` once the peer has closed."""
    try:
        return peer.recv(_CHUNK_BYTES) or None
    except TimeoutError as error:
        if error.errno:  # from the keep-alive probes, not from our own wait
            raise
        return b""
