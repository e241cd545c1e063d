"""Plain ZeroMQ over TCP: PUB to SUB, or PUSH to PULL. A message's last frame is its data."""

import math
import re
import socket
import time
from collections.abc import Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamfilt.node import InputError
from streamfilt_nodes.io.transports.address import Address
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES, POLL_SECONDS, Lost
from streamfilt_nodes.io.transports.retry import CONNECT_SECONDS, FeedInlet, FeedOutlet, log
from streamfilt_nodes.io.transports.skips import Skips
from streamfilt_nodes.io.transports.sockets import KEEPALIVE, announce, cannot_listen, check_peer

_POLL_MS = round(1000 * POLL_SECONDS)
_LONGEST_PAUSE_MS = 2000
_SUBSCRIBER_SECONDS = 10.0
_NONBLOCK = getattr(socket, "SOCK_NONBLOCK", 0)  # so that looking at a socket leaves its mode alone
_OPENED = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED
_FAILED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_REST_OF_TOPIC = re.compile(rb"[\w/.:-]+[ {]")


class _Socket:
    """A socket with a context of its own, which keeps count of its peers."""

    def __init__(self, address: Address, kind: int, options: dict[int, int | bytes]) -> None:
        self.peers: list[int] = []
        """The descriptors of the connections that have spoken ZeroMQ."""
        self._strangers: list[int] = []
        self._last_event = 0
        self._address = address
        self._context = zmq.Context()
        self.socket = self._context.socket(kind)
        for option, value in {
            zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
            zmq.IPV6: int(":" in address.host),
            zmq.RECONNECT_IVL_MAX: _LONGEST_PAUSE_MS,
            zmq.TCP_KEEPALIVE: 1,
            zmq.TCP_KEEPALIVE_IDLE: KEEPALIVE["TCP_KEEPIDLE"],
            zmq.TCP_KEEPALIVE_INTVL: KEEPALIVE["TCP_KEEPINTVL"],
            zmq.TCP_KEEPALIVE_CNT: KEEPALIVE["TCP_KEEPCNT"],
            **options,
        }.items():
            self.socket.set(option, value)
        self._monitor = self.socket.get_monitor_socket(
            _OPENED | _FAILED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        try:
            self._attach()
        except zmq.ZMQError as error:
            self.close()
            if address.listens:
                raise cannot_listen(address, zmq.strerror(error.errno or 0)) from None
            raise InputError(f"cannot connect to {address.url}: {error}") from None

    def _attach(self) -> None:
        if self._address.listens:
            self.socket.bind(f"tcp://{self._address.endpoint}")
            announce(self._address, int(self.socket.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2]))
        else:
            self.socket.connect(f"tcp://{self._address.endpoint}")

    def lost_a_peer(self) -> bool:
        """Whether one has left since the last call. A caller that never spoke, as a health check, is none."""
        lost = False
        while self._monitor.poll(0):
            news = recv_monitor_message(self._monitor)
            event, descriptor = news["event"], int(news["value"])
            if event & _OPENED:
                self._strangers.append(descriptor)
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED and self._strangers:
                self.peers.append(self._strangers.pop())  # It does not say whose; most likely the newest's.
                log.info("%s: connected", self._address.url)
            elif event == zmq.EVENT_DISCONNECTED:
                lost |= self._forget(descriptor) or not self._address.listens
            self._last_event = event
        return lost

    def _forget(self, descriptor: int) -> bool:
        """Whether it was a peer."""
        if descriptor not in self.peers:
            self._strangers = [other for other in self._strangers if other != descriptor]
            return False
        self.peers.remove(descriptor)
        if mistaken := bool(self._last_event & _FAILED and self._strangers):
            self.peers.append(self._strangers.pop())
        return not mistaken

    def check(self) -> str:
        """For `Health`. One peer that answers is enough."""
        causes = []
        for descriptor in tuple(self.peers):
            try:
                with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM | _NONBLOCK) as peer:
                    causes.append(check_peer(peer))
            except OSError:
                causes.append("the peer has gone")
        return min(causes, default="no peer is connected")

    def close(self, linger: float = 0) -> None:
        """Wait up to `linger` seconds for messages that have yet to leave."""
        if not self._context.closed:
            self.socket.disable_monitor()
            self._monitor.close(0)
            self.socket.close(int(min(1000 * linger, 2**31 - 1)))
            self._context.term()


