"""What the transports over IP share."""

import socket

from streamfilt.node import InputError
from streamfilt_nodes.io.transports.address import Address
from streamfilt_nodes.io.transports.retry import cause_of, log

# A peer that vanishes without a word is noticed after idle + count × interval seconds.
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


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
