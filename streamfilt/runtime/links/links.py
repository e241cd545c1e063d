"""Links: ordered, flow-controlled edges between workers, which outlast lost connections and restarts.

A worker that sends binds one ROUTER socket for all its links. Each receiver connects a DEALER and states
where it stands, so either may start first. It grants credit as its queue empties, so a slow receiver slows
its sender and no buffer grows.
"""

import asyncio
import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import zmq
from zmq.utils import z85

from streamfilt.errors import RunError
from streamfilt.runtime.links import wire
from streamfilt.runtime.links.port import Port
from streamfilt.runtime.links.receiver import DEAD_SECONDS, Inbox, Receiver
from streamfilt.runtime.links.sender import Sender
from streamfilt.runtime.links.wire import Notice

_TICK_SECONDS = 0.05
_NEWS_SECONDS = 1.0


class Peer(NamedTuple):
    address: str | None = None
    key: bytes | None = None
    """Its public CURVE key."""


@dataclass(frozen=True)
class Network:
    """One worker's place among the others."""

    graph: str
    """A digest of the plan. Both ends of a link must run the same one."""
    listen: str | None = None
    secret_key: bytes | None = field(default=None, repr=False)
    """With one, every link is encrypted and only the peers' keys are let in."""


class Links:
    """All the links of one worker."""

    def __init__(self, network: Network, worker: str, fail: Callable[[Exception], None]) -> None:
        self.senders: dict[str, Sender] = {}
        self.receivers: dict[str, Receiver] = {}
        self.address: str | None = None
        self.refused_peers = 0
        self._bad_frames = 0
        self._network, self._worker, self._fail = network, worker, fail
        self._context: zmq.Context[Any] = zmq.Context()
        self._router: Port | None = None
        self._gatekeeper: Port | None = None
        self._peers: dict[str, Peer] = {}
        self._readers: set[str] = set()  # the workers that this one sends to
        self._feeders: dict[str, str] = {}  # the worker at the far end of each receiver

    @property
    def bad_frames(self) -> int:
        return self._bad_frames + sum(receiver.bad_frames for receiver in self.receivers.values())

    def dead(self) -> list[str]:
        ends: dict[str, Sender | Receiver] = {**self.senders, **self.receivers}
        return [name for name, end in ends.items() if end.silent_seconds > DEAD_SECONDS]

    def sender(self, name: str, worker: str, lossy: bool) -> Sender:
        self._readers.add(worker)
        self.senders[name] = Sender(self._transmit, lossy)
        return self.senders[name]

    def receiver(self, name: str, worker: str, inbox: Inbox) -> Receiver:
        self._feeders[name] = worker
        self.receivers[name] = Receiver(name, self._network.graph, inbox, self._fail)
        return self.receivers[name]

    def listen(self) -> None:
        if not self.senders or not self._network.listen:
            return
        self._router = self._port(zmq.ROUTER, self._hear)
        router = self._router.socket
        # These only clear away connections that receivers have long abandoned.
        router.heartbeat_ivl, router.heartbeat_timeout = 30_000, 600_000
        if self._network.secret_key:
            self._gatekeeper = Port(self._context, zmq.ROUTER, self._admit)
            self._gatekeeper.socket.bind("inproc://zeromq.zap.01")
            router.curve_server, router.curve_secretkey = True, self._network.secret_key
        try:
            router.bind(_numeric(self._network.listen))
        except (zmq.ZMQError, OSError) as error:
            raise RunError(
                f"worker '{self._worker}' cannot listen on {self._network.listen}: {error}"
            ) from None
        self.address = router.last_endpoint.decode()

    def meet(self, peers: dict[str, Peer]) -> None:
        """Learn where the other workers are now."""
        known, self._peers = self._peers, peers
        for name, worker in self._feeders.items():
            if (peer := peers.get(worker)) and peer.address and peer != known.get(worker):
                self.receivers[name].connect(partial(self._dial, peer), peer.address.startswith("tcp"))

    async def keep_alive(self) -> None:
        while True:
            for receiver in self.receivers.values():
                receiver.tick()
            await asyncio.sleep(_TICK_SECONDS)

    def close(self, flush: bool) -> None:
        for end in (self._router, self._gatekeeper, *self.receivers.values()):
            if end:
                end.close(flush)
        self._context.term()

    def _port(self, kind: int, receive: Callable[[list[memoryview]], None]) -> Port:
        port = Port(self._context, kind, receive)
        port.socket.maxmsgsize = wire.MAX_FRAME_BYTES
        return port

    def _dial(self, peer: Peer, receive: Callable[[list[memoryview]], None]) -> Port:
        port = self._port(zmq.DEALER, receive)
        dealer, address = port.socket, str(peer.address)
        dealer.immediate = True  # A status is worth nothing later, so none is queued without a connection.
        dealer.connect_timeout = 2000
        if secret_key := self._network.secret_key:
            dealer.curve_secretkey, dealer.curve_publickey = secret_key, zmq.curve_public(secret_key)
            dealer.curve_serverkey = peer.key or b""
        dealer.connect(address)
        return port

    def _transmit(self, frames: list[Any]) -> None:
        assert self._router is not None
        self._router.send(frames)

    def _admit(self, request: list[memoryview], last_chance: bool = False) -> None:
        """ZeroMQ's authentication protocol: is this key that of a worker which reads from this one?"""
        assert self._gatekeeper is not None
        asker, _, version, number, _, _, _, mechanism, *credentials = map(bytes, request)
        keys = {peer.key for name, peer in self._peers.items() if name in self._readers}
        known = mechanism == b"CURVE" and z85.encode(credentials[0]) in keys
        if (
            not known and not last_chance
        ):  # On a cluster, a new worker can be quicker than the news of its key.
            asyncio.get_running_loop().call_later(_NEWS_SECONDS, self._admit, request, True)
        elif not self._gatekeeper.socket.closed:
            self.refused_peers += not known
            self._gatekeeper.send([asker, b"", version, number, b"200" if known else b"400", b"", b"", b""])

    def _hear(self, frames: list[memoryview]) -> None:
        peer = bytes(frames[0])
        try:
            status = wire.decode_status(frames[1:])
        except wire.VersionError as error:
            self._refuse(peer, str(error))
        except ValueError:
            self._bad_frames += 1
        else:
            if status.graph == self._network.graph and status.link in self.senders:
                self.senders[status.link].hear(peer, status)
            else:
                self._refuse(peer, "it runs another graph, or other parameters")

    def _refuse(self, peer: bytes, reason: str) -> None:
        self.refused_peers += 1
        notice = Notice("refused", f"worker '{self._worker}' says that {reason}")
        self._transmit([peer, *wire.encode(0, 0, notice)])


def _numeric(address: str) -> str:
    """ZeroMQ connects to a host's name, but binds only to its number."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not address.startswith("tcp://") or host == "*":
        return address
    return f"tcp://{socket.gethostbyname(host)}:{port}"
