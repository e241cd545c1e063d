"""The adapter that formats of named arrays share. Each only lists its variables, and makes new files."""

import contextlib
import logging
import os
import shutil
import tempfile
import threading
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, ClassVar, cast

from streamfilt.node import Array, Block, InputError, State, StreamInfo, Text
from streamfilt_nodes.io.formats.base import WholeEncoder
from streamfilt_nodes.io.formats.containers.choice import Choice, choose
from streamfilt_nodes.io.formats.containers.new_file import NewFile
from streamfilt_nodes.io.formats.containers.options import ContainerReadOptions, ContainerWriteOptions
from streamfilt_nodes.io.formats.containers.patching import has_all_rows, patch
from streamfilt_nodes.io.formats.containers.reader import Reader
from streamfilt_nodes.io.formats.containers.saved import OTHER, ROW, Original, fingerprint
from streamfilt_nodes.io.formats.containers.variables import Variable
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import has_new_values
from streamfilt_nodes.io.formats.tables.text.export import as_list
from streamfilt_nodes.io.formats.tables.text.format import TableFormat
from streamfilt_nodes.io.transports.base import Inlet
from streamfilt_nodes.io.transports.compression import MAX_UNPACKED_BYTES
from streamfilt_nodes.io.transports.files import FileInlet
from streamfilt_nodes.origin import Facts

_MOST_GROWTH = 100  # Measurements compress tenfold at best.
_LIBRARIES = threading.RLock()
"""The NetCDF and HDF5 libraries crash if two threads call them at once, even for different files."""
_log = logging.getLogger("streamfilt")


