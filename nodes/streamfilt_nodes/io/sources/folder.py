"""A folder or a pattern of files as one stream, with a break after each file."""

import logging
import os
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamfilt.node import Block, Event, InputError, StreamInfo, Text, pack
from streamfilt_nodes.io.formats.catalog import FormatName, format_of
from streamfilt_nodes.io.transports.folders import list_files

FILE_EXTRA = "file"
"""Empty, except in the first row of each file: there it holds the file's name and info, packed."""
FILE_END = "file_end"
"""The type of the event after a file's last row."""
_SETTLE_SECONDS = 1.0
_POLL_SECONDS = 0.25


def choose_files(place: str, wanted: FormatName | None) -> tuple[list[Path], list[Path]]:
    """The files to read, and those left out: beside its frames, a folder often holds notes and the like."""
    files = list_files(place)
    formats = Counter(filter(None, (format_of(file.name) for file in files)))
    wanted = wanted or max(formats, key=lambda name: (formats[name], name != "csv"), default=None)
    if not Path(place).is_dir() or wanted not in formats:
        return files, []
    chosen = [file for file in files if format_of(file.name) == wanted]
    return chosen, [file for file in files if format_of(file.name) != wanted]


def present_files(place: str, wanted: FormatName | None) -> list[Path]:
    files, others = choose_files(place, wanted)
    if not files:
        raise InputError(f"cannot read {place}: it has no files, or matches none")
    if others:
        message = "%s: %d file(s) of another format are left out, such as %s"
        logging.getLogger("streamfilt").warning(message, place, len(others), others[0].name)
    return files


def arriving_files(place: str, wanted: FormatName | None, stop: threading.Event) -> Iterator[Path]:
    """Each file once, when it has been left unchanged for a moment."""
    taken: set[Path] = set()
    waiting: dict[Path, tuple[object, float]] = {}  # how each looked, and since when
    while not stop.wait(_POLL_SECONDS):
        files, now = choose_files(place, wanted)[0], time.monotonic()
        taken &= set(files)
        looks = {file: _look(file) for file in files if file not in taken}
        waiting = {
            file: waiting[file] if file in waiting and waiting[file][0] == look else (look, now)
            for file, look in looks.items()
            if look
        }
        for file, (_, since) in waiting.items():
            if now - since < _SETTLE_SECONDS or stop.is_set():
                break
            wanted = wanted or format_of(file.name)
            taken.add(file)
            yield file


def _look(file: Path) -> tuple[int, int] | None:
    """`None` for a file that is empty, or gone."""
    try:
        status = file.stat()
    except OSError:
        return None
    return (status.st_size, status.st_mtime_ns) if status.st_size else None


def labelled(file: Path, items: Iterator[StreamInfo | Block]) -> Iterator[StreamInfo | Block]:
    """A file's stream, with an event at each end and a label on its first row."""
    if not isinstance(info := next(items, None), StreamInfo):
        return
    yield replace(info, rows=None)
    label = pack((os.fsencode(file.name), info))
    shown, stop = os.fsencode(file).decode(errors="replace"), 0
    for block in items:
        if not isinstance(block, Block):
            continue
        stop = block.stop
        if block.rows:
            bounds = np.full(block.rows + 1, len(label), np.int64)
            bounds[0] = 0
            extras = {**block.extras, FILE_EXTRA: Text(np.frombuffer(label, np.uint8), bounds)}
            events = (Event(block.start, "file", {"path": shown}),) if label else ()
            block, label = replace(block, extras=extras, events=events + block.events), b""
        yield block
    yield Block.empty(stop, info, [Event(stop, FILE_END, {"path": shown})], ends=True)
