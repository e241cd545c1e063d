"""What the transports over IP share."""

import contextlib
import socket
import struct
import sys
from typing import Any

from streamfilt.node import InputError
from streamfilt_nodes.io.transports.address import Address
from streamfilt_nodes.io.transports.retry import cause_of, log

# A peer that vanishes without a word is noticed after idle + count × interval seconds.
KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 10}
GONE_SECONDS = KEEPALIVE["TCP_KEEPIDLE"] + KEEPALIVE["TCP_KEEPINTVL"] * KEEPALIVE["TCP_KEEPCNT"]
_TCP_INFO = struct.Struct("2xBB48xII")  # Linux: retransmits, probes, ms since data came, ms since an ACK came


def keep_alive(peer: Any) -> None:
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in KEEPALIVE.items():
        if hasattr(socket, option):
            peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)


def unanswered_seconds(peer: socket.socket) -> float:
    """How long a peer has been silent, if it has ignored a repeated try. Where nothing tells, 0.

    Keep-alive rests while data is unacknowledged. `TCP_USER_TIMEOUT` covers that, but also cuts off a
    receiver that answers and is merely slow, which would lose the rows on their way to it.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError, struct.error):
            info = peer.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
            retransmits, probes, *ages = _TCP_INFO.unpack(info)
            return float(min(ages)) / 1000 if retransmits + probes > 1 else 0.0
    return 0.0


def check_peer(peer: socket.socket) -> str:
    """For `Health`: a peer is in doubt long before it is given up."""
    return "the peer does not answer" * (unanswered_seconds(peer) > KEEPALIVE["TCP_KEEPIDLE"])


def listen(address: Address, kind: socket.SocketKind, receive_bytes: int = 0) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET, kind)
    try:
        if receive_bytes:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_bytes)
        if kind == socket.SOCK_STREAM:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((address.host, address.port))
        if kind == socket.SOCK_STREAM:
            listener.listen()
    except OSError as error:
        listener.close()
        raise cannot_listen(address, cause_of(error)) from None
    announce(address, listener.getsockname()[1])
    return listener


def cannot_listen(address: Address, cause: str) -> InputError:
    return InputError(f"cannot listen at {address.url}: {cause}")


def announce(address: Address, port: int) -> None:
    log.info("%s: listening on %s, port %d", address.url, address.host, port)
