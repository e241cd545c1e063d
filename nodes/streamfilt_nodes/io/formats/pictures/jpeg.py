"""JPEG, which is only read: writing it would change good values."""

import contextlib
from collections.abc import Iterator
from typing import NoReturn

import numpy as np
from PIL.ExifTags import Base
from PIL.JpegImagePlugin import JpegImageFile

from streamfilt.node import Block, InputError, StreamInfo
from streamfilt_nodes.io.formats.base import Format
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.formats.pictures.pixels import check_piece, check_size, picture_blocks, picture_info
from streamfilt_nodes.io.transports.base import Inlet
from streamfilt_nodes.origin import Facts


class Jpeg(Format[ReadOptions, WriteOptions]):
    kind = "lines"
    seeks = True

    def decode(self, inlet: Inlet, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        with inlet.whole() as file:
            with _decoding(inlet.name):
                picture = JpegImageFile(file)
                turned = picture.getexif().get(Base.Orientation, 1) != 1
            shape = (picture.height, picture.width, 1 if picture.mode == "L" else 3)
            check_size(inlet.name, *shape)
            check_piece(inlet.name, picture.height * picture.width * len(picture.getbands()))
            facts = Facts("jpeg", write_as="png", orientation=turned)
            yield (info := picture_info(options.kind, shape, np.dtype(np.uint8), facts))
            with _decoding(inlet.name):
                pixels = np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture)
        yield from picture_blocks(info, [pixels.reshape(shape)])

    def encoder(self, info: StreamInfo, options: WriteOptions) -> NoReturn:
        raise InputError(f"cannot write {options.path}: JPEG would change good values; write a .png file")


@contextlib.contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{name} is not a sound JPEG picture: {error}") from None


FORMAT = Jpeg()
