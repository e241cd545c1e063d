"""JPEG, which is only read: writing it would change good values."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from PIL.ExifTags import Base
from PIL.JpegImagePlugin import JpegImageFile

from streamfilt.node import Block, InputError, StreamInfo
from streamfilt_nodes.io.formats.base import Format
from streamfilt_nodes.io.formats.pictures import pixels as pictures
from streamfilt_nodes.io.transports.base import Inlet

if TYPE_CHECKING:
    from streamfilt_nodes.io.sinks.write import Write
    from streamfilt_nodes.io.sources.read import Read


class Jpeg(Format):
    kind = "lines"
    seeks = True

    def decode(self, inlet: Inlet, options: "Read") -> Iterator[StreamInfo | Block]:
        with inlet.whole() as file:
            with _decoding(inlet.name):
                picture = JpegImageFile(file)
                turned = picture.getexif().get(Base.Orientation, 1) != 1
            shape = (picture.height, picture.width, 1 if picture.mode == "L" else 3)
            pictures.check_size(inlet.name, *shape)
            pictures.check_piece(inlet.name, picture.height * picture.width * len(picture.getbands()))
            origin = {"format": "jpeg", "write_as": "png", "orientation": turned}
            yield (info := pictures.picture_info(options.kind, shape, np.dtype(np.uint8), origin))
            with _decoding(inlet.name):
                pixels = np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture)
        yield from pictures.picture_blocks(info, [pixels.reshape(shape)])

    def encoder(self, info: StreamInfo, options: "Write") -> NoReturn:
        raise InputError(f"cannot write {options.path}: JPEG would change good values; write a .png file")


@contextlib.contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{name} is not a sound JPEG picture: {error}") from None


FORMAT = Jpeg()