def check_unpacked(place: str, size: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    if size > limit:
        raise InputError(f"{place} unpacks to {size:,} bytes, past the limit of {limit:,}: save a part of it")


class Container(TableFormat):
    kind: ClassVar[Any] = None
    seeks = True
    carrier = ROW
    name: ClassVar[str]
    title: ClassVar[str]
    """What messages call its files."""

    @abstractmethod
    def open(self, path: Path, options: ContainerReadOptions) -> AbstractContextManager[list[Variable]]:
        """Its variables. Any error is taken to mean that the file is damaged."""

    def choose(self, variables: Sequence[Variable], options: ContainerReadOptions, place: str) -> Choice:
        if options.sheet:
            raise InputError(f"--sheet is for workbooks; for {place}, give --variable")
        return choose(variables, options, place)

    def decode(self, inlet: Inlet, options: TextReadOptions) -> Iterator[StreamInfo | Block]:
        with inlet.whole() as file, _named(file) as path:
            named = cast(ContainerReadOptions, options).model_copy(update={"path": inlet.name})
            items = self._read(file, path, inlet, named)
            try:
                while True:
                    with _LIBRARIES, self._blaming(inlet.name):
                        if (item := next(items, None)) is None:
                            return
                    yield item
            finally:
                with _LIBRARIES:
                    items.close()

    def _read(
        self, file: IO[bytes], path: Path, inlet: Inlet, options: ContainerReadOptions
    ) -> Generator[StreamInfo | Block]:
        place = os.fsencode(Path(inlet.name).absolute()) if isinstance(inlet, FileInlet) else b""
        original = Original(
            place, fingerprint(file), header_line=options.header_line, decimal=options.decimal
        )
        with self.open(path, options) as variables:
            choice = self.choose(variables, options, inlet.name)
            size = sum(rows.variable.size * rows.variable.dtype.itemsize for rows in choice.arrays)
            check_unpacked(inlet.name, size, max(MAX_UNPACKED_BYTES, _MOST_GROWTH * path.stat().st_size))
            reader = Reader(choice, options, inlet.name)
            other = None if isinstance(self, Writable) else "npy" if choice.kind == "lines" else "csv"
            original = replace(original, rows=choice.measured[0].count, targets=reader.targets)
            yield from reader.stream(
                Facts(self.name, write_as=other, fixed=bool(place) and not other), original
            )

    @contextlib.contextmanager
    def _blaming(self, place: str) -> Iterator[None]:
        """Each library has errors of many kinds for a damaged file, and documents none."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:200]
            raise InputError(
                f"{place} is not a whole {self.title}: {cause or type(error).__name__}"
            ) from error

    def others(self, info: StreamInfo, block: Block, wanted: list[int], state: State) -> list[list[Any]]:
        whole = Original.load(info).whole
        return [_plain(block.extras[OTHER.format(k)], k in whole) for k in wanted]


def _plain(extra: Array | Text, is_whole: bool) -> list[Any]:
    if isinstance(extra, Text):
        return [cell.decode() or None for cell in extra]
    return [int(one) if is_whole and one is not None else one for one in as_list(extra)]


class Writable(Container):
    """Its files come back as copies, in which only the new values differ."""

    @abstractmethod
    def edit(self, path: Path, original: Original) -> AbstractContextManager[list[Variable]]:
        """As `open`, but the variables take values."""

    @abstractmethod
    def create(self, path: Path, new: NewFile) -> None: ...

    def check(self, info: StreamInfo, rows: int, place: str) -> None:
        """Raise `InputError` if a file cannot hold so many rows of the stream."""

    def finish(self, path: Path, place: str) -> None:
        """Make a copy or a new file suit the name `place`."""

    add_flags: Callable[[Variable], Variable] | None = None
    """Makes a variable for the flags of one that is being written, if the format has a place for it."""

    def encoder(self, info: StreamInfo, options: WriteOptions) -> WholeEncoder:
        return _Saver(self, info, cast(ContainerWriteOptions, options))


class _Saver(WholeEncoder):
    def __init__(self, format: Writable, info: StreamInfo, options: ContainerWriteOptions) -> None:
        self._format, self._info, self._options, self._rows = format, info, options, 0
        if getattr(options, "append", False):  # It would be saved anew, with nothing but its table.
            raise InputError(
                f"cannot append to {options.path}: its other content would be lost; use --rotate"
            )
        is_data = options.content == "data"
        self._add_flags = format.add_flags if options.ancillary_flags and is_data else None
        if options.ancillary_flags and is_data and not self._add_flags:
            raise InputError(
                f"cannot write {options.path}: only NetCDF has ancillary variables for the flags"
            )
        self._came_so = is_data and Facts.load(info).format == format.name
        format.check(info, info.rows or 0, options.path)

    def check(self, block: Block) -> None:
        self._rows += block.rows
        self._format.check(self._info, self._rows, self._options.path)

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        with tempfile.TemporaryDirectory(prefix="streamfilt-") as folder:
            path = Path(folder, "file")
            with _LIBRARIES:
                if not self._came_so or (obstacle := self._patch(spool, path)):
                    if self._came_so:
                        message = "%s is a new file, without the rest of the input's content: %s"
                        _log.warning(message, self._options.path, obstacle)
                    self._format.create(path, NewFile(self._info, self._options, spool, self._add_flags))
            self._format.finish(path, self._options.path)
            with path.open("rb") as saved:
                shutil.copyfileobj(saved, file)

    def _patch(self, spool: Spool, path: Path) -> str | None:
        """Make a copy with the new values, or say why that cannot be done."""
        if not (original := Original.of(self._info)) or has_new_values(self._info):
            return "the channels, their scale or their rate have changed"
        if not has_all_rows(spool, original):
            return "its rows are not those of one whole input"
        if not original.place or not (source := Path(os.fsdecode(original.place))).is_file():
            return "the input is not a file that can be read again here"
        with FileInlet(source, threading.Event()).whole() as file, path.open("wb") as copy:
            if fingerprint(file) != original.fingerprint:
                return "the input has changed since it was read"
            shutil.copyfileobj(file, copy)
        with self._format.edit(path, original) as variables:
            by_path = {variable.path: variable for variable in variables}
            if not all(by_path[target[0]].is_writable for target in original.targets):
                return "the input's values are stored in a form that cannot be changed in place"
            if left := patch(by_path, original, spool, self._add_flags):
                message = "%s: %s new value(s) are not written, as fill values, formulas and words stay"
                _log.warning(message, self._options.path, f"{left:,}")
        return None


@contextlib.contextmanager
def _named(file: IO[bytes]) -> Iterator[Path]:
    """The libraries want a name. An absolute one, since NetCDF would take some others for a URL."""
    if isinstance(name := getattr(file, "name", None), str) and Path(name).is_file():
        yield Path(name).absolute()
        return
    with tempfile.NamedTemporaryFile(prefix="streamfilt-") as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        yield Path(copy.name)
