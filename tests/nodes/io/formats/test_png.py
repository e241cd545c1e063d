import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from file_streams import copy, noise, read
from streamfilt import MISSING, InputError
from streamfilt_nodes import Median, MovingAverage, Read
from streamfilt_nodes.io.formats.pictures.palette import Palette
from tabular import Chunks, decode

ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]


def chunk(name, content):
    return struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))


def png(width, height, depth, colour, lines, interlaced=False):
    header = struct.pack(">IIBBBBB", width, height, depth, colour, 0, 0, interlaced)
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(lines)) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + chunks


def unfiltered(pixels, depth):
    bits = (pixels[..., None] >> np.arange(depth)[::-1] & 1).reshape(len(pixels), -1)
    return b"".join(b"\0" + line.tobytes() for line in np.packbits(bits, axis=1))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("samples", [1, 2, 3, 4])
def test_every_depth_and_colour_type_comes_through_exactly(tmp_path, dtype, samples):
    pixels = np.sort(noise((37, 23, samples), dtype), axis=1).squeeze()
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(pixels))
    info, rows, _ = read(tmp_path / "in.png")
    assert (info.dtype, info.bands) == (dtype, 1 if samples < 3 else 3)
    assert np.array_equal(rows.data, pixels.reshape(37, 23, -1)[..., : info.bands].reshape(37, -1))
    written = imagecodecs.png_decode(copy(tmp_path / "in.png", tmp_path / "out.png").read_bytes())
    assert written.dtype == dtype
    assert np.array_equal(written, pixels)


@given(st.integers(1, 19), st.integers(1, 19), st.sampled_from([1, 2, 4, 8, 16]), st.booleans())
def test_packed_and_interlaced_lines_give_their_values(tmp_path, height, width, depth, interlaced):
    pixels = noise((height, width), "u2") >> 16 - depth
    parts = [pixels[top::down, left::across] for top, left, down, across in ADAM7] if interlaced else [pixels]
    lines = b"".join(unfiltered(part, depth) for part in parts if part.size)
    (tmp_path / "in.png").write_bytes(png(width, height, depth, 0, lines, interlaced))
    assert np.array_equal(read(tmp_path / "in.png")[1].data, pixels)
    before, after = (
        Image.open(tmp_path / "in.png"),
        Image.open(copy(tmp_path / "in.png", tmp_path / "out.png")),
    )
    assert after.mode == before.mode
    assert np.array_equal(np.asarray(after), np.asarray(before))


def test_filters_reach_across_blocks(tmp_path):
    filtered = noise((700, 3 * 1000 + 1), "u1")
    filtered[:, 0] %= 5
    (tmp_path / "in.png").write_bytes(png(1000, 700, 8, 2, filtered.tobytes()))
    expected = np.asarray(Image.open(tmp_path / "in.png"))
    assert np.array_equal(np.asarray(Image.open(copy(tmp_path / "in.png", tmp_path / "out.png"))), expected)


@pytest.mark.parametrize("grey", [False, True])
def test_a_palette_is_kept_until_a_filter_makes_new_colours(tmp_path, grey):
    picture = Image.fromarray(noise((9, 11), "u1") % 16).convert("P")
    colours = noise((16, 3), "u1") // 16 + 16 * np.arange(16, dtype="u1")[:, None]
    picture.putpalette((colours[:, :1].repeat(3, axis=1) if grey else colours).tobytes())
    picture.save(tmp_path / "in.png", transparency=bytes([0, 100]))
    written = Image.open(copy(tmp_path / "in.png", tmp_path / "out.png"))
    assert (written.mode, written.tobytes(), written.getpalette()) == (
        "P",
        picture.tobytes(),
        picture.getpalette(),
    )
    assert (tmp_path / "out.png").read_bytes()[24] == 4
    smooth = Image.open(copy(tmp_path / "in.png", tmp_path / "smooth.png", MovingAverage()))
    assert smooth.mode == ("LA" if grey else "RGBA")
    assert written.convert("RGBA").tobytes() == Image.open(tmp_path / "in.png").convert("RGBA").tobytes()


def test_alpha_passes_a_filter_untouched(tmp_path):
    pixels = noise((20, 30, 4), "u1")
    Image.fromarray(pixels).save(tmp_path / "in.png")
    written = np.asarray(Image.open(copy(tmp_path / "in.png", tmp_path / "out.png", Median())))
    assert np.array_equal(written[..., 3], pixels[..., 3])
    assert np.array_equal(written[..., 1], Median()(pixels[..., 1], "lines").data)


