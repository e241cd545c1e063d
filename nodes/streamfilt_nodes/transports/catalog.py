"""Chooses the transport for a path or URL."""

import threading
from pathlib import Path

from streamfilt.node import InputError
from streamfilt_nodes.transports.base import Inlet, Outlet
from streamfilt_nodes.transports.files import FileInlet, FileOutlet, PipeInlet, StreamOutlet, is_special


def open_inlet(place: str, stop: threading.Event) -> Inlet:
    path = Path(place)
    if place == "-" or is_special(path):
        return PipeInlet(None if place == "-" else path, stop)
    return FileInlet(path, stop)


def open_outlet(place: str) -> Outlet:
    path = Path(place)
    if place == "-" or is_special(path):
        return StreamOutlet(None if place == "-" else path)
    if path.is_dir():
        raise InputError(f"cannot write {place}: it is a folder")
    return FileOutlet(path)
