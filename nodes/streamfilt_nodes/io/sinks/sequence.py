"""An output in regular files: one after another, if it rotates, is displaced, or its columns change."""

import contextlib
import logging
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streamfilt.node import Block, Event, InputError, State, StreamInfo, Writer
from streamfilt_nodes.io.sinks.appending import OtherColumnsError, addition, joint_for, merge
from streamfilt_nodes.io.sinks.keeping import Keeper
from streamfilt_nodes.io.sinks.ledger import File, Ledger
from streamfilt_nodes.io.sinks.rotation import Amount, Names, move_aside, numbered, times_of
from streamfilt_nodes.io.sinks.writers import Encoding, InOrder, open_file, without_stop
from streamfilt_nodes.io.transports.file_outlets import FileOutlet, has_content, writing
from streamfilt_nodes.io.transports.folders import Inputs
from streamfilt_nodes.io.transports.reservation import reserved
from streamfilt_nodes.io.transports.resumable import ChangedError, Resumption, cut_back_moved

_log = logging.getLogger("streamfilt")


@dataclass(frozen=True)
class Filing:
    """How an output is laid out in files."""

    names: Names
    rotate: Amount | None = None
    keep: Amount | None = None
    append: bool = False
    is_reserved: bool = True
    """The run holds the given name already."""


