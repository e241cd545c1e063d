"""The ways in which an encoder's bytes reach an outlet."""

import contextlib
import copy
import logging
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from streamfilt.node import Block, InputError, RunError, State, StreamInfo, Writer
from streamfilt_nodes.io.formats.base import Encoder, WholeEncoder
from streamfilt_nodes.io.formats.compressed import Compressed, compressed
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.transports.base import Outlet
from streamfilt_nodes.io.transports.catalog import open_outlet
from streamfilt_nodes.io.transports.file_outlets import FileOutlet, writing
from streamfilt_nodes.io.transports.files import STOPPED, scratch_file
from streamfilt_nodes.io.transports.folders import is_local
from streamfilt_nodes.io.transports.resumable import MarkedFile, ResumableOutlet, Resumption

_PIECE_ROWS = 1024
_ROOM_STEP = 1 << 14  # bytes; room for the saved file is taken in such steps
_log = logging.getLogger("streamfilt")


@dataclass(frozen=True)
class Encoding:
    """How a sink turns a stream into bytes."""

    format: str | None
    """`None` for a log of events, which has no columns."""
    content: str
    encoder: Callable[[StreamInfo], Encoder | WholeEncoder]
    select: Callable[[Block], Block] = lambda block: block
    as_data: Callable[[StreamInfo], Encoder | WholeEncoder] | None = None
    """The encoder for rows that have been through `select` already, if that is another."""
    is_kept: bool = False
    """Whatever the source, the file grows under its own name if it can, and outlasts a failure."""

    @property
    def widens(self) -> bool:
        """Each record names its fields, so one file can hold rows with different columns."""
        return self.format in (None, "influx", "jsonl", "msgpack")

    def prepare(self, block: Block) -> Block:
        return self.select(without_stop(block))


def without_stop(block: Block) -> Block:
    """A stop concerns this run only, so it is not written down for a replay to repeat."""
    if not any(event.type == STOPPED for event in block.events):
        return block
    block = copy.copy(block)
    block.events = tuple(event for event in block.events if event.type != STOPPED)
    return block


class Joint(NamedTuple):
    """How an encoder's bytes go on from those that a file has."""

    lead: bytes
    """What the file lacks at its end."""
    header_bytes: int
    """So many of the encoder's first bytes are left out."""


class OutletWriter(Writer):
    def __init__(self, encoding: Encoding, outlet: Outlet) -> None:
        self._encoding, self.outlet = encoding, outlet


class InOrder(OutletWriter):
    """Passes each block on at once. In a file, the header always counts the rows that follow it."""

    def __init__(
        self,
        encoding: Encoding,
        encoder: Encoder,
        outlet: Outlet,
        mark: State | None = None,
        joint: Joint | None = None,
    ) -> None:
        super().__init__(encoding, outlet)
        self._encoder = encoder
        self._left_out = mark.get("left_out", 0) if mark else joint.header_bytes if joint else 0
        if mark:
            encoder.state = copy.deepcopy(mark["encoder"])
            self._send([])
        elif joint:
            outlet.send(joint.lead)
            self._send([encoder.header()])
        else:
            outlet.begin(encoder.header())

    def mark(self) -> State | None:
        if not isinstance(self.outlet, ResumableOutlet):
            return None
        output = self.outlet.mark(len(self._encoder.revised_header()))
        return {"output": output, "encoder": copy.deepcopy(self._encoder.state), "left_out": self._left_out}

    def write(self, block: Block) -> None:
        block = self._encoding.prepare(block)
        self._send(self._encoder.messages(block) if self.outlet.messages else [self._encoder.encode(block)])

    def change(self, info: StreamInfo) -> None:
        """The receiver gets a new header, as it would from a new run."""
        encoder = self._encoding.encoder(info)
        if isinstance(self._encoder, Compressed):
            encoder = compressed(encoder, self.outlet.name, live=True)
        if not isinstance(encoder, Encoder):
            raise RunError(f"cannot write {self.outlet.name}: its columns cannot change")
        self._send([self._encoder.footer()])
        self._encoder = encoder
        if not self._encoding.widens:
            self.outlet.begin(encoder.header())

    def _send(self, pieces: list[bytes]) -> None:
        for piece in pieces:
            if self._left_out:
                piece, self._left_out = piece[self._left_out :], max(0, self._left_out - len(piece))
            if piece:
                self.outlet.send(piece)
        if isinstance(self.outlet, FileOutlet) and (header := self._encoder.revised_header()):
            self.outlet.revise(header)

    def close(self) -> None:
        self._send([self._encoder.footer()])
        self.outlet.close()

    def abort(self) -> None:
        self.outlet.abort()


class Deferred(OutletWriter):
    """Holds bytes on disk for an outlet that cannot take back a header."""

    def __init__(self, encoding: Encoding, encoder: Encoder, outlet: Outlet) -> None:
        super().__init__(encoding, outlet)
        self._encoder, self._held = encoder, scratch_file()

    def write(self, block: Block) -> None:
        with writing(f"a scratch file for {self.outlet.name}"):
            self._held.write(self._encoder.encode(self._encoding.prepare(block)))

    def close(self) -> None:
        with writing(self.outlet.name), self._held, self.outlet.whole() as file:
            self._held.write(self._encoder.footer())
            self._held.seek(0)
            file.write(self._encoder.revised_header())
            shutil.copyfileobj(self._held, file)
        self.outlet.close()

    def abort(self) -> None:
        self.outlet.abort()
        with contextlib.suppress(OSError):
            self._held.close()


