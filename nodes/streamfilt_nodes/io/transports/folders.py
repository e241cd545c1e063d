"""Folders and patterns: which files they stand for, and which outputs would land on them."""

import contextlib
import errno
import fnmatch
import glob
import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path

from streamfilt.node import InputError, StreamInfo
from streamfilt_nodes.io.transports.address import channel_of, is_heard
from streamfilt_nodes.io.transports.file_outlets import is_stream
from streamfilt_nodes.io.transports.files import PARTIAL
from streamfilt_nodes.origin import Provenance


def is_local(place: str) -> bool:
    return place != "-" and "://" not in place


def is_many(place: str) -> bool:
    """Whether the place is a folder or a pattern. A file whose name only looks like a pattern is neither."""
    path = Path(place)
    return is_local(place) and (path.is_dir() or (bool(re.search(r"[*?[]", place)) and not path.exists()))


def list_files(place: str) -> list[Path]:
    """In order of name, with numbers by value: `9.png` comes before `10.png`. Hidden files are left out."""
    pattern = os.path.join(glob.escape(place), "*") if Path(place).is_dir() else place  # noqa: PTH118
    paths = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207
    return sorted((path for path in paths if path.is_file() and path.suffix != PARTIAL), key=_natural)


def _natural(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)


def is_folder(place: str) -> bool:
    """Whether an output is meant as a folder of files."""
    return is_local(place) and (place.endswith(("/", os.sep)) or Path(place).is_dir())


def check_writable(place: str) -> None:
    path = Path(place)
    if is_stream(place):
        return
    try:
        path.stat()
    except OSError as error:
        if error.errno in (errno.ELOOP, errno.ENAMETOOLONG):
            raise InputError(f"cannot write {place}: {error.strerror}") from None
    folder = path if is_folder(place) else path.parent
    if not folder.is_dir():
        raise InputError(f"cannot write {place}: there is no folder {folder}; make it first")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"cannot write {place}: permission denied")


def check_file(place: str) -> None:
    if is_folder(place):
        raise InputError(f"cannot write {place}: it is a folder")
    check_writable(place)


class Inputs:
    """What a sink must know of the files, or the feed, that its stream was read from."""

    def __init__(self, info: StreamInfo) -> None:
        source = Provenance.load(info)
        place = os.fsdecode(source.place)
        self.live = info.rows is None if source.live is None else source.live
        self.many = bool(place) and is_many(place)
        lone = Path(place).is_file() and is_local(place)
        self.name = Path(place).name if lone else None
        """That of a lone file."""
        files: Iterable[Path | int] = list_files(place) if self.many else [Path(place) if lone else 0]
        self._identities = {_identity(file) for file in files if place} - {None}
        self._watched = place if self.live and self.many else None
        self._channel = list(source.channel)

    def protect(self, output: str) -> None:
        """Refuse an output that is one of the files, or that would be read back."""
        if is_heard(channel_of(output, writing=True), self._channel):
            raise InputError(f"cannot write {output}: it would be read back, and go round without end")
        if _identity(1 if output == "-" else Path(output)) in self._identities:
            raise InputError(f"cannot write {'standard output' if output == '-' else output}: it is an input")
        if self._watched and is_local(output):
            path, watched = Path(output).resolve(), Path(self._watched).resolve()
            if path.parent == watched or _matches(path, watched):
                raise InputError(f"cannot write {output}: it would be read back, as part of {self._watched}")


def _matches(path: Path, pattern: Path) -> bool:
    if "**" in pattern.parts:
        return fnmatch.fnmatch(str(path), str(pattern).replace(f"**{os.sep}", "*"))
    return path.match(str(pattern))


def _identity(file: Path | int) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        if stat.S_ISREG((status := os.stat(file)).st_mode):  # noqa: PTH116
            return status.st_dev, status.st_ino
    return None
