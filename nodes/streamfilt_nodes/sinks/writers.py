"""The ways in which an encoder's bytes reach an outlet."""

import contextlib
import shutil
from collections.abc import Callable
from functools import partial

from streamfilt.node import Block, InputError, RunError, Writer
from streamfilt_nodes.formats.base import Encoder, WholeEncoder
from streamfilt_nodes.formats.spool import Spool
from streamfilt_nodes.transports.base import Outlet
from streamfilt_nodes.transports.files import FileOutlet, scratch_file, writing

Select = Callable[[Block], Block]


class InOrder(Writer):
    """Passes each block on at once. In a file, the header always counts the rows that follow it."""

    def __init__(self, encoder: Encoder, outlet: Outlet, select: Select) -> None:
        self._encoder, self._outlet, self._select = encoder, outlet, select
        outlet.begin(encoder.header())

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
    """Parks blocks beside the output until the stream, or a frame, has ended."""

    def __init__(self, encoder: WholeEncoder, outlet: Outlet, select: Select, live: bool) -> None:
        self._encoder, self._outlet, self._select, self._live = encoder, outlet, select, live
        self._writing = partial(writing, outlet.name)
        self._spool = Spool(scratch_file(outlet.path.parent if isinstance(outlet, FileOutlet) else None))
        self._saved = self._saving = False

    def write(self, block: Block) -> None:
        block = self._select(block)
        self._encoder.check(block)
        with self._writing():
            self._spool.append(block)
        if self._encoder.by_frame and block.ends and self._spool.rows:
            self._save()

    def _save(self) -> None:
        self._saving = True
        with self._writing(), self._outlet.whole() as file:
            self._encoder.save(self._spool, file)
        self._spool.clear()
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


def start_writer(encoder: Encoder | WholeEncoder, outlet: Outlet, select: Select, live: bool) -> Writer:
    try:
        with writing(outlet.name):
            if isinstance(encoder, WholeEncoder):
                return Spooled(encoder, outlet, select, live)
            deferred = encoder.must_revise and not isinstance(outlet, FileOutlet)
            return (Deferred if deferred else InOrder)(encoder, outlet, select)
    except Exception:
        outlet.abort()
        raise
