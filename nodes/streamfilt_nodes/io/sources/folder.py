"""A folder or a pattern of files as one stream, with a break after each file."""

import logging
import os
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


def labelled(
    file: Path, items: Iterator[StreamInfo | Block], is_begun: bool = False
) -> Iterator[StreamInfo | Block]:
    """A file's stream, with an event at each end and a label on its first row, unless it `is_begun`."""
    if not isinstance(info := next(items, None), StreamInfo):
        return
    yield replace(info, rows=None)
    label = b"" if is_begun else pack((os.fsencode(file.name), info))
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
