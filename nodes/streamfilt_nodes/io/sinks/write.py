import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import field_validator

from streamfilt.node import (
    DAMAGED,
    MISSING,
    REPAIRED,
    SPIKE,
    SUSPECT,
    UNJUDGED,
    Block,
    Flags,
    InputError,
    StreamInfo,
    Writer,
)
from streamfilt_nodes.io.formats.arrays.options import GnuRadioWriteOptions
from streamfilt_nodes.io.formats.base import Encoder, WholeEncoder, load_format
from streamfilt_nodes.io.formats.catalog import FormatName, format_of, suffix_of
from streamfilt_nodes.io.formats.containers.options import ContainerWriteOptions
from streamfilt_nodes.io.formats.signatures import has_foreign_suffix
from streamfilt_nodes.io.formats.tables.options import TextWriteOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.sinks.folder import FolderWriter
from streamfilt_nodes.io.sinks.output import Output
from streamfilt_nodes.io.sinks.rotation import Names
from streamfilt_nodes.io.sinks.sequence import FileSequence, Filing
from streamfilt_nodes.io.sinks.widening import Widening
from streamfilt_nodes.io.sinks.writers import Encoding
from streamfilt_nodes.io.transports.address import is_url, parse_address
from streamfilt_nodes.io.transports.folders import Inputs, check_writable, is_folder, is_local
from streamfilt_nodes.io.transports.resumable import Resumption
from streamfilt_nodes.origin import Facts, of_flags

_METADATA = {
    "alpha": "alpha channel",
    "geo": "geographic tags",
    "inverted": "mark that 0 is white",
    "nodata": "no-data value",
    "orientation": "orientation tag",
    "rate": "sample rate",
}


class Write(Output, TextWriteOptions, ContainerWriteOptions, GnuRadioWriteOptions):
    """Write a file, a folder of files, standard output, or a live feed.

    A file is written as `NAME.partial` and takes its name when it is complete. A live feed grows under the
    name itself, moves an earlier file aside, and is kept if the run fails. A name with a pattern such as
    `%Y%m%d` takes the time of its first row, and then each frame of lines gets a file. A folder gets a file
    for each input file, under the same name, or else a numbered file for each frame.
    """

    takes_complex = True

    @field_validator("path")
    @classmethod
    def _check_url(cls, path: str) -> str:
        if is_url(path):
            parse_address(path, writing=True)
        return path

    def check_place(self, place: str) -> None:
        check_writable(place)
        if self.format is None and is_local(self.path) and has_foreign_suffix(self.path):
            raise InputError(
                f"cannot write {self.path}: streamfilt has no such format; choose another suffix"
            )

    def start(self, info: StreamInfo, resumption: Resumption | None) -> Writer:
        start = partial(self._start, resumption=resumption)
        return Widening(start, info, resumption) if TextTable.came_with(info) else start(info)

    def _start(self, info: StreamInfo, resumption: Resumption | None) -> Writer:
        if is_folder(self.path):
            return _Folder(self, info, resumption)
        if Facts.of(info).geo and Inputs(info).many:
            message = "%s can keep the geographic tags of the first input only; write to a folder to keep all"
            logging.getLogger("streamfilt").warning(message, self.path)
        return super().start(info, resumption)

    def encoding(self, info: StreamInfo) -> Encoding:
        """Raises `InputError` for a stream that the format cannot hold, before any file is touched."""
        name = self.format_for(info, format_of(self.path))
        self._encoder(name, info)
        if self.content == "data":
            self._warn_of_losses(info, load_format(name).keeps)
        as_data = partial(self.model_copy(update={"content": "data"})._encoder, name)
        return Encoding(name, self.content, partial(self._encoder, name), self._select, as_data)

    def _encoder(self, name: FormatName, info: StreamInfo) -> Encoder | WholeEncoder:
        format = load_format(name)
        if self.content != "data":
            info = of_flags(info)
        if info.dtype.kind == "c" and not format.holds_complex:
            raise InputError(
                f"{self.path} cannot hold complex samples: write .npy, .raw or .sfr, or put an iq node "
                "before it, with 'to' set to pairs, magnitude or phase"
            )
        return format.encoder(info, self)

    def format_for(self, info: StreamInfo, by_suffix: FormatName | None = None) -> FormatName:
        facts = Facts.of(info)
        if name := self.format or by_suffix or facts.write_as or facts.format:
            return name
        raise InputError(f"cannot tell the format of {self.path} from its suffix: give the format")

    def _warn_of_losses(self, info: StreamInfo, keeps: tuple[str, ...]) -> None:
        held = sorted(Facts.of(info).dump().keys() & _METADATA.keys())
        if lost := [_METADATA[key] for key in held if key not in keeps]:
            name = "standard output" if self.path == "-" else self.path
            logging.getLogger("streamfilt").warning("%s cannot keep the input's %s", name, " and ".join(lost))

    def _select(self, block: Block) -> Block:
        if self.content == "data":
            return block
        flags = block.all_flags()
        return replace(block, data=_qartod(flags) if self.content == "qartod" else flags, flags=None)


class _Folder(FolderWriter):
    def __init__(self, node: Write, info: StreamInfo, resumption: Resumption | None) -> None:
        self._node = node
        super().__init__(Path(node.path), info, resumption)

    def ending(self, info: StreamInfo, suffix: str) -> str:
        format, content = self._node.format_for(info), self._node.content
        if not suffix or format != Facts.of(info).format:
            suffix = suffix_of(format)
        return suffix if content == "data" else f".{content}{suffix}"

    def open_file(self, path: Path, info: StreamInfo, resumption: Resumption | None) -> Writer:
        node = self._node.model_copy(update={"path": str(path), "format": self._node.format_for(info)})
        filing = Filing(Names(path.parent, path.name), append=node.append, is_reserved=False)
        return FileSequence(node.encoding(info), filing, info, self.inputs, resumption)


def _qartod(flags: Flags) -> Flags:
    """QARTOD codes. They describe the original value, so a repair does not change them."""
    # A spike that was blanked is also `MISSING`, but it came as a value, and failed.
    codes = {SPIKE: 4, MISSING: 9, DAMAGED | REPAIRED: 4, SUSPECT: 3, UNJUDGED: 2}
    return np.select([flags & flag > 0 for flag in codes], list(codes.values()), 1).astype(np.uint8)
