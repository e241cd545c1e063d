"""UDP: each datagram is a message."""

import ipaddress
import select
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress

from streamfilt_nodes.io.transports.address import Address
from streamfilt_nodes.io.transports.base import POLL_SECONDS, Lost
from streamfilt_nodes.io.transports.retry import FeedInlet, FeedOutlet, cause_of
from streamfilt_nodes.io.transports.skips import Skips
from streamfilt_nodes.io.transports.sockets import cannot_listen, listen

MAX_DATAGRAM_BYTES = 65_507
_BUFFER_BYTES = 1 << 22  # asked for; the system may grant less
_TRUSTED_AFTER = 3  # messages with no refusal; each refusal comes with the next message
_SO_RXQ_OVFL = 40  # Linux: each datagram comes with the count of those dropped so far


class UdpInlet(FeedInlet):
    messages = True

    def has_more(self) -> bool:
        return bool(select.select([self._port], [], [], 0)[0])

    def _session(self) -> Iterator[bytes | Lost]:
        if _is_multicast(self._address.host):
            raise cannot_listen(self._address, "multicast groups are not supported")
        with listen(self._address, socket.SOCK_DGRAM, _BUFFER_BYTES) as port, Skips(self.name) as skips:
            self._port = port
            self._health.connected()
            port.settimeout(POLL_SECONDS)
            if sys.platform == "linux":
                with suppress(OSError):
                    port.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
            dropped = 0
            while True:
                message, total = _receive(port)
                if total and total != dropped:
                    cause = f"{(total - dropped) % 2**32:,} datagram(s) came too fast and were dropped"
                    dropped = total
                    skips.report("receiving", cause)
                    yield Lost(cause)
                yield message


class UdpOutlet(FeedOutlet):
    messages = True

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._skips = Skips(self.name)
        self._sent = 0
        self._fault = 0, ""
        self._port = self._persist(self._open)

    def _open(self) -> socket.socket:
        found = socket.getaddrinfo(self._address.host, self._address.port, type=socket.SOCK_DGRAM)
        # Nothing tells which address of a name has the listener; most programs listen on IPv4.
        family, kind, _, _, target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        port = socket.socket(family, kind)
        port.connect(target)  # so that the system reports refusals
        return port

    def send(self, data: bytes) -> None:
        self._check_size(data, MAX_DATAGRAM_BYTES)
        self._sent += 1
        try:
            try:
                self._port.send(data)
            except ConnectionRefusedError:  # This concerns an earlier datagram, and held this one back.
                self._lose(self._sent - 1, "nothing listens there")
                self._port.send(data)
        except OSError as error:
            self._lose(self._sent, cause_of(error))

    def _lose(self, message: int, cause: str) -> None:
        self._skips.report(f"message {message}", f"{cause}; lost")
        self._fault = message, cause

    def _check(self) -> str:
        message, cause = self._fault
        return cause * (self._sent - message <= _TRUSTED_AFTER)

    def close(self) -> None:
        if self._port.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._skips.report(f"message {self._sent}", "nothing listens there; lost")
        self._port.close()
        self._skips.close()


def _receive(port: socket.socket) -> tuple[bytes, int]:
    """A datagram, or `b""`, and how many the system has dropped, where it tells."""
    try:
        if sys.platform != "linux":
            return port.recv(1 << 16), 0
        message, notes, _, _ = port.recvmsg(1 << 16, socket.CMSG_SPACE(4))
    except TimeoutError:
        return b"", 0
    return message, int.from_bytes(notes[0][2], sys.byteorder) if notes else 0


def _is_multicast(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False
