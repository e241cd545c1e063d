"""What holds for every binary format."""

import contextlib
import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from file_streams import copy, noise, read, write
from streamfilt.node import Block, InputError, Reading, StreamInfo
from streamfilt_nodes import Convert, Read, Write

WRITTEN = ["npy", "pgm", "png", "sfr", "tif", "wav"]
PIXELS = np.sort(noise((24, 16), "u1"))


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    Image.fromarray(PIXELS).save(folder / "in.jpg")
    Image.fromarray(PIXELS).save(folder / "in.deflate.tif", compression="tiff_adobe_deflate")
    for suffix in WRITTEN:
        write(
            Write(path=folder / f"in.{suffix}"),
            StreamInfo("lines", "u1", 16, rate=8, rows=24),
            [Block(0, PIXELS)],
        )
    return {path.name.removeprefix("in."): path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", WRITTEN)
def test_the_bytes_do_not_depend_on_the_blocks(tmp_path, suffix):
    info, data = StreamInfo("lines", "u2", 1000, rate=8), noise((1200, 1000), "u2") >> 12
    blocks = [Block(0, data[:600], ends=True), Block(600, data[600:], ends=True)]
    write(Write(path=tmp_path / f"whole.{suffix}"), info, blocks)
    write(Write(path=tmp_path / f"cut.{suffix}"), info, blocks, [0, 1, 7, 300])
    assert (tmp_path / f"cut.{suffix}").read_bytes() == (tmp_path / f"whole.{suffix}").read_bytes()
    assert np.array_equal(read(tmp_path / f"cut.{suffix}", kind="lines")[1].data.reshape(data.shape), data)


@pytest.mark.parametrize("suffix", WRITTEN)
def test_memory_stays_flat(tmp_path, suffix):
    path, data = tmp_path / f"large.{suffix}", np.zeros((256, 2048), "u2")
    tracemalloc.start()
    try:
        write(
            Write(path=path),
            StreamInfo("lines", "i2" if suffix == "wav" else "u2", 2048, rate=8),
            (Block(256 * k, data) for k in range(48)),
        )
        count = sum(
            getattr(item, "stop", 0) and item.rows for item in Read(path=path, kind="lines").read(Reading())
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        path.unlink()
    assert count == 48 * 256
    assert peak < 48 * data.nbytes / 3


@pytest.mark.parametrize("name", ["picture", "picture.117", "picture.csv", "picture.raw", "picture.png"])
@pytest.mark.parametrize("suffix", [*WRITTEN, "jpg"])
def test_the_first_bytes_tell_the_format_whatever_the_name(tmp_path, samples, suffix, name):
    (tmp_path / name).write_bytes(samples[suffix])
    expected = np.asarray(Image.open(tmp_path / name)) if suffix == "jpg" else PIXELS
    assert np.array_equal(read(tmp_path / name, kind="lines")[1].data, expected)


@pytest.mark.parametrize("suffix", ["npy", "pgm", "png", "tif", "deflate.tif", "wav", "jpg"])
def test_a_file_cut_anywhere_is_refused_in_one_line(tmp_path, samples, suffix):
    path = tmp_path / f"cut.{suffix}"
    for size in range(0, len(samples[suffix]) - 4, 7):
        path.write_bytes(samples[suffix][:size])
        with pytest.raises(InputError, match=f"^[^\n]*cut.{suffix}[^\n]*$"):
            read(path, kind="lines")


@pytest.mark.parametrize("suffix", [*WRITTEN, "deflate.tif", "jpg"])
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_bytes_give_rows_or_an_input_error(tmp_path, samples, suffix, changes):
    damaged = bytearray(samples[suffix])
    for at, value in changes:
        damaged[at % len(damaged)] = value
    (tmp_path / f"bad.{suffix}").write_bytes(damaged)
    with contextlib.suppress(InputError):
        info, rows, _ = read(tmp_path / f"bad.{suffix}", kind="lines")
        assert (rows.data.shape[1], rows.data.dtype) == (info.width, info.dtype)


@pytest.mark.parametrize(
    ("values", "name", "cause"),
    [
        (np.full((2, 2), 0.5), "out.png", "whole numbers"),
        (np.array([[1, 2], [3, -4]], "i2"), "out.png", "row 1 has the value -4"),
        (np.array([[70_000, 2]], "i4"), "out.pgm", "row 0 has the value 70000"),
        (np.zeros((2, 2, 2), "u1"), "out.png", "1 or 3 bands"),
        (np.zeros((0, 2), "u1"), "out.tif", "no rows"),
        (np.zeros((2, 2), "u1"), "out.jpg", "would change good values"),
        (np.zeros((2, 2), "u1"), "out.bmp", "no such format"),
    ],
)
def test_what_the_output_cannot_hold_is_refused(tmp_path, values, name, cause):
    np.save(tmp_path / "in.npy", values)
    with pytest.raises(InputError, match=cause):
        copy(tmp_path / "in.npy", tmp_path / name, reading={"kind": "lines"})
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_wide_integers_that_fit_go_into_a_png(tmp_path):
    np.save(tmp_path / "in.npy", values := np.array([[0, 300], [65535, 7]]))
    written = copy(tmp_path / "in.npy", tmp_path / "out.png", reading={"kind": "lines"})
    assert np.array_equal(np.asarray(Image.open(written)), values)


def test_results_beyond_the_inputs_own_type_saturate_with_a_warning(tmp_path, caplog):
    info = StreamInfo("samples", "i2", 1, origin={"stored_type": "|i1"})
    write(Write(path=tmp_path / "out.npy"), info, [Block(0, np.array([[5], [200]], "i2"))])
    assert np.load(tmp_path / "out.npy").tolist() == [[5], [127]]
    assert "saturate" in caplog.text


def test_a_convert_node_lets_floats_into_a_png(tmp_path):
    np.save(tmp_path / "in.npy", np.array([[0.0, 0.2, 1.0]]))
    to_bytes = Convert(dtype="uint8", gain=255)
    written = copy(tmp_path / "in.npy", tmp_path / "out.png", to_bytes, reading={"kind": "lines"})
    assert np.asarray(Image.open(written)).tolist() == [[0, 51, 255]]


def test_every_real_picture_and_sound_is_copied_exactly(tmp_path, data):
    pictures = [path for path in data.glob("*/*") if path.suffix in (".png", ".jpg", ".tif", ".tiff", ".pgm")]
    assert pictures
    for path in pictures:
        written = copy(path, tmp_path / f"out{path.suffix.replace('jpg', 'png')}")
        assert np.array_equal(np.asarray(Image.open(written)), np.asarray(Image.open(path))), path
    for path in data.glob("*/*.wav"):
        (before, rate), (after, kept) = soundfile.read(path), soundfile.read(copy(path, tmp_path / "out.wav"))
        assert (kept, after.tolist()) == (rate, before.tolist()), path
