"""The ways in which an encoder's bytes reach an outlet."""

import contextlib
import copy
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from streamfilt.node import Block, InputError, RunError, State, Writer
from streamfilt_nodes.io.formats.base import Encoder, WholeEncoder
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.transports.base import Outlet
from streamfilt_nodes.io.transports.catalog import open_outlet
from streamfilt_nodes.io.transports.file_outlets import FileOutlet, writing
from streamfilt_nodes.io.transports.files import STOPPED, is_special, scratch_file
from streamfilt_nodes.io.transports.folders import is_local
from streamfilt_nodes.io.transports.resumable import MarkedFile, ResumableOutlet, Resumption

Select = Callable[[Block], Block]


class InOrder(Writer):
    """Passes each block on at once. In a file, the header always counts the rows that follow it."""

    def __init__(self, encoder: Encoder, outlet: Outlet, select: Select, mark: State | None = None) -> None:
        self._encoder, self._outlet, self._select = encoder, outlet, select
        if mark:
            encoder.state = copy.deepcopy(mark["encoder"])
            self._send([])
        else:
            outlet.begin(encoder.header())

    def mark(self) -> State | None:
        if not isinstance(self._outlet, ResumableOutlet):
            return None
        output = self._outlet.mark(len(self._encoder.revised_header()))
        return {"output": output, "encoder": copy.deepcopy(self._encoder.state)}

    def write(self, block: Block) -> None:
        block = self._select(block)
        self._send(self._encoder.messages(block) if self._outlet.messages else [self._encoder.encode(block)])

    def _send(self, pieces: list[bytes]) -> None:
        for piece in filter(None, pieces):
            self._outlet.send(piece)
        if isinstance(self._outlet, FileOutlet) and (header := self._encoder.revised_header()):
            self._outlet.revise(header)

    def close(self) -> None:
        self._send([self._encoder.footer()])
        self._outlet.close()

    def abort(self) -> None:
        self._outlet.abort()


class Deferred(Writer):
    """Holds bytes on disk for an outlet that cannot take back a header."""

    def __init__(self, encoder: Encoder, outlet: Outlet, select: Select) -> None:
        self._encoder, self._outlet, self._select = encoder, outlet, select
        self._held = scratch_file()

    def write(self, block: Block) -> None:
        with writing(f"a scratch file for {self._outlet.name}"):
            self._held.write(self._encoder.encode(self._select(block)))

    def close(self) -> None:
        with writing(self._outlet.name), self._held, self._outlet.whole() as file:
            self._held.write(self._encoder.footer())
            self._held.seek(0)
            file.write(self._encoder.revised_header())
            shutil.copyfileobj(self._held, file)
        self._outlet.close()

    def abort(self) -> None:
        self._outlet.abort()
        with contextlib.suppress(OSError):
            self._held.close()


class Spooled(Writer):
    """Parks blocks in `file` until the stream, or a frame, has ended."""

    def __init__(
        self, encoder: WholeEncoder, outlet: Outlet, select: Select, file: IO[bytes], live: bool
    ) -> None:
        self._encoder, self._outlet, self._select, self._live = encoder, outlet, select, live
        self._spool = Spool(file)
        self._saved = self._saving = False

    def write(self, block: Block) -> None:
        block = self._select(block)
        self._encoder.check(block)
        with writing(self._outlet.name):
            self._spool.append(block)
        if self._encoder.by_frame and block.ends and self._spool.rows:
            self._save()

    def _save(self) -> None:
        self._saving = True
        with writing(self._outlet.name), self._outlet.whole() as file:
            self._encoder.save(self._spool, file)
        self._spool.clear(keep_bytes=isinstance(self._outlet, ResumableOutlet))
        self._saved, self._saving = True, False

    def close(self) -> None:
        if self._spool.rows or not self._saved:
            self._save()
        self._spool.close()
        self._outlet.close()

    def abort(self) -> None:
        """What a live feed gave cannot be had again, so save it if that can still be done."""
        if self._live and self._spool.rows and not self._saving and isinstance(self._outlet, FileOutlet):
            with contextlib.suppress(InputError, RunError):
                self._save()
                self._outlet.keep = True
        self._spool.close()
        self._outlet.abort()


class ResumablySpooled(Spooled):
    """Keeps its spool in the state folder, so that saving can be repeated."""

    _outlet: ResumableOutlet

    def __init__(
        self, encoder: WholeEncoder, outlet: ResumableOutlet, select: Select, resumption: Resumption
    ) -> None:
        self._marked = MarkedFile(resumption.folder / "spool", resumption.part("spool").mark)
        super().__init__(encoder, outlet, select, self._marked.file, live=False)
        if mark := resumption.mark:
            self._spool.start, self._spool.stretches = mark["start"], list(mark["stretches"])
            self._saved = mark["output"]["length"] > 0

    def mark(self) -> State:
        with writing(f"the spool of {self._outlet.name}"):
            files = {"output": self._outlet.mark(), "spool": self._marked.mark()}
        return files | {"start": self._spool.start, "stretches": list(self._spool.stretches)}


def open_writer(
    encoder: Encoder | WholeEncoder, place: str, select: Select, live: bool, resumption: Resumption | None
) -> Writer:
    """Only a regular file can be resumed; any other place is opened anew."""
    grows = live and (isinstance(encoder, Encoder) or encoder.by_frame)
    if not resumption or not is_local(place) or is_special(Path(place)):
        with _starting(outlet := open_outlet(place, grows)):
            return _new_writer(encoder, outlet, _minding_stops(outlet, select), live)
    with _starting(file := ResumableOutlet(Path(place), grows, resumption.part("output"))):
        select = _minding_stops(file, select)
        if isinstance(encoder, Encoder):
            return InOrder(encoder, file, select, resumption.mark)
        return ResumablySpooled(encoder, file, select, resumption)


def _minding_stops(outlet: Outlet, select: Select) -> Select:
    """A stop concerns this run only, so it is not written down for a replay to repeat."""

    def mind(block: Block) -> Block:
        if block.events and any(event.type == STOPPED for event in block.events):
            block = replace(block, events=tuple(event for event in block.events if event.type != STOPPED))
            if isinstance(outlet, FileOutlet):
                outlet.is_short = True
        return select(block)

    return mind


def _new_writer(encoder: Encoder | WholeEncoder, outlet: Outlet, select: Select, live: bool) -> Writer:
    beside = outlet.path.parent if isinstance(outlet, FileOutlet) else None
    if isinstance(encoder, WholeEncoder):
        return Spooled(encoder, outlet, select, scratch_file(beside), live)
    return (Deferred if encoder.must_revise and not beside else InOrder)(encoder, outlet, select)


@contextlib.contextmanager
def _starting(outlet: Outlet) -> Iterator[None]:
    try:
        with writing(outlet.name):
            yield
    except Exception:
        outlet.abort()
        raise
