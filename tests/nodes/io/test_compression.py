"""gzip and zstd, around any format and both ways."""

import gzip
import tracemalloc
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given

import tabular
from commands import streamfilt
from file_streams import copy, noise, read, write
from streamfilt import InputError
from streamfilt.node import Reading
from streamfilt_nodes import Read, Write
from streamfilt_nodes.io.formats import compressed
from streamfilt_nodes.io.transports import compression
from streamfilt_nodes.io.transports.base import Lost
from tabular import CUTS, Chunks, calm, cut

CODECS = {"gz": gzip, "zst": compression.zstd()}
TABLE = ("time,v\n" + "".join(f"{k},{v}\n" for k, v in enumerate(calm(200, spike=100)))).encode()
both = pytest.mark.parametrize("suffix", CODECS)


@pytest.mark.parametrize(("into", "out"), [("gz", "zst"), ("zst", "gz")])
def test_a_table_is_cleaned_from_a_compressed_file_or_pipe_into_a_compressed_file(tmp_path, into, out):
    packed, target = CODECS[into].compress(TABLE), tmp_path / f"out.csv.{out}"
    (source := tmp_path / "no suffix").write_bytes(packed)
    streamfilt("denoise", source if into == "gz" else "-", "-o", target, input=packed)
    lines = zip(TABLE.splitlines(), CODECS[out].decompress(target.read_bytes()).splitlines(), strict=True)
    assert [before for before, after in lines if before != after] == [b"100,90.0"]


@both
def test_a_truncated_file_fails_and_leaves_no_output(tmp_path, suffix):
    (source := tmp_path / f"in.csv.{suffix}").write_bytes(CODECS[suffix].compress(TABLE)[:-3])
    assert "cut short" in streamfilt("denoise", source, "-o", tmp_path / "out.csv", status=2).stderr
    assert list(tmp_path.iterdir()) == [source]


def test_a_wrong_checksum_is_an_error(tmp_path):
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(TABLE)[:-8] + bytes(8))
    with pytest.raises(InputError, match="damaged gzip"):
        read(tmp_path / "in.csv.gz")


@both
@given(sizes=CUTS)
def test_members_join_in_any_chunks_and_each_connection_is_judged_anew(suffix, sizes):
    pack, lost = CODECS[suffix].compress, Lost("replaced")
    chunks = [*cut(pack(TABLE[:99]) + pack(b"") + pack(TABLE[99:]) + bytes(9), sizes), lost, b"(", b"5)\n"]
    pieces = compression.unpacked(chunks, Chunks([]))
    assert b"".join(b"|" if piece is lost else piece for piece in pieces) == TABLE + b"|(5)\n"


@both
@pytest.mark.parametrize("format", ["npy", "pgm", "png", "sfr", "tif"])
def test_any_format_comes_back(tmp_path, format, suffix):
    tifffile.imwrite(tmp_path / "in.tif", pixels := noise((20, 30), "u1"))
    packed = copy(tmp_path / "in.tif", tmp_path / f"out.{format}.{suffix}")
    (plain := tmp_path / f"out.{format}").write_bytes(CODECS[suffix].decompress(packed.read_bytes()))
    assert all(np.array_equal(read(path, kind="lines")[1].data, pixels) for path in (packed, plain))


@both
def test_a_file_that_unpacks_to_much_is_streamed_or_refused(tmp_path, suffix, monkeypatch):
    size = 1 << 25
    (source := tmp_path / f"in.raw.{suffix}").write_bytes(CODECS[suffix].compress(b"\1" * size))
    tracemalloc.start()
    try:
        items = Read(path=source, dtype="uint8", width=4096, kind="lines").read(Reading())
        assert max(getattr(item, "stop", 0) for item in items) == size // 4096
        assert tracemalloc.get_traced_memory()[1] < size / 8
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(compression, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks past the limit"):
        read(source, format="tiff")


@both
def test_blocks_and_a_resumption_make_no_difference_to_the_bytes(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(compressed, "_PIECE_BYTES", 300)
    (source := tmp_path / "in.csv").write_bytes(TABLE)
    info, *blocks = Read(path=source).read(Reading())
    table, (whole, resumed) = (
        tabular.Table(info, blocks),
        (tmp_path / f"{name}.csv.{suffix}" for name in "ab"),
    )
    write(Write(path=whole), table.info, table.blocks, sizes=[7, 1])
    (state := tmp_path / "state").mkdir()
    early, late = table.blocks[-1].split(90)
    writer = Write(path=resumed).resume(table.info, state, None)
    writer.write(early)
    mark = writer.mark()
    writer.write(late)
    writer.abort()
    writer = Write(path=resumed).resume(table.info, state, mark)
    writer.write(late)
    writer.close()
    assert resumed.read_bytes() == whole.read_bytes()
    assert CODECS[suffix].decompress(whole.read_bytes()) == TABLE


def test_the_rows_of_a_live_feed_can_be_read_at_once():
    table = tabular.read(TABLE)
    encoder = compressed.compressed(table.encoder(), "log.csv.gz", live=True)
    so_far = encoder.header() + b"".join(map(encoder.encode, table.blocks))
    assert zlib.decompressobj(31).decompress(so_far) == TABLE


def test_rotated_files_keep_both_suffixes_and_a_file_can_be_appended_to(tmp_path):
    (source := tmp_path / "in.csv").write_bytes(TABLE)
    (folder := tmp_path / "out").mkdir()
    copy(source, folder / "log.csv.gz", rotate="100s")
    parts = [gzip.decompress(file.read_bytes()) for file in sorted(folder.glob("log-*.csv.gz"))]
    assert len(parts) == 2
    assert parts[0] + parts[1].removeprefix(b"time,v\n") == TABLE
    copy(source, whole := copy(source, tmp_path / "all.csv.gz"), append=True)
    assert gzip.decompress(whole.read_bytes()) == TABLE + TABLE.removeprefix(b"time,v\n")
