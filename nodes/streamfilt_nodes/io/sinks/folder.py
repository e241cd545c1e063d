"""A folder as output: a file for each input file, or else for each frame."""

import os
import shutil
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path, PurePath

from streamfilt.node import Block, Event, InputError, State, StreamInfo, Text, Writer, unpack
from streamfilt_nodes.io.formats.chain import shifted
from streamfilt_nodes.io.sources.folder import FILE_END, FILE_EXTRA
from streamfilt_nodes.io.transports.file_outlets import sync_folder
from streamfilt_nodes.io.transports.folders import Inputs
from streamfilt_nodes.io.transports.resumable import Resumption
from streamfilt_nodes.origin import saved_like


class FolderWriter(Writer, ABC):
    """Files that are complete outlast a failure.

    With checkpoints, each file has a numbered folder for its state, which goes when the next file begins.
    So a file is complete if a later one has a folder, and rows of it that come again need not be written.
    """

    def __init__(self, folder: Path, info: StreamInfo, resumption: Resumption | None) -> None:
        self.inputs = Inputs(info)
        self._folder, self._info, self._resumption = folder, info, resumption
        self._writer: Writer | None = None
        self._written: set[Path] = set()
        if resumption and resumption.mark:
            self._state: State = dict(resumption.mark["folder"])
            if self._state["name"] is not None:
                self._reopen(resumption.mark["file"])
            return
        self._state = {"number": self._last_frame(), "by_frame": self.inputs.name is None, "name": None}
        if self.inputs.name:
            self._begin(os.fsencode(self.inputs.name), info, 0)

    @abstractmethod
    def ending(self, info: StreamInfo, suffix: str) -> str:
        """What follows the stem in the output for an input with this suffix."""

    @abstractmethod
    def open_file(self, path: Path, info: StreamInfo, resumption: Resumption | None) -> Writer: ...

    def write(self, block: Block) -> None:
        state, label = self._state, block.extras.get(FILE_EXTRA)
        if isinstance(label, Text) and block.rows and label.bounds[1]:
            name, info = unpack(next(iter(label[:1])))
            state["by_frame"] = False
            self._begin(name, self._as_saved(info), block.start)
        elif block.rows and state["name"] is None:
            self._begin(b"%06d" % (state["number"] + 1), replace(self._info, rows=None), block.start)
        if self._writer:
            extras = {name: extra for name, extra in block.extras.items() if name != FILE_EXTRA}
            self._writer.write(shifted(replace(block, extras=extras), -state["first_row"]))
        file_ends = any(event.type == FILE_END and event.row == block.stop for event in block.events)
        if (block.ends and state["by_frame"]) or (file_ends and self.inputs.many):
            self.close()

    def mark(self) -> State:
        return {"folder": dict(self._state), "file": self._writer and self._writer.mark()}

    def change(self, info: StreamInfo) -> None:
        self._info = info
        if self._state["name"] is not None:
            self._state["info"] = replace(info, rows=None)
        if self._writer:
            self._writer.change(self._state["info"])

    def take_events(self) -> list[Event]:
        return self._writer.take_events() if self._writer else []

    def pause(self) -> None:
        if self._writer:
            self._writer.pause()

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = self._state["name"] = None

    def abort(self) -> None:
        if self._writer:
            self._writer.abort()

    def _last_frame(self) -> int:
        """An earlier feed's frames cannot be had again, so a new feed's numbers go on after them."""
        if not self.inputs.live:
            return 0
        ending = self.ending(self._info, "")
        stems = (file.name.removesuffix(ending) for file in self._folder.glob(f"*{ending}"))
        last = max((int(stem) for stem in stems if stem.isdecimal()), default=0)
        return int(self._resumption.decided("last_frame", b"%d" % last)) if self._resumption else last

    def _as_saved(self, file: StreamInfo) -> StreamInfo:
        """The stream as it is now, with the way in which this file was saved."""
        return replace(saved_like(self._info, file), rows=file.rows)

    def _begin(self, name: bytes, info: StreamInfo, row: int) -> None:
        self.close()
        self._state |= {"number": self._state["number"] + 1, "name": name, "info": info, "first_row": row}
        if resumption := self._of_file(None):
            numbers = [int(path.name) for path in resumption.folder.parent.glob("[0-9]*")]
            if max(numbers, default=0) > self._state["number"]:
                return
            resumption.folder.mkdir(exist_ok=True)
            sync_folder(resumption.folder.parent)
            for number in {*numbers} - {self._state["number"]}:
                _forget(resumption.folder.with_name(str(number)))
        self._writer = self.open_file(self._take_path(), info, resumption)

    def _reopen(self, mark: State | None) -> None:
        path, resumption = self._take_path(), self._of_file(mark)
        if mark and resumption and resumption.folder.exists():
            self._writer = self.open_file(path, self._state["info"], resumption)
        elif not (path.exists() or self.inputs.live):
            raise InputError(f"cannot resume: {path} has gone; remove the state folder to start again")

    def _take_path(self) -> Path:
        name = PurePath(os.fsdecode(self._state["name"]))
        path = self._folder / (name.stem + self.ending(self._state["info"], name.suffix))
        self.inputs.protect(os.fspath(path))
        if path in self._written:
            raise InputError(f"cannot write {path}: two inputs would have that name")
        if not self.inputs.live:
            self._written.add(path)
        return path

    def _of_file(self, mark: State | None) -> Resumption | None:
        return self._resumption and Resumption(self._resumption.folder / str(self._state["number"]), mark)


def _forget(folder: Path) -> None:
    """The folder is renamed first, so that a kill cannot leave half of it."""
    shutil.rmtree(spent := folder.with_name("spent"), ignore_errors=True)
    shutil.rmtree(folder.rename(spent))