def test_a_transparent_value_is_no_data_and_flags_are_plain_grey(tmp_path):
    pixels = noise((20, 30), "u1") % 4
    Image.fromarray(pixels).save(tmp_path / "in.png", transparency=0)
    assert Image.open(copy(tmp_path / "in.png", tmp_path / "out.png")).info["transparency"] == 0
    flags = Image.open(copy(tmp_path / "in.png", tmp_path / "flags.png", content="flags"))
    assert (flags.mode, flags.info) == ("L", {"gamma": 2})
    assert np.array_equal(np.asarray(flags), MISSING * (pixels == 0))
    codes = Image.open(copy(tmp_path / "in.png", tmp_path / "codes.png", content="qartod"))
    assert np.array_equal(np.asarray(codes), np.where(pixels == 0, 9, 1))


def test_text_and_resolution_are_kept(tmp_path):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Source", "pass 12")
    Image.new("L", (4, 4)).save(tmp_path / "in.png", pnginfo=notes, dpi=(254, 254))
    written = Image.open(copy(tmp_path / "in.png", tmp_path / "out.png"))
    assert written.info == Image.open(tmp_path / "in.png").info


def test_text_after_the_pixels_is_kept_from_a_file_and_warned_of_in_a_pipe(tmp_path, caplog):
    early, late = [chunk(b"sBIT", b"\6"), chunk(b"cICP", b"\1\15\0\1")], chunk(b"tEXt", b"Note\0pass 7")
    plain = png(2, 1, 8, 0, b"\0ab")
    (tmp_path / "in.png").write_bytes(
        content := b"".join([plain[:33], *early, plain[33:-12], late, plain[-12:]])
    )
    written = copy(tmp_path / "in.png", tmp_path / "out.png").read_bytes()
    assert all(one in written for one in [*early, late])
    assert not caplog.text
    list(decode(Chunks([content], live=True), "png"))
    assert "after its pixels (tEXt)" in caplog.text


def test_a_grey_picture_takes_no_rgb_profile(tmp_path, caplog):
    picture = Image.fromarray(noise((9, 11), "u1") % 2).convert("P")
    picture.putpalette([0, 0, 0, 200, 200, 200])
    picture.save(tmp_path / "in.png", icc_profile=b"an RGB profile")
    assert (
        Image.open(copy(tmp_path / "in.png", tmp_path / "out.png")).info["icc_profile"] == b"an RGB profile"
    )
    smooth = Image.open(copy(tmp_path / "in.png", tmp_path / "smooth.png", MovingAverage()))
    assert (smooth.mode, smooth.info) == ("L", {})
    assert "cannot keep the colour profile" in caplog.text


def test_a_repair_takes_the_nearest_colour_of_the_palette():
    palette = Palette(np.array([[0, 0, 0], [90, 0, 0], [0, 0, 90], [90, 0, 0]], np.uint8))
    pixels = np.array([[[90, 0, 0], [10, 0, 70], [5, 5, 5]]], np.uint8)
    assert palette.indices(pixels).ravel().tolist() == [1, 2, 0]


def test_a_probe_decodes_no_pixels(tmp_path):
    (tmp_path / "in.png").write_bytes(png(50_000, 50_000, 16, 0, b""))
    assert Read(path=tmp_path / "in.png").probe().rows == 50_000
    with pytest.raises(InputError, match="fewer lines than its header says"):
        read(tmp_path / "in.png")


@pytest.mark.parametrize(("side", "interlaced"), [(100_000, False), (50_000, True)])
def test_a_picture_past_the_limits_is_refused_from_its_header(tmp_path, side, interlaced):
    (tmp_path / "in.png").write_bytes(png(side, side, 8, 0, b"", interlaced))
    with pytest.raises(InputError, match="limit"):
        Read(path=tmp_path / "in.png").probe()


def test_a_wrong_checksum_is_an_error(tmp_path):
    damaged = bytearray(png(2, 1, 8, 0, b"\0ab"))
    damaged[-13] ^= 1
    (tmp_path / "in.png").write_bytes(damaged)
    with pytest.raises(InputError, match="fails its checksum"):
        read(tmp_path / "in.png")
