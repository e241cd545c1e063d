"""PNG of every depth and colour type, read line by line."""

import logging
import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo
from streamfilt_nodes.io.formats.byte_reader import ByteReader, InOrderFormat
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.formats.pictures.pixels import (
    PictureEncoder,
    check_piece,
    check_size,
    expand_palette,
    picture_blocks,
    picture_info,
    unsigned_type,
)
from streamfilt_nodes.io.formats.pictures.png_lines import Layout, LineReader, compress
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.stored_type import Narrowing
from streamfilt_nodes.io.transports.files import LocalInlet
from streamfilt_nodes.origin import Facts, Saved

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CHUNK_HEAD = struct.Struct(">I4s")
_HEADER = struct.Struct(">IIBBBBB")
_GREY, _RGB, _PALETTE, _ALPHA = 0, 2, 3, 4
_SAMPLES = {_GREY: 1, _RGB: 3, _PALETTE: 1, _GREY | _ALPHA: 2, _RGB | _ALPHA: 4}
_DEPTHS = {_GREY: (1, 2, 4, 8, 16), _PALETTE: (1, 2, 4, 8)}
_KEPT_CHUNKS = (b"cHRM", b"cICP", b"cLLI", b"gAMA", b"iCCP", b"mDCV", b"sCAL", b"sRGB", b"sTER", b"tIME")
"""Besides those, such as text, whose names say that they are safe to copy."""
_PALETTE_CHUNKS = (b"PLTE", b"tRNS")
_TYPED_CHUNKS = (b"sBIT", b"bKGD")
"""Their content depends on the colour type and the depth."""
_MAX_METADATA_BYTES = 1 << 24
_BRIGHTEN = (b"gAMA", (200_000).to_bytes(4))
"""Flags are all but black. With this gamma a viewer shows them, and programs still read the plain values."""


@dataclass(frozen=True)
class _Metadata(Saved):
    formats = ("png",)
    prefix = "png_"

    chunks: Sequence[tuple[bytes, bytes]] = ()
    depth: int = 0
    colour: int | None = None
    typed_chunks: Sequence[tuple[bytes, bytes]] = ()
    """These hold only at that depth and colour type."""


