"""Adds rows to a file that has some: after its last byte if the format allows, or else by saving it anew."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from streamfilt.node import Block, InputError, Reading, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder, load_format
from streamfilt_nodes.io.formats.catalog import FORMATS
from streamfilt_nodes.io.formats.chain import Chain
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.sinks.writers import Encoding, Joint, open_file
from streamfilt_nodes.io.sources.read import Read
from streamfilt_nodes.io.transports.compression import codec_of
from streamfilt_nodes.io.transports.file_outlets import writing
from streamfilt_nodes.io.transports.resumable import Resumption


class OtherColumnsError(InputError):
    """The rows would stand under the wrong names."""


def joint_for(encoding: Encoding, info: StreamInfo, block: Block, path: Path) -> Joint | None:
    """How a stream that begins with `block` can follow the file's last byte; `None` if the format cannot."""
    if codec_of(str(path)):
        return None
    if not isinstance(encoder := encoding.encoder(info), Encoder) or encoder.revised_header():
        return None
    # A header may wait for the first row. It is what that row has before it only the first time.
    row = encoding.prepare(replace(block.split(1)[0], events=(), ends=True))
    first, again = encoder.header() + encoder.encode(row), encoder.encode(row)
    if not first.endswith(again):
        return None
    header = first[: len(first) - len(again)]
    is_table = encoding.format is None or FORMATS[encoding.format].family == "tables"
    with path.open("rb") as file:
        begins_alike = file.read(len(header)) == header
        file.seek(-1, os.SEEK_END)
        lacks_line_end = is_table and encoding.format != "msgpack" and file.read(1) not in b"\n\r\0"
    names_fields = encoding.format and encoding.widens
    if not begins_alike and not names_fields and not (is_table and _has_columns_of(info, path)):
        raise OtherColumnsError(f"cannot append to {path}: it has other columns, or another header")
    line_end = b"\r\n" if again.endswith(b"\r\n") else b"\n"
    return Joint(line_end * lacks_line_end, len(header))


def _has_columns_of(info: StreamInfo, path: Path) -> bool:
    """A logger's files differ in their first lines, by a date or a serial number."""
    ours = TextTable.load(info)
    if not ours.preamble or not TextTable.fits(info, "csv"):
        return False
    with contextlib.suppress(InputError):
        if isinstance(found := Read(path=str(path), format="csv").probe(), StreamInfo):
            theirs = TextTable.load(found)
            same_dialect = (theirs.separator, theirs.mark) == (ours.separator, ours.mark)
            return same_dialect and [*theirs.columns] == [*ours.columns] and found.units == info.units
    return False


def addition(path: Path, resumption: Resumption | None) -> Path:
    """Where the rows gather that are to be merged into a file."""
    return (resumption.folder if resumption else path.parent) / f".added-{path.name}"


def merge(encoding: Encoding, info: StreamInfo, path: Path, resumption: Resumption | None) -> None:
    """Save the file anew with its addition. A resumed run may do so again, so it keeps the original."""
    original = resumption.folder / "original" if resumption else path
    with writing(str(path)):
        if not original.exists():
            shutil.copyfile(path, original.with_suffix(".draft")).rename(original)
        _save_as_one(encoding, info, [original, addition(path, resumption)], path)
        if not resumption:
            addition(path, None).unlink()


def _save_as_one(encoding: Encoding, info: StreamInfo, parts: list[Path], path: Path) -> None:
    items = _chained(encoding, info, parts)
    try:
        whole = next(item for item in items if isinstance(item, StreamInfo))
        plain = replace(encoding, select=lambda block: block, encoder=encoding.as_data or encoding.encoder)
        writer, _ = open_file(plain, replace(whole, rows=None), path, False, None)
        try:
            for block in items:
                if isinstance(block, Block):
                    writer.write(block)
            writer.close()
        except BaseException:
            writer.abort()
            raise
    except (ValueError, TypeError) as error:
        cause = str(error).removesuffix(": run them one at a time").partition("\n")[0]
        raise InputError(f"cannot append to {path}: {cause}. The new rows are in {parts[-1]}") from None


def _chained(encoding: Encoding, info: StreamInfo, parts: list[Path]) -> Iterator[StreamInfo | Block]:
    chain, format = Chain(), load_format(str(encoding.format))
    for part in parts:
        # Which columns hold measurements is a guess, which must come out alike for each part.
        columns = chain.info.channels if chain.info and format.has_columns else ()
        kind = None if format.kind else info.kind
        source = Read(path=str(part), format=encoding.format, kind=kind, columns=columns or None)
        yield from chain.add(str(part), source.read(Reading()))
