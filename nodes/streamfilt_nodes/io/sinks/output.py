import contextlib
from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import ValidationInfo, field_validator

from streamfilt.node import InputError, Sink, State, StreamInfo, Writer, param
from streamfilt_nodes.io.sinks.rotation import Amount, Names
from streamfilt_nodes.io.sinks.sequence import FileSequence, Filing
from streamfilt_nodes.io.sinks.writers import Encoding, open_stream
from streamfilt_nodes.io.transports.file_outlets import is_stream
from streamfilt_nodes.io.transports.folders import Inputs, check_file, is_folder
from streamfilt_nodes.io.transports.reservation import reserved
from streamfilt_nodes.io.transports.resumable import Resumption


class Output(Sink):
    """A sink that opens in one way with and without checkpoints, and lays its files out in one way."""

    if TYPE_CHECKING:  # Each sink describes its own.
        path: str

    rotate: Annotated[
        str | None,
        param("Begin a new file at each such time by the data's clock, as 1h or 1d, or at a size, as 100MB."),
    ] = None
    keep: Annotated[
        str | None,
        param(
            "Delete the oldest of the files that it wrote, beyond a number, a size or an age: 48, 20GB, 30d."
        ),
    ] = None
    append: Annotated[bool, param("Add to a file that has rows already.")] = False

    @field_validator("rotate", "keep")
    @classmethod
    def _check_amount(cls, text: str | None, field: ValidationInfo) -> str | None:
        if text is not None and (amount := Amount.parse(text)).unit == "files":
            if field.field_name == "rotate":
                raise ValueError(f"needs a unit, as in {text}s or {text}MB")
            if not amount.value.is_integer():
                raise ValueError("must be a whole number of files, or have a unit")
        return text

    def probe(self) -> None:
        names = self._filing().names
        if self.rotate and (is_stream(self.path) or is_folder(self.path)):
            raise InputError(f"cannot rotate {self.path}: give the name of a file, such as clean.csv")
        if self.keep and (is_stream(self.path) or not names.are_timed):
            raise InputError(f"keep needs rotate, or a pattern such as %Y%m%d in the name of {self.path}")
        self.check_place(self.path if is_stream(self.path) or not names.is_pattern else str(names.flat))

    def check_place(self, place: str) -> None:
        check_file(place)

    def reserve(self) -> contextlib.AbstractContextManager[None]:
        if is_stream(self.path) or is_folder(self.path):
            return contextlib.nullcontext()
        return reserved(self._filing().names.flat)

    def open(self, info: StreamInfo) -> Writer:
        self.probe()
        return self.start(info, None)

    def resume(self, info: StreamInfo, folder: Path, mark: State | None) -> Writer:
        self.probe()
        return self.start(info, Resumption(folder, mark))

    def start(self, info: StreamInfo, resumption: Resumption | None) -> Writer:
        (inputs := Inputs(info)).protect(self.path)
        encoding = self.encoding(info)
        if is_stream(self.path):
            return open_stream(encoding, info, self.path)
        return FileSequence(encoding, self._filing(), info, inputs, resumption)

    @abstractmethod
    def encoding(self, info: StreamInfo) -> Encoding: ...

    def _filing(self) -> Filing:
        rotate, keep = (Amount.parse(text) if text else None for text in (self.rotate, self.keep))
        return Filing(Names.of(self.path, rotates=bool(rotate)), rotate, keep, self.append)