class Png(InOrderFormat):
    kind = "lines"
    keeps = ("alpha", "nodata")
    title = "a PNG picture"
    starts = (_SIGNATURE,)

    def decode_one(self, reader: ByteReader, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        try:
            yield from _decode(reader, options)
        except InputError:
            raise
        except (ValueError, struct.error, zlib.error) as error:
            raise InputError(f"{reader.name} is a damaged PNG picture: {error}") from None

    def encoder(self, info: StreamInfo, options: WriteOptions) -> PictureEncoder:
        return _PngEncoder(info, options)


def _decode(reader: ByteReader, options: ReadOptions) -> Iterator[StreamInfo | Block]:
    reader.read(len(_SIGNATURE))
    chunks = _read_metadata(reader)
    late = _late_metadata(reader)
    named = dict(chunks)
    width, height, depth, colour, _, _, interlaced = _HEADER.unpack(named.get(b"IHDR", b""))
    if colour not in _SAMPLES or depth not in _DEPTHS.get(colour, (8, 16)):
        raise ValueError(f"colour type {colour} does not come at {depth} bits")
    layout = Layout(width, _SAMPLES[colour], depth)
    check_size(reader.name, height, width, layout.samples)
    if interlaced:
        check_piece(reader.name, height * width * layout.pixel_bytes)

    palette = _palette(named) if colour == _PALETTE else None
    samples = layout.samples if palette is None else palette.shape[1]
    facts = Facts("png", alpha=samples in (2, 4))
    typed = _TYPED_CHUNKS + (_PALETTE_CHUNKS if colour == _PALETTE else ())
    kept = [chunk for chunk in chunks if _is_kept(chunk[0])] + (late or [])
    saved = _Metadata(kept, depth, colour, [chunk for chunk in chunks if chunk[0] in typed])
    if colour in (_GREY, _RGB) and b"tRNS" in named:
        key = list(struct.unpack(f">{samples}H", named[b"tRNS"]))
        facts = replace(facts, nodata=key[0] if len(set(key)) == 1 else key)
    limits = (0, 2**depth - 1) if depth < 8 and palette is None else None
    dtype = np.dtype(np.uint16 if depth == 16 else np.uint8)
    yield (info := picture_info(options.kind, (height, width, samples), dtype, facts, saved, limits))

    if b"acTL" in named:
        logging.getLogger("streamfilt").warning("%s is animated; only its first picture is read", reader.name)
    lines = LineReader(pieces := _image_data(reader, warn=late is None))
    strips = lines.interlaced(layout, height) if interlaced else lines.strips(layout, height)
    yield from picture_blocks(info, (s if palette is None else palette[s[..., 0]] for s in strips))
    for _ in pieces:
        pass


def _read_metadata(reader: ByteReader) -> list[tuple[bytes, bytes]]:
    """The name and content of each chunk ahead of the pixels."""
    chunks: list[tuple[bytes, bytes]] = []
    limit = reader.position + _MAX_METADATA_BYTES
    while True:
        name, size = _read_head(reader, peek=True)
        if name in (b"IDAT", b"IEND"):
            return chunks
        if reader.position + size > limit:
            raise ValueError(f"it has over {_MAX_METADATA_BYTES:,} bytes of metadata")
        chunks.append((name, b"".join(_content(reader))))


def _is_kept(name: bytes) -> bool:
    return name in _KEPT_CHUNKS or (name[:1].islower() and name[3:].islower())


def _late_metadata(reader: ByteReader) -> list[tuple[bytes, bytes]] | None:
    """The chunks to keep from after the pixels. Only a file can show them before its lines have gone out."""
    if reader.live or not isinstance(reader.inlet, LocalInlet):
        return None
    chunks, room = [], _MAX_METADATA_BYTES
    with reader.inlet.whole() as file:
        file.seek(reader.position)
        while len(head := file.read(_CHUNK_HEAD.size)) == _CHUNK_HEAD.size and head[4:] != b"IEND":
            size, name = _CHUNK_HEAD.unpack(head)
            if not name.isalpha():
                break
            if _is_kept(name):
                if (room := room - size - len(head)) < 0:
                    raise ValueError(f"it has over {_MAX_METADATA_BYTES:,} bytes of metadata")
                chunks.append((name, file.read(size)))
            file.seek(4 if _is_kept(name) else size + 4, os.SEEK_CUR)
    return chunks


def _image_data(reader: ByteReader, warn: bool) -> Iterator[bytes]:
    """The compressed stream. Using it up brings the reader to the picture's end."""
    name = b""
    while name != b"IEND":
        name, _ = _read_head(reader, peek=True)
        if warn and _is_kept(name):
            message = "%s: the metadata after its pixels (%s) is left out; only a file keeps it"
            logging.getLogger("streamfilt").warning(message, reader.name, name.decode())
            warn = False
        yield from (piece for piece in _content(reader) if name == b"IDAT")


def _read_head(reader: ByteReader, peek: bool = False) -> tuple[bytes, int]:
    head = (reader.peek if peek else reader.read)(_CHUNK_HEAD.size)
    if len(head) < _CHUNK_HEAD.size:
        raise reader.truncated()
    size, name = _CHUNK_HEAD.unpack(head)
    if not name.isalpha():
        raise ValueError(f"no chunk begins at byte {reader.position:,}")
    return name, size


def _content(reader: ByteReader) -> Iterator[bytes]:
    at = reader.position
    name, size = _read_head(reader)
    checksum = zlib.crc32(name)
    for piece in reader.pieces(size):
        checksum = zlib.crc32(piece, checksum)
        yield piece
    # A lower-case name marks a chunk that the pixels do not depend on.
    if reader.read(4) != checksum.to_bytes(4) and name[:1].isupper():
        raise ValueError(f"the chunk at byte {at:,} fails its checksum")


def _palette(named: dict[bytes, bytes]) -> Array:
    if b"PLTE" not in named:
        raise ValueError("it has no palette")
    colours = np.frombuffer(named[b"PLTE"][:768].ljust(768, b"\0"), np.uint8).reshape(256, 3)
    opacity = np.frombuffer(named.get(b"tRNS", b"")[:256].ljust(256, b"\xff"), np.uint8)
    table = expand_palette(colours)
    return np.column_stack([table, opacity]) if opacity.min() < 255 else table


class _PngEncoder(PictureEncoder):
    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        facts, saved = Facts.of(info), _Metadata.of(info)
        dtype, alpha = unsigned_type(info, options.path, "PNG"), facts.alpha
        self._depth = 8 * dtype.itemsize
        if saved and info.bands == 1 and self._depth == 8:
            self._depth = next((bits for bits in (1, 2, 4) if info.value_range == (0, 2**bits - 1)), 8)
        narrowing = Narrowing(info, options.path, dtype, (0, 2**self._depth - 1))
        super().__init__(info, options.path, narrowing, alpha)
        self._saved = (saved or _Metadata()) if options.content == "data" else _Metadata([_BRIGHTEN])
        self._key = (
            [] if facts.nodata is None else self._transparent(np.broadcast_to(facts.nodata, info.bands))
        )

    def _transparent(self, key: Array) -> list[tuple[bytes, bytes]]:
        if not self.alpha and np.isin(key, np.arange(2**self._depth)).all():
            return [(b"tRNS", key.astype(">u2").tobytes())]
        logging.getLogger("streamfilt").warning("%s cannot keep the input's no-data value", self.name)
        return []

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        self.require_rows(spool.rows)
        if (frames := len(spool.frames)) > 1:
            message = "%s holds %d frames one above another; a .tif file or a folder keeps them apart"
            logging.getLogger("streamfilt").warning(message, self.name, frames)
        strips, saved = self.strips(spool, self.strip_heights(spool.rows)), self._saved
        colour = (_RGB if self.info.bands == 3 else _GREY) | (_ALPHA if self.alpha else 0)
        layout = Layout(self.width, self.samples, self._depth)
        if saved.colour == _PALETTE:
            named = dict(saved.typed_chunks)
            if palette := self.palette_for(_palette(named)[: len(named[b"PLTE"]) // 3], spool):
                colour, layout, strips = (
                    _PALETTE,
                    Layout(self.width, 1, saved.depth),
                    map(palette.indices, strips),
                )
        header = _HEADER.pack(self.width, spool.rows, layout.depth, colour, 0, 0, 0)
        chunks = [(b"IHDR", header), *self._metadata(colour, layout.depth), *self._key]
        file.writelines([_SIGNATURE, *(_chunk(*chunk) for chunk in chunks)])
        pieces = compress(strips, layout)
        file.writelines(_chunk(b"IDAT", piece) for piece in pieces if piece)
        file.write(_chunk(b"IEND", b""))

    def _metadata(self, colour: int, depth: int) -> list[tuple[bytes, bytes]]:
        saved = self._saved
        if (colour, depth) == (saved.colour, saved.depth):
            return [*saved.chunks, *saved.typed_chunks]
        # A palette has an RGB profile even if it is grey, and a grey picture must not.
        unfit = (b"iCCP", b"cICP") if saved.colour == _PALETTE and not colour & _RGB else ()
        if any(name in unfit for name, _ in saved.chunks):
            logging.getLogger("streamfilt").warning(
                "%s is grey, so it cannot keep the colour profile", self.name
            )
        return [chunk for chunk in saved.chunks if chunk[0] not in unfit]


def _chunk(name: bytes, content: bytes) -> bytes:
    return _CHUNK_HEAD.pack(len(content), name) + content + zlib.crc32(content, zlib.crc32(name)).to_bytes(4)


FORMAT = Png()