class FileSequence(Writer):
    """What a live run has stored is never written over: it is moved aside, or the new file takes a number."""

    def __init__(
        self,
        encoding: Encoding,
        filing: Filing,
        info: StreamInfo,
        inputs: Inputs,
        resumption: Resumption | None,
    ) -> None:
        self._encoding, self._filing, self._names, self._inputs = encoding, filing, filing.names, inputs
        self._resumption, self._live = resumption, inputs.live
        self._keeper = filing.keep and Keeper(filing.names, filing.keep, filing.rotate)
        self._by_frame = self._names.is_pattern and not filing.rotate and info.kind == "lines"
        self._writer: Writer | None = None
        self._outlet: FileOutlet | None = None
        self._reservation = contextlib.ExitStack()
        self._notices: list[Event] = []
        self._was_displaced = False
        self.change(info)
        first = File(os.fsencode(self._names.given), info, [encoding.format, encoding.content])
        self._ledger = Ledger.resumed(resumption, first) if resumption else Ledger()
        self._row = self._ledger.rows
        if self._ledger.file:
            self._reopen(self._ledger.file, first.saved_as)
        self._begin_if_named()

    def change(self, info: StreamInfo) -> None:
        """The file at hand goes on until a row comes that it cannot hold."""
        if (rotate := self._filing.rotate) and rotate.unit == "seconds" and not (info.clock or info.rate):
            raise InputError(
                f"cannot rotate {self._names.given} by time: the rows have none; give --rate, or a size"
            )
        self._info = replace(info, rows=None) if self._names.are_timed else info
        self._is_checked = False

    def write(self, block: Block) -> None:
        is_short = (whole := without_stop(block)) is not block
        if (rest := self._ledger.unwritten(whole)) is not None:
            self._row = rest.start
            self._mind_displacement()
            if rest.rows and not self._is_checked:
                self._mind_columns()
            self._share_out(rest)
        if is_short and self._outlet:
            self._outlet.is_short = True

    def _share_out(self, block: Block) -> None:
        ledger = self._ledger
        while block.rows:
            if not (ledger.file and ledger.file.fill.rows):
                block = ledger.self_contained(block)
            if not self._writer:
                self._begin(block)
            if (rows := self._rows_that_fit(block)) == block.rows:
                break
            if rows:
                head, block = block.split(rows)
                self._put(head)
            else:
                self._end(block.start)
        if self._writer:
            self._put(block)
            if self._by_frame and block.ends:
                self._end(block.stop)
        else:
            ledger.waiting += block.events
            ledger.count(block)

    def _rows_that_fit(self, block: Block) -> int:
        file, rotate = self._ledger.file, self._filing.rotate
        if not (rotate and file and self._outlet):
            return block.rows
        if rotate.unit == "seconds":
            return file.fill.rows_in_period(times_of(block, self._info), rotate.value, self._info.interleaved)
        # A format that is saved at the end shows no size before then, so its values are counted.
        in_order = isinstance(self._writer, InOrder)
        size = self._outlet.size if in_order else file.fill.rows * block.data[0].nbytes
        return file.fill.rows_in_size(block.rows, size, rotate.value)

    def _put(self, block: Block) -> None:
        ledger = self._ledger
        if not (self._writer and ledger.file):
            return
        waiting, ledger.waiting = ledger.waiting, []
        self._writer.write(replace(block, events=(*waiting, *block.events)) if waiting else block)
        ledger.count(block)
        ledger.file.fill.rows += block.rows
        if self._names.are_timed and len(known := (times := times_of(block, self._info))[np.isfinite(times)]):
            ledger.last_time = float(known[-1])

    def mark(self) -> State:
        self._mind_displacement()
        if self._writer and self._ledger.file:
            self._ledger.file.mark = self._writer.mark()
        return self._ledger.mark()

    def take_events(self) -> list[Event]:
        notices, self._notices = self._notices, []
        return notices

    def close(self) -> None:
        self._mind_displacement()
        is_owed = not self._names.are_timed and not self._ledger.taken and not has_content(self._path(None))
        if not self._writer and (is_owed or (self._ledger.waiting and not self._encoding.format)):
            self._begin(None)
            self._put(Block.empty(self._row, self._info))
        self._close_file()

    def pause(self) -> None:
        self.mark()
        if not (self._outlet and (file := self._ledger.file)):
            return
        self._outlet.is_short = not self._live
        if not file.fill.rows and not isinstance(self._writer, InOrder):
            self.abort()
            return
        self._close_file()
        if self._live:
            file.size_at_rest = self._path(file).stat().st_size
            self._ledger.write_down(self._resumption)

    def abort(self) -> None:
        with self._reservation:
            if self._writer:
                self._writer.abort()
        self._writer = self._outlet = None

    def _path(self, file: File | None) -> Path:
        return self._names.folder / (os.fsdecode(file.name) if file else self._names.given)

    def _begin_if_named(self) -> None:
        """A file whose name depends on no row is there from the start."""
        if not (self._writer or self._ledger.file or self._names.are_timed or self._filing.append):
            self._begin(None)

    def _begin(self, block: Block | None) -> None:
        ledger, aside = self._ledger, None
        if not (file := ledger.file):
            with writing(str(self._path(None))):
                file, aside = self._choose(block)
            ledger.file = file
            if self._resumption:
                self._resumption.forget("name", "original")
            ledger.write_down(self._resumption)
        outlet = self._open(file)
        if aside:
            outlet.take_after(aside.stat())
        if self._resumption and self._writer:
            file.mark = self._writer.mark()
            ledger.write_down(self._resumption)
        if self._keeper:
            self._keeper.prune(os.fsdecode(file.name), self._now())

    def _choose(self, block: Block | None) -> tuple[File, Path | None]:
        """The next file, and where the one that had its name has been moved to."""
        ledger, again, self._was_displaced = self._ledger, self._was_displaced, False
        if block and self._names.are_timed and np.isfinite(first := times_of(block, self._info)[0]):
            ledger.last_time = float(first)
        base = self._names.at(ledger.last_time, block.start if block else self._row, self._info, self._live)
        number = max(1, ledger.taken.get(key := os.fsencode(base), 0) + (not again))
        while True:
            file = File(os.fsencode(name := numbered(base, number)), self._info, self._saved_as)
            self._inputs.protect(os.fspath(path := self._path(file)))
            # A feed's files show by themselves which names are taken.
            ledger.taken = ({} if self._live else ledger.taken) | {key: number}
            if not has_content(path):
                return file, None
            if self._filing.append and not again:
                if block and self._join(file, block):
                    file.is_own = bool(self._keeper and self._keeper.owns(name))
                    return file, None
            elif not self._live:
                return file, None
            elif not self._names.are_timed and (number == 1 or again):
                _log.info("the earlier %s is now %s", path, (aside := move_aside(path)).name)
                return file, aside
            number += 1

    @property
    def _saved_as(self) -> list[str | None]:
        return [self._encoding.format, self._encoding.content]

    def _join(self, file: File, block: Block) -> bool:
        """A feed cannot wait for a file to be saved anew, nor be refused, so it goes on in the next one."""
        try:
            file.joint = joint_for(self._encoding, self._info, block, self._path(file))
        except OtherColumnsError:
            if not self._live:
                raise
        file.merges = not (file.joint or self._live)
        return bool(file.joint or file.merges)

    def _open(self, file: File) -> FileOutlet:
        path = self._path(file)
        with writing(str(path)), contextlib.ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path != self._path(None) or not self._filing.is_reserved:
                stack.enter_context(reserved(path))
            resumption = self._resumption and Resumption(self._resumption.folder, file.mark)
            target, is_kept = (
                addition(path, self._resumption) if file.merges else path,
                self._live or self._encoding.is_kept,
            )
            self._writer, self._outlet = open_file(
                self._encoding, file.info, target, is_kept, resumption, file.joint
            )
            self._reservation = stack.pop_all()
        file.inode = self._outlet.inode
        return self._outlet

    def _reopen(self, file: File, saved_as: list[str | None]) -> None:
        path, mark = self._path(file), file.mark
        if file.can_hold(self._info):
            file.info = self._info  # An edited graph may need more digits.
        if file.saved_as != saved_as:  # The graph has been edited, and the file was closed before that.
            self._ledger.file = None
        elif file.size_at_rest not in (None, path.stat().st_size if path.exists() else -1):
            self._leave(file, "changed" if path.exists() else "moved")
        elif not mark:
            self._begin(None)
        else:
            if file.size_at_rest is not None:
                file.size_at_rest = None
                self._ledger.write_down(self._resumption)
            try:
                self._open(file)
            except ChangedError:
                if not self._live:
                    raise
                self._go_on_without(file, mark)

    def _go_on_without(self, file: File, mark: State) -> None:
        """After a crash, the file is not what it was. Rows that wait in its spool are still to be saved."""
        path = self._path(file)
        cut_back_moved(path.parent, file.inode, mark["output"])
        if "spool" not in mark:
            self._leave(file, "changed" if has_content(path) else "moved")
            return
        if has_content(path):
            move_aside(path)
        file.mark = mark | {"output": None}
        self._open(file)

    def _mind_displacement(self) -> None:
        writer, outlet, file = self._writer, self._outlet, self._ledger.file
        if not (self._live and isinstance(writer, InOrder) and outlet and file):
            return
        if cause := outlet.displacement():
            with self._reservation:
                (writer.close if cause == "moved" else writer.abort)()
            self._leave(file, cause)
            self._begin_if_named()

    def _leave(self, file: File, cause: str) -> None:
        _log.warning("%s was %s; the rows go on in a new file", path := self._path(file), cause)
        self._notices.append(Event(self._row, "reopened", {"path": str(path), "cause": cause}))
        self._writer = self._outlet = self._ledger.file = None
        self._was_displaced = True

    def _mind_columns(self) -> None:
        file, self._is_checked = self._ledger.file, True
        if not file or file.can_hold(self._info):
            return
        if self._encoding.widens and isinstance(self._writer, InOrder):
            self._writer.change(self._info)
            file.info = self._info
            return
        self._end(self._row)
        _log.warning("%s cannot hold the new columns; the rows go on in a new file", path := self._path(file))
        self._notices.append(Event(self._row, "reopened", {"path": str(path), "cause": "other columns"}))

    def _end(self, row: int) -> None:
        if file := self._ledger.file:
            self._put(Block.empty(row, file.info, ends=True))
            self._close_file()
            self._ledger.file = None
            self._ledger.write_down(self._resumption)

    def _close_file(self) -> None:
        if not (self._writer and self._outlet and (file := self._ledger.file)):
            return
        is_short = self._outlet.is_short
        self._outlet.is_short &= not file.merges
        with self._reservation:
            self._writer.close()
            self._writer = self._outlet = None
            if file.merges and is_short:
                message = "%s is left as it was; the rows so far are in %s"
                _log.warning(message, self._path(file), addition(self._path(file), self._resumption))
            elif file.merges:
                merge(self._encoding, file.info, self._path(file), self._resumption)
        if self._keeper and file.is_own and self._path(file).exists():
            self._keeper.add(os.fsdecode(file.name), self._now())

    def _now(self) -> float:
        return time.time() if self._ledger.last_time is None else self._ledger.last_time
