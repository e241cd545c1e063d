"""Where the monitor listens, and whom it answers."""

import hashlib
import ipaddress
import os
import re
import secrets
import socket
from urllib.parse import urlsplit

from streamfilt.errors import InputError

TOKEN_VARIABLE = "STREAMFILT_MONITOR_TOKEN"


class Access:
    """A listening socket and its token. It is bound at once, so that a port in use stops the run early."""

    def __init__(self, address: str) -> None:
        self.token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(18)
        if not re.fullmatch(r"[\w.~-]{16,}", self.token, re.ASCII):
            raise InputError(f"{TOKEN_VARIABLE} must be at least 16 letters, digits, '_', '-', '.' or '~'")
        self.viewing_key = hashlib.sha256(self.token.encode()).hexdigest()
        """For a cookie. Browsers send those to every port of a host, so it must allow no change."""
        host, port = _parse(address)
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self.socket = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
            raise InputError(f"--monitor cannot listen on {host}:{port}: {cause}") from None
        bound, self.port = self.socket.getsockname()[:2]
        self.is_loopback = ipaddress.ip_address(bound).is_loopback
        self._host = socket.gethostname() if ipaddress.ip_address(bound).is_unspecified else host
        self._names = {"localhost", self._host.lower()}

    @property
    def url(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"http://{host}:{self.port}/?token={self.token}"

    def knows_host(self, header: str) -> bool:
        """A page elsewhere can point a name of its own at this machine, but cannot pose as an address."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
            return name in self._names or ipaddress.ip_address(name).is_loopback or not self.is_loopback
        except ValueError:
            return False

    def is_token(self, given: str) -> bool:
        return _same(given, self.token)

    def is_viewing_key(self, given: str) -> bool:
        return _same(given, self.viewing_key)


def _same(given: str, secret: str) -> bool:
    return given.isascii() and secrets.compare_digest(given, secret)


def _parse(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:(\[[\da-fA-F:]+\]|[\w.-]+):)?(\d{1,5})", address, re.ASCII)
    if not match or int(match[2]) > 65535:
        raise InputError(f"--monitor takes PORT or HOST:PORT, with a port from 0 to 65535, not '{address}'")
    return (match[1] or "127.0.0.1").strip("[]"), int(match[2])