class ZmqInlet(FeedInlet):
    messages = True
    _other_topic = False

    @property
    def _prefix(self) -> bytes:
        return self._address.settings.topic.removesuffix("*").encode()

    def has_more(self) -> bool:
        return bool(self._port.socket.poll(0))

    def _session(self) -> Iterator[bytes | Lost]:
        settings = self._address.settings
        if settings.socket == "pull":
            self._port = _Socket(self._address, zmq.PULL, {})
        else:
            self._port = _Socket(self._address, zmq.SUB, {zmq.SUBSCRIBE: self._prefix})
        self._health.connected(self._port.check)
        try:
            yield from self._messages(self._port)
        finally:
            self._port.close()

    def _messages(self, port: _Socket) -> Iterator[bytes | Lost]:
        cause = "the sender has gone, has the wrong socket type, or passed the limit on message size"
        flowing = lost = False
        overdue = math.inf if self._address.listens else time.monotonic() + CONNECT_SECONDS
        while True:
            if port.socket.poll(0 if lost else _POLL_MS):
                flowing = True
                if not (port.peers or lost):
                    lost = port.lost_a_peer()  # to learn of the peer, even if it never pauses
                yield self._data(port.socket.recv_multipart())
            elif not lost:
                lost = port.lost_a_peer()  # Its last messages may have come just now, so look once more.
                if not (port.peers or lost) and time.monotonic() > overdue:
                    log.warning("%s: no sender answers; trying again", self.name)
                    overdue = math.inf
                yield b""
            elif not (port.peers or self._address.listens):
                raise ConnectionError(cause)  # After a breach of protocol ZeroMQ does not connect again.
            else:
                if flowing:
                    log.warning("%s: %s", self.name, cause)
                    yield Lost(cause)
                flowing = lost = False

    def _data(self, frames: list[bytes]) -> bytes:
        """ZeroMQ matches by prefix, so `tank1` also brings `tank10`. That gives `b""` here."""
        if not (prefix := self._prefix):
            return frames[-1]
        rest = frames[0].removeprefix(prefix)
        if len(frames) > 1:
            longer, data = rest, frames[-1]
        else:
            longer = found[0][:-1] if prefix[-1:] != b" " and (found := _REST_OF_TOPIC.match(rest)) else b""
            data = rest[len(longer) :].removeprefix(b" ")
        if not longer or self._address.settings.topic.endswith(("*", "/")):
            return data
        if not self._other_topic:
            message = "%s: other topics, such as %r, are left out; end the topic in * to take them"
            log.warning(message, self.name, (prefix + longer)[:80].decode(errors="replace"))
        self._other_topic = True
        return b""


class ZmqOutlet(FeedOutlet):
    """Waits while a receiver is slow. Without one, PUSH waits too, and PUB counts what goes unheard."""

    messages = True

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._topic = [address.settings.topic.encode()] if address.settings.topic else []
        self._publishes = address.settings.socket != "push"
        self._subscriptions: set[bytes] = set()
        self._skips = Skips(self.name)
        self._sent = 0
        options: dict[int, int | bytes] = {zmq.SNDTIMEO: _POLL_MS}
        if self._publishes:
            self._port = _Socket(address, zmq.XPUB, options | {zmq.XPUB_NODROP: 1})
            deadline = time.monotonic() + min(self._timeout, _SUBSCRIBER_SECONDS)
            while not self._is_heard() and time.monotonic() < deadline:
                self._port.socket.poll(_POLL_MS)
        else:
            self._port = _Socket(address, zmq.PUSH, options)
        self._note_departures()
        self._health.connected(self._port.check)

    def send(self, data: bytes) -> None:
        self._check_size(data)
        self._sent += 1
        deadline = time.monotonic() + self._timeout
        while not self._try([*self._topic, data]):
            if time.monotonic() > deadline:
                raise self._give_up(f"no receiver takes message {self._sent}")

    def _try(self, frames: list[bytes]) -> bool:
        self._note_departures()
        if self._publishes and not self._is_heard():
            self._skips.report(f"message {self._sent}", "nothing subscribes; lost")
            return True
        try:
            self._port.socket.send_multipart(frames)
        except zmq.Again:
            return False
        return True

    def _note_departures(self) -> None:
        if self._port.lost_a_peer():
            self._skips.report(f"message {self._sent}", "a receiver has gone; those just before may be lost")

    def _is_heard(self) -> bool:
        while self._port.socket.poll(0):
            notice = self._port.socket.recv()
            (self._subscriptions.add if notice[:1] == b"\x01" else self._subscriptions.discard)(notice[1:])
        if self._topic:
            return any(map(self._topic[0].startswith, self._subscriptions))
        return bool(self._subscriptions)

    def close(self) -> None:
        self._skips.close()
        began = time.monotonic()
        self._port.close(self._timeout)
        if time.monotonic() - began >= self._timeout - POLL_SECONDS / 10:
            raise self._give_up("no receiver took the last messages")

    def abort(self) -> None:
        self._port.close()