class Spooled(OutletWriter):
    """Parks blocks in `file` until the stream, or a frame, has ended.

    What a `live` feed gave cannot be had again, so it has room set aside, and is saved if the run fails.
    """

    def __init__(
        self, encoding: Encoding, encoder: WholeEncoder, outlet: Outlet, file: IO[bytes], live: bool
    ) -> None:
        super().__init__(encoding, outlet)
        self._encoder, self._spool = encoder, Spool(file)
        self._saved = self._saving = False
        self._room = scratch_file(outlet.path.parent) if live and isinstance(outlet, FileOutlet) else None
        self._room_bytes = 0

    def write(self, block: Block) -> None:
        block = self._encoding.prepare(block)
        self._encoder.check(block)
        with writing(self.outlet.name):
            rest = block
            while self._room and rest.rows > _PIECE_ROWS:  # A full disk then costs no rows that would fit.
                piece, rest = rest.split(_PIECE_ROWS)
                self._park(piece)
            self._park(rest)
        if self._encoder.by_frame and block.ends and self._spool.rows:
            self._save()

    def _park(self, block: Block) -> None:
        """No format needs more than the spool does. A step more is for the header and for extras."""
        lacking = self._spool.end - self._spool.start + block.data.nbytes + _ROOM_STEP - self._room_bytes
        if self._room and lacking > 0 and hasattr(os, "posix_fallocate"):
            os.posix_fallocate(self._room.fileno(), self._room_bytes, lacking + _ROOM_STEP)
            self._room_bytes += lacking + _ROOM_STEP
        self._spool.append(block)

    def _save(self) -> None:
        self._saving = True
        with writing(self.outlet.name):
            if self._room and isinstance(self.outlet, FileOutlet):
                self._room_bytes = self._room.truncate(0)
                if cause := self.outlet.displacement():
                    _log.warning("%s was %s; the rows go on in a new file", self.outlet.name, cause)
                    self.outlet.reopen()
            with self.outlet.whole() as file:
                self._encoder.save(self._spool, file)
        self._spool.clear(keep_bytes=isinstance(self.outlet, ResumableOutlet))
        self._saved, self._saving = True, False

    def close(self) -> None:
        if self._spool.rows or not self._saved:
            self._save()
        self._release()
        self.outlet.close()

    def abort(self) -> None:
        if self._room and self._spool.rows and not self._saving and isinstance(self.outlet, FileOutlet):
            with contextlib.suppress(InputError, RunError):
                self._save()
                self.outlet.keep = True
        if self._room and self._spool.rows and not isinstance(self.outlet, ResumableOutlet):
            _log.error("%s rows are lost: %s could not be saved", f"{self._spool.rows:,}", self.outlet.name)
        self._release()
        self.outlet.abort()

    def _release(self) -> None:
        self._spool.close()
        if self._room:
            self._room.close()


class ResumablySpooled(Spooled):
    """Keeps its spool in the state folder, so that saving can be repeated."""

    outlet: ResumableOutlet

    def __init__(
        self,
        encoding: Encoding,
        encoder: WholeEncoder,
        outlet: ResumableOutlet,
        live: bool,
        resumption: Resumption,
    ) -> None:
        self._marked = MarkedFile(resumption.folder / "spool", resumption.part("spool").mark)
        super().__init__(encoding, encoder, outlet, self._marked.file, live)
        if mark := resumption.mark:
            self._spool.start, self._spool.stretches = mark["start"], list(mark["stretches"])
            self._saved = outlet.size > 0

    def mark(self) -> State:
        with writing(f"the spool of {self.outlet.name}"):
            files = {"output": self.outlet.mark(), "spool": self._marked.mark()}
        return files | {"start": self._spool.start, "stretches": list(self._spool.stretches)}


def open_stream(encoding: Encoding, info: StreamInfo, place: str) -> Writer:
    """For any place but a regular file. It cannot be resumed, so each start of a run opens it anew."""
    encoder = encoding.encoder(info)
    if is_local(place):
        encoder = compressed(encoder, place, live=True)
    with starting(outlet := open_outlet(place)):
        if isinstance(encoder, WholeEncoder):
            return Spooled(encoding, encoder, outlet, scratch_file(), live=False)
        return (Deferred if encoder.must_revise else InOrder)(encoding, encoder, outlet)


def open_file(
    encoding: Encoding,
    info: StreamInfo,
    path: Path,
    live: bool,
    resumption: Resumption | None,
    joint: Joint | None = None,
) -> tuple[OutletWriter, FileOutlet]:
    encoder, appends = compressed(encoding.encoder(info), str(path), live), joint is not None
    grows = live and (isinstance(encoder, Encoder) or encoder.by_frame)
    if not resumption:
        with starting(outlet := FileOutlet(path, grows, appends)):
            if isinstance(encoder, Encoder):
                return InOrder(encoding, encoder, outlet, joint=joint), outlet
            return Spooled(encoding, encoder, outlet, scratch_file(outlet.path.parent), live), outlet
    with starting(file := ResumableOutlet(path, grows, appends, resumption.part("output"))):
        if isinstance(encoder, Encoder):
            return InOrder(encoding, encoder, file, resumption.mark, joint), file
        return ResumablySpooled(encoding, encoder, file, live, resumption), file


@contextlib.contextmanager
def starting(outlet: Outlet) -> Iterator[None]:
    try:
        with writing(outlet.name):
            yield
    except Exception:
        outlet.abort()
        raise
