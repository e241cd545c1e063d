"""Bounds the disk that an output takes, by deleting its oldest files."""

import json
import logging
import math
from pathlib import PurePath
from typing import NamedTuple

from streamfilt_nodes.io.sinks.rotation import Amount, Names
from streamfilt_nodes.io.transports.file_outlets import write_durably, writing

_log = logging.getLogger("streamfilt")


class _Entry(NamedTuple):
    name: str
    size: int
    modified: int
    last_time: float


class Keeper:
    """Lists, in a hidden file beside them, the files that the output has completed.

    No other file is ever deleted, nor one that has changed since, whatever its name.
    """

    def __init__(self, names: Names, keep: Amount, rotate: Amount | None) -> None:
        self._folder, self._keep, self._rotate = names.folder, keep, rotate
        self._list = names.folder / f".streamfilt-{names.flat.name}.kept"

    def owns(self, name: str) -> bool:
        return any(entry.name == name for entry in self._intact())

    def add(self, name: str, last_time: float) -> None:
        status = (self._folder / name).stat()
        others = [entry for entry in self._intact() if entry.name != name]
        self._save([*others, _Entry(name, status.st_size, status.st_mtime_ns, last_time)])

    def prune(self, current: str, now: float) -> None:
        """Make room for the `current` file, which is never deleted."""
        listed = self._intact()
        older = [entry for entry in listed if entry.name != current]
        if not (spent := self._spent(older, now)):
            return
        for entry in spent:
            try:
                (self._folder / entry.name).unlink(missing_ok=True)
            except OSError as error:
                _log.warning("cannot delete %s: %s", self._folder / entry.name, error.strerror)
        self._save(self._intact())

    def _spent(self, older: list[_Entry], now: float) -> list[_Entry]:
        (most, unit), rotate = self._keep, self._rotate
        own = rotate.value if rotate and rotate.unit == unit else 0
        if unit == "files":
            return older[: max(0, len(older) + 1 - int(most))]
        if unit == "bytes":
            # The current file is expected to grow as large as the last one did.
            excess = sum(entry.size for entry in older) + (own or sum(e.size for e in older[-1:])) - most
            count = 0
            while excess > 0 and count < len(older):
                excess, count = excess - older[count].size, count + 1
            return older[:count]
        # One wrong time must not empty the folder: the newest file is no witness to its own date, and as
        # many files are spared as a sound clock would have filled.
        now = min([now, *(entry.last_time for entry in older[-1:])])
        spared = math.ceil(most / own) if own else 1
        return [entry for entry in older[:-spared] if entry.last_time <= now - most]

    def _intact(self) -> list[_Entry]:
        try:
            entries = [_Entry(*entry) for entry in json.loads(self._list.read_bytes())]
            return [entry for entry in entries if self._is_intact(entry)]
        except FileNotFoundError:
            return []
        except (ValueError, TypeError):
            _log.warning("%s is damaged, so the files that it listed will not be deleted", self._list)
            return []

    def _is_intact(self, entry: _Entry) -> bool:
        if PurePath(entry.name).is_absolute() or ".." in PurePath(entry.name).parts:
            return False
        try:
            status = (self._folder / entry.name).lstat()
        except OSError:
            return False
        return (status.st_size, status.st_mtime_ns) == (entry.size, entry.modified)

    def _save(self, entries: list[_Entry]) -> None:
        with writing(str(self._list)):
            write_durably(self._list, json.dumps(entries).encode())
