"""The URL of a live feed, checked and taken apart."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import Field, TypeAdapter, ValidationError

from streamfilt.node import InputError, suggest

PASSWORD_VARIABLE = "STREAMFILT_MQTT_PASSWORD"

_LOOPBACK = "127.0.0.1"
_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_SHARED = re.compile(r"^\$(share/[^/]+|queue)/")  # names a group of subscribers, and is no part of the topic
# The settings that each scheme takes: when it is read, and when it is written.
_SETTINGS = {
    "tcp": ("listen once", "listen timeout"),
    "udp": ("", ""),
    "serial": ("baud framing", "baud framing timeout"),
    "mqtt": ("client_id", "client_id timeout"),
    "mqtts": ("client_id ca cert key", "client_id ca cert key timeout"),
    "zmq+tcp": ("listen connect socket topic", "listen connect socket topic timeout"),
}


@dataclass(frozen=True)
class Settings:
    """What the query of a URL can hold."""

    listen: bool = False
    connect: bool = False
    once: bool = False
    timeout: Annotated[float, Field(gt=0)] = 60.0
    baud: Annotated[int, Field(gt=0, lt=2**31)] = 9600
    framing: Annotated[str, Field(pattern="^[5-8][NEO][12]$")] = "8N1"
    socket: Literal["pub", "sub", "push", "pull"] | None = None
    topic: str = ""
    client_id: str = ""
    ca: str | None = None
    cert: str | None = None
    key: str | None = None


@dataclass(frozen=True)
class Address:
    url: str
    scheme: str
    settings: Settings
    path: str
    """A serial device, or an MQTT topic."""
    host: str = ""
    port: int = 0
    user: str = ""
    listens: bool = False

    @property
    def endpoint(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def channel_of(place: str, writing: bool) -> list[str]:
    """For UDP and MQTT, which can bring a sender its own data: the endpoint, then the topic's levels."""
    address = parse_address(place, writing) if is_url(place) else None
    if address is None or address.scheme not in ("udp", *_MQTT_PORTS):
        return []
    host = _LOOPBACK if address.host in ("localhost", "0.0.0.0") else address.host
    topic = address.path if writing else _SHARED.sub("", address.path)
    return [f"{address.scheme} {host} {address.port}", *topic.split("/")]


def is_heard(written: list[str], read: list[str]) -> bool:
    """Whether one channel is part of another, which may have MQTT's wildcards."""
    if read[-1:] == ["#"]:
        written, read = written[: len(read) - 1], read[:-1]
    return len(written) == len(read) > 0 and all(b in (a, "+") for a, b in zip(written, read, strict=True))


def is_url(place: str) -> bool:
    return "://" in place


def parse_address(url: str, writing: bool) -> Address:
    """Raises `InputError` with a message that repeats nothing that could be a password."""
    if re.search(r"://[^/@]*:.*@|[?&](pass\w*|pwd|token|secret)=", url, re.IGNORECASE):
        raise InputError(
            f"must not hold a password, which others could see; for MQTT set {PASSWORD_VARIABLE}"
        )
    try:
        parts = urlsplit(url, allow_fragments=False)  # "#" is a wildcard in MQTT
    except ValueError:
        raise InputError("is not a well-formed URL") from None
    if parts.scheme not in _SETTINGS:
        raise InputError(f"has the unknown scheme '{parts.scheme}'{suggest(parts.scheme, _SETTINGS)}")
    settings = _parse_settings(parts.query, _SETTINGS[parts.scheme][writing].split())
    if settings.key and not settings.cert:
        raise InputError("has a key but no cert")
    if parts.scheme == "serial":
        if not (device := unquote(parts.netloc + parts.path)):
            raise InputError("needs a device, as in serial:///dev/ttyUSB0 or serial://COM3")
        return Address(url, parts.scheme, settings, device)
    listens = _listens(parts, settings, writing)
    return Address(
        url,
        parts.scheme,
        settings,
        _topic(parts, writing),
        _LOOPBACK if parts.hostname in (None, "localhost") and listens else parts.hostname or _LOOPBACK,
        _port(parts, listens),
        unquote(parts.username or ""),
        listens,
    )


def _parse_settings(query: str, known: list[str]) -> Settings:
    given = {}
    for setting in filter(None, query.split("&")):
        name, equals, value = setting.partition("=")
        if name not in known:
            raise InputError(f"has the unknown setting '{name}'{suggest(name, known)}")
        given[name] = unquote(value) if equals else "true"
    try:
        return TypeAdapter(Settings).validate_python(given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"has a bad '{fault['loc'][0]}': {fault['msg']}") from None


def _listens(parts: SplitResult, settings: Settings, writing: bool) -> bool:
    if settings.listen and settings.connect:
        raise InputError("cannot both listen and connect")
    if parts.scheme == "udp":
        return not writing
    if parts.scheme in _MQTT_PORTS or settings.connect:
        return False
    if parts.scheme == "zmq+tcp":
        sockets = ("pub", "push") if writing else ("sub", "pull")
        if settings.socket not in (None, *sockets):
            raise InputError(f"needs socket={' or '.join(sockets)} to be {'written' if writing else 'read'}")
        if writing:
            return True
    return settings.listen or not parts.hostname


def _port(parts: SplitResult, listens: bool) -> int:
    try:
        port = _MQTT_PORTS.get(parts.scheme) if parts.port is None else parts.port
    except ValueError:
        port = None
    if port is None or not (port or listens):
        raise InputError(f"needs a port from 1 to 65535, as in {parts.scheme}://{_LOOPBACK}:5000")
    return port


def _topic(parts: SplitResult, writing: bool) -> str:
    topic = unquote(parts.path[1:])
    if parts.scheme not in _MQTT_PORTS:
        if topic or parts.username:
            raise InputError(f"takes only a host, a port and settings after {parts.scheme}://")
    elif not topic:
        raise InputError(f"needs a topic, as in {parts.scheme}://{_LOOPBACK}/plant/level")
    elif writing and re.search("[+#]", topic):
        raise InputError("cannot have the wildcards + and # in a topic that is written")
    elif re.search("[^/][+#]|[+][^/]|#.", topic):
        raise InputError("can have + only as a whole level of the topic, and # only as the last")
    return topic
