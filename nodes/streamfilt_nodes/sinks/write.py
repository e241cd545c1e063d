import logging
import os
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Annotated, Literal

import numpy as np

from streamfilt.node import MISSING, Block, Flags, InputError, OutputPath, Sink, StreamInfo, Writer, param
from streamfilt_nodes.formats.base import Encoder
from streamfilt_nodes.formats.catalog import FormatName, format_of, load_format, suffix_of
from streamfilt_nodes.formats.signatures import has_foreign_suffix
from streamfilt_nodes.formats.text_options import TextWriteOptions
from streamfilt_nodes.sinks.folder import FolderWriter, last_frame
from streamfilt_nodes.sinks.writers import start_writer
from streamfilt_nodes.transports.catalog import open_outlet
from streamfilt_nodes.transports.folders import Inputs, check_writable, is_folder, is_local
from streamfilt_nodes.transports.options import FeedWriteOptions

_METADATA = {
    "alpha": "alpha channel",
    "geo": "geographic tags",
    "inverted": "mark that 0 is white",
    "nodata": "no-data value",
    "orientation": "orientation tag",
    "rate": "sample rate",
}
_OF_VALUES = ("alpha", "inverted", "nodata", "stored_type")
"""What `origin` says of the values does not hold for their flags."""


class Write(Sink, TextWriteOptions, FeedWriteOptions):
    """Write a file, a folder of files, standard output, or a live feed.

    A file is written as `NAME.partial` and takes its name when it is complete. A live feed grows under the
    name itself if that is free, and is kept if the run fails. A folder gets a file for each input file,
    under the same name, or else a numbered file for each frame.
    """

    path: Annotated[
        OutputPath,
        param("A file, a folder, a URL (tcp, udp, serial, mqtt, zmq+tcp), or - for standard output."),
    ]
    format: Annotated[FormatName | None, param("Null goes by the suffix, then by the input's format.")] = None
    content: Annotated[
        Literal["data", "flags", "qartod"],
        param("Write the values, their flags, or QARTOD codes: 1 good, 4 fail, 9 missing."),
    ] = "data"

    def probe(self) -> None:
        check_writable(self.path)
        if self.format is None and is_local(self.path) and has_foreign_suffix(self.path):
            raise InputError(
                f"cannot write {self.path}: streamfilt has no such format; choose another suffix"
            )

    def open(self, info: StreamInfo) -> Writer:
        self.probe()
        inputs = Inputs(info)
        if is_folder(self.path):
            # An earlier feed's frames cannot be had again, so a new feed's numbers go on after them.
            frames = last_frame(self.path, self._ending(info, "")) if inputs.live else 0
            return FolderWriter(info, partial(self._open_in_folder, inputs, set()), inputs.name, frames)
        inputs.protect(self.path)
        if inputs.many and info.origin.get("geo"):
            message = "%s can keep the geographic tags of the first input only; write to a folder to keep all"
            logging.getLogger("streamfilt").warning(message, self.path)
        return self.open_one(info, inputs.live)

    def open_one(self, info: StreamInfo, live: bool) -> Writer:
        format = load_format(self._format_name(info, format_of(self.path)))
        if self.content != "data":
            origin = {key: value for key, value in info.origin.items() if key not in _OF_VALUES}
            info = replace(info, dtype=np.dtype(np.uint8), value_range=None, origin=origin)
        encoder = format.encoder(info, self)
        if self.content == "data":
            self._warn_of_losses(info, format.keeps)
        grows = isinstance(encoder, Encoder) or encoder.by_frame
        return start_writer(encoder, open_outlet(self.path, live and grows), self._select, live)

    def _format_name(self, info: StreamInfo, by_suffix: FormatName | None) -> FormatName:
        name: FormatName | None = self.format or by_suffix
        if name := name or info.origin.get("write_as") or info.origin.get("format"):
            return name
        raise InputError(f"cannot tell the format of {self.path} from its suffix: give the format")

    def _ending(self, info: StreamInfo, suffix: str) -> str:
        """What follows the stem in a folder. The input's `suffix` stays while the format does."""
        format = self._format_name(info, None)
        if not suffix or format != info.origin.get("format"):
            suffix = suffix_of(format)
        return suffix if self.content == "data" else f".{self.content}{suffix}"

    def _open_in_folder(self, inputs: Inputs, written: set[Path], name: PurePath, info: StreamInfo) -> Writer:
        format, file = (
            self._format_name(info, None),
            Path(self.path, name.stem + self._ending(info, name.suffix)),
        )
        inputs.protect(os.fspath(file))
        if file in written and not inputs.live:
            raise InputError(f"cannot write {file}: two inputs would have that name")
        if not inputs.live:
            written.add(file)
        return self.model_copy(update={"path": os.fspath(file), "format": format}).open_one(info, inputs.live)

    def _warn_of_losses(self, info: StreamInfo, keeps: tuple[str, ...]) -> None:
        held = (key for key in _METADATA if info.origin.get(key, False) is not False)
        if lost := [_METADATA[key] for key in held if key not in keeps]:
            name = "standard output" if self.path == "-" else self.path
            logging.getLogger("streamfilt").warning("%s cannot keep the input's %s", name, " and ".join(lost))

    def _select(self, block: Block) -> Block:
        if self.content == "data":
            return block
        flags = block.all_flags()
        return replace(block, data=_qartod(flags) if self.content == "qartod" else flags, flags=None)


def _qartod(flags: Flags) -> Flags:
    """QARTOD codes. They describe the original value, so a repair does not change them."""
    return np.select([flags & MISSING > 0, flags > 0], [9, 4], 1).astype(np.uint8)
