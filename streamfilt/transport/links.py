"""Links: ordered, flow-controlled edges between workers.

A worker that sends binds one ROUTER socket for all its links. Each receiver connects a DEALER and says
hello, so either may start first. The receiver grants credit as it takes items, so a slow receiver slows
its sender and no buffer grows.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import zmq

from streamfilt.errors import RunError
from streamfilt.packing import pack, unpack
from streamfilt.stream import END, Item, StreamInfo
from streamfilt.transport import wire
from streamfilt.transport.port import Port


@dataclass(frozen=True)
class Network:
    """Where the workers of one run are."""

    addresses: dict[str, str]
    graph: str
    """A digest of the plan. Both ends of a link must run the same one."""


class Sender:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._peer = b""
        self._sequence = 0
        self._limit = 0
        self._done = False
        self._changed = asyncio.Event()

    async def credit(self) -> None:
        """Wait until one more item may be sent."""
        while self._sequence >= self._limit:
            await self._change()

    def send(self, item: Item) -> None:
        self._port.send([self._peer, *wire.encode(self._sequence, item)])
        self._sequence += 1

    async def delivered(self) -> None:
        """Wait until the receiver has the end of the stream."""
        while not self._done:
            await self._change()

    def hear(self, peer: bytes, limit: int = 0, done: bool = False) -> None:
        self._peer, self._limit, self._done = peer, max(limit, self._limit), done or self._done
        self._changed.set()

    async def _change(self) -> None:
        self._changed.clear()
        await self._changed.wait()


class Receiver:
    """Hands each item to `deliver`, or a fault of the link to `fail`."""

    def __init__(
        self,
        context: zmq.Context[Any],
        name: str,
        window: int,
        deliver: Callable[[Item], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.port = Port(context, zmq.DEALER, self._receive)
        self._name, self._window, self._deliver, self._fail = name, window, deliver, fail
        self._info: StreamInfo | None = None
        self._sequence = 0
        self._taken = 0
        self._limit = window

    def connect(self, address: str, graph: str) -> None:
        self.port.socket.connect(address)
        self.port.send([pack(["hello", self._name, wire.VERSION, graph, self._limit])])

    def taken(self, count: int) -> None:
        """Items have left the queue. Credit goes back in batches of half a window."""
        self._taken += count
        if 2 * (self._limit - self._taken) <= self._window:
            self._limit = self._taken + self._window
            self.port.send([pack(["credit", self._name, self._limit])])

    def _receive(self, frames: list[memoryview]) -> None:
        try:
            sequence, item = wire.decode(frames, self._info)
            if sequence != self._sequence:
                raise ValueError(f"message {sequence} came in place of {self._sequence}")
        except (ValueError, ConnectionRefusedError) as error:
            self._fail(RunError(f"link to '{self._name}': {error}"))
            return
        self._sequence += 1
        if isinstance(item, StreamInfo):
            self._info = item
        elif item is END:
            self.port.send([pack(["done", self._name])])
        self._deliver(item)


class Links:
    """All the links of one worker."""

    def __init__(self, network: Network, worker: str) -> None:
        self._network = network
        self._worker = worker
        self._context: zmq.Context[Any] = zmq.Context()
        self._router: Port | None = None
        self._senders: dict[str, Sender] = {}
        self._ports: list[Port] = []

    def sender(self, name: str) -> Sender:
        if self._router is None:
            self._router = Port(self._context, zmq.ROUTER, self._hear)
            self._ports.append(self._router)
            address = self._network.addresses[self._worker]
            try:
                self._router.socket.bind(address)
            except zmq.ZMQError as error:
                raise RunError(f"worker '{self._worker}' cannot listen on {address}: {error}") from None
        self._senders[name] = Sender(self._router)
        return self._senders[name]

    def receiver(
        self,
        name: str,
        worker: str,
        window: int,
        deliver: Callable[[Item], None],
        fail: Callable[[Exception], None],
    ) -> Receiver:
        receiver = Receiver(self._context, name, window, deliver, fail)
        self._ports.append(receiver.port)
        receiver.connect(self._network.addresses[worker], self._network.graph)
        return receiver

    def close(self, flush: bool) -> None:
        for port in self._ports:
            port.close(flush)
        self._context.term()

    def _hear(self, frames: list[memoryview]) -> None:
        peer = bytes(frames[0])
        try:
            message = unpack(frames[1])
        except ValueError:
            return
        match message:
            case ["hello", _, version, *_] if version != wire.VERSION:
                self._refuse(peer, f"it speaks wire version {wire.VERSION}, not {version}")
            case ["hello", str(name), _, self._network.graph, int(limit)] if name in self._senders:
                self._senders[name].hear(peer, limit)
            case ["hello", *_]:
                self._refuse(peer, "it runs another graph")
            case ["credit", str(name), int(limit)] if name in self._senders:
                self._senders[name].hear(peer, limit)
            case ["done", str(name)] if name in self._senders:
                self._senders[name].hear(peer, done=True)

    def _refuse(self, peer: bytes, reason: str) -> None:
        assert self._router is not None
        self._router.send([peer, *wire.refusal(f"worker '{self._worker}' refused it, since {reason}")])
