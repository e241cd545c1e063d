"""Chooses the transport for a path or URL."""

import importlib
import threading
from pathlib import Path
from typing import Any, Literal

from streamfilt_nodes.io.transports.address import is_url, parse_address
from streamfilt_nodes.io.transports.base import Inlet, Outlet
from streamfilt_nodes.io.transports.file_outlets import StreamOutlet
from streamfilt_nodes.io.transports.files import FileInlet, PipeInlet, is_special

# Each scheme's module, imported when it is used, and the first word of its classes' names.
_FEEDS = {
    "tcp": ("tcp", "Tcp"),
    "udp": ("udp", "Udp"),
    "serial": ("serial_port", "Serial"),
    "mqtt": ("mqtt", "Mqtt"),
    "mqtts": ("mqtt", "Mqtt"),
    "zmq+tcp": ("zeromq", "Zmq"),
}


def default_format(place: str) -> Literal["csv", "jsonl"]:
    """What a place most often holds, where nothing else tells."""
    return "jsonl" if is_url(place) and place.lower().startswith(("mqtt", "zmq")) else "csv"


def _feed_class(scheme: str, role: str) -> Any:
    module, name = _FEEDS[scheme]
    return getattr(importlib.import_module(f"{__package__}.{module}"), name + role)


def open_inlet(place: str, stop: threading.Event, follow: bool = False) -> Inlet:
    if is_url(place):
        address = parse_address(place, writing=False)
        inlet: Inlet = _feed_class(address.scheme, "Inlet")(address, stop)
        return inlet
    path = Path(place)
    if place == "-" or is_special(path):
        return PipeInlet(None if place == "-" else path, stop)
    return FileInlet(path, stop, follow)


def open_outlet(place: str) -> Outlet:
    """For any place but a regular file."""
    if is_url(place):
        address = parse_address(place, writing=True)
        outlet: Outlet = _feed_class(address.scheme, "Outlet")(address)
        return outlet
    return StreamOutlet(None if place == "-" else Path(place))
