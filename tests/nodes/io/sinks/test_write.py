import os
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tifffile
from PIL import Image

from commands import started, streamfilt
from file_streams import copy, noise, read, write
from streamfilt.node import Block, InputError, Reading, RunError, StreamInfo
from streamfilt_nodes import EventLog, Median, Read, Record, Write

PIXELS = noise((40, 30), "u1")
LIVE = StreamInfo("lines", "u1", 30, rate=100, origin={"source": {"live": True}})


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def frames(tmp_path):
    for name in ("frames", "clean"):
        (tmp_path / name).mkdir()
    for name, rows in [("a.png", 40), ("b.v2.png", 25)]:
        Image.fromarray(PIXELS[:rows]).save(tmp_path / "frames" / name)
    return tmp_path / "frames"


def test_the_command_cleans_a_folder_into_a_folder(frames, tmp_path):
    clean = tmp_path / "clean"
    streamfilt("denoise", frames, "-o", clean, "--flags", clean)
    assert names(clean) == ["a.flags.png", "a.png", "b.v2.flags.png", "b.v2.png"]
    assert [Image.open(clean / name).height for name in names(clean)] == [40, 40, 25, 25]


def test_a_folder_takes_another_format_and_a_lone_file(frames, tmp_path):
    copy(frames, tmp_path / "clean", Median(), format="tiff")
    assert np.array_equal(tifffile.imread(tmp_path / "clean/b.v2.tif"), Median()(PIXELS[:25], "lines").data)
    Image.fromarray(PIXELS).save(tmp_path / "c.jpg")
    assert names(copy(tmp_path / "c.jpg", tmp_path / "clean")) == ["a.tif", "b.v2.tif", "c.png"]


def test_names_and_alpha_cross_between_workers(tmp_path):
    (tmp_path / "clean").mkdir()
    pictures = {name: noise((9, 7, 4), "u1", seed) for seed, name in enumerate(["é.png", "z.png"])}
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(tmp_path / name)
    (tmp_path / "graph.yaml").write_text(
        "version: 1\nnodes:\n  a: {type: read, path: '*.png'}\n  b: {type: write, input: a, path: clean/}\n"
    )
    streamfilt("run", tmp_path / "graph.yaml", "--isolate")
    for name, pixels in pictures.items():
        assert np.array_equal(np.asarray(Image.open(tmp_path / "clean" / name)), pixels)


def test_each_table_of_a_folder_keeps_its_own_text(tmp_path):
    tables = {"1.csv": "# first\nlevel\n1.5\n1.5\n1.5\n# end\n", "2.csv": "level\r\n2.5\r\n2.5\r\n2.5"}
    for name, text in tables.items():
        (tmp_path / name).write_bytes(text.encode())
    (tmp_path / "clean").mkdir()
    copy(tmp_path / "*.csv", tmp_path / "clean", Median())
    assert {path.name: path.read_bytes().decode() for path in (tmp_path / "clean").iterdir()} == tables


def test_a_file_of_several_frames_stays_one_file_and_is_complete_at_its_end(tmp_path):
    (tmp_path / "clean").mkdir()
    (tmp_path / "two.pgm").write_bytes(saved := 2 * b"P5\n2 1\n255\nab")
    info, *blocks = Read(path=tmp_path / "*.pgm").read(Reading())
    writer = Write(path=tmp_path / "clean").open(info)
    for block in blocks:
        writer.write(block)
    assert [(path.name, path.read_bytes()) for path in (tmp_path / "clean").iterdir()] == [("two.pgm", saved)]


def test_frames_with_no_names_are_numbered_and_each_is_complete_at_its_break(tmp_path):
    writer = Write(path=tmp_path, format="png").open(LIVE)
    writer.write(Block(0, PIXELS, ends=True))
    assert np.array_equal(np.asarray(Image.open(tmp_path / "000001.png")), PIXELS)
    writer.write(Block(40, PIXELS))
    writer.close()
    assert names(tmp_path) == ["000001.png", "000002.png"]


def test_numbered_frames_go_on_after_those_of_an_earlier_run(tmp_path):
    for _ in range(2):
        write(Write(path=tmp_path, format="png"), LIVE, [Block(0, PIXELS)])
    assert names(tmp_path) == ["000001.png", "000002.png"]


@pytest.mark.parametrize("source", ["", "*.png"])
@pytest.mark.parametrize("target", ["frames", "frames/b.v2.png", "link.png"])
def test_no_output_lands_on_a_file_of_the_input(frames, tmp_path, source, target):
    (tmp_path / "link.png").symlink_to(frames / "a.png")
    before = {path: path.read_bytes() for path in frames.iterdir()}
    with pytest.raises(InputError, match="it is an input"):
        copy(frames / source, tmp_path / target, Median())
    assert {path: path.read_bytes() for path in frames.iterdir()} == before


@pytest.mark.parametrize("sink", [EventLog, Record])
def test_nor_does_a_log_or_a_recording(frames, sink):
    with pytest.raises(InputError, match="it is an input"):
        sink(path=frames / "a.png").open(Read(path=frames).probe())


def test_nor_on_the_file_behind_standard_input(tmp_path):
    (path := tmp_path / "in.csv").write_text("level\n1.5\n2.5\n")
    with path.open() as file:
        assert "it is an input" in streamfilt("denoise", "-", "-o", path, stdin=file, status=2).stderr


def test_two_inputs_cannot_share_an_output(frames, tmp_path):
    Image.fromarray(PIXELS).save(frames / "a.jpg")
    with pytest.raises(InputError, match="two inputs"):
        copy(frames / "a.*", tmp_path / "clean")


def test_an_output_cannot_feed_a_followed_folder(frames):
    with pytest.raises(InputError, match="read back"):
        copy(frames, frames / "all.tif", reading={"follow": True})


@pytest.mark.parametrize("sink", [Write, Record, EventLog])
def test_a_missing_folder_is_refused_before_any_row(tmp_path, sink):
    with pytest.raises(InputError, match="there is no folder"):
        sink(path=tmp_path / "gone" / "out.png").probe()


def test_a_failed_run_leaves_the_good_file_and_nothing_else(tmp_path):
    np.save(tmp_path / "in.npy", np.zeros(300_000))
    os.truncate(tmp_path / "in.npy", 2_000_000)
    (tmp_path / "out.npy").write_bytes(b"good")
    done = streamfilt("denoise", tmp_path / "in.npy", "-o", tmp_path / "out.npy", "-q", status=2)
    assert done.stderr.count("\n") == 1
    assert "in.npy is cut short" in done.stderr
    assert (names(tmp_path), (tmp_path / "out.npy").read_bytes()) == (["in.npy", "out.npy"], b"good")


def test_a_replaced_file_keeps_its_permissions_and_its_links(frames, tmp_path):
    (tmp_path / "real.png").touch(0o600)
    (tmp_path / "link.png").symlink_to("real.png")
    assert copy(frames / "a.png", tmp_path / "link.png").is_symlink()
    assert (tmp_path / "real.png").stat().st_mode & 0o777 == 0o600
    assert read(tmp_path / "real.png")[1].rows == 40


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("out.npy", np.load),
        ("out.wav", lambda path: (soundfile.read(path, dtype="int16")[0] >> 8) + 128),
        ("out.sfr", lambda path: read(path)[1].data),
        ("out.raw", lambda path: np.fromfile(path, "u1").reshape(-1, 30)),
    ],
)
def test_a_live_file_is_sound_after_each_block_and_survives_a_failure(tmp_path, name, load):
    writer = Write(path=tmp_path / name).open(LIVE)
    for row in range(3):
        writer.write(Block(row, PIXELS[row : row + 1]))
        assert np.array_equal(load(tmp_path / name), PIXELS[: row + 1])
    writer.abort()
    assert np.array_equal(load(tmp_path / name), PIXELS[:3])


@pytest.mark.parametrize("suffix", ["npy", "png", "tif"])
def test_failed_live_runs_spoil_neither_the_good_file_nor_each_other(tmp_path, suffix):
    (path := tmp_path / f"out.{suffix}").write_bytes(b"good")
    for rows in (5, 9):
        writer = Write(path=path).open(LIVE)
        writer.write(Block(0, PIXELS[:rows]))
        writer.abort()
    files = {file.read_bytes(): file for file in tmp_path.iterdir()}
    assert files.pop(b"good").name.startswith("out-until-")
    kept = sorted((read(file, kind="lines")[1].data for file in files.values()), key=len)
    assert [part.tolist() for part in kept] == [PIXELS[:5].tolist(), PIXELS[:9].tolist()]


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc to see a file with no name")
def test_the_spool_lies_beside_the_output(tmp_path):
    writer = Write(path=tmp_path / "out.png").open(LIVE)
    opened = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
    writer.abort()
    assert any(name.startswith(str(tmp_path)) and name.endswith("(deleted)") for name in opened)


@pytest.mark.parametrize("format", ["npy", "pgm", "png", "recording", "tiff", "wav"])
def test_a_pipe_gets_the_same_bytes_as_a_file(tmp_path, frames, format):
    os.mkfifo(tmp_path / "pipe")
    with subprocess.Popen(["cat", tmp_path / "pipe"], stdout=subprocess.PIPE) as reader:
        copy(frames / "a.png", tmp_path / "pipe", reading={"rate": 8}, format=format)
        saved = copy(frames / "a.png", tmp_path / "file", reading={"rate": 8}, format=format).read_bytes()
        assert reader.stdout.read() == saved


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("format", ["npy", "pgm", "png", "recording", "tiff", "wav"])
def test_a_full_device_ends_the_run_with_its_cause(frames, format):
    with pytest.raises(RunError, match=r"cannot write /dev/full: No space left on device$"):
        copy(frames / "a.png", "/dev/full", reading={"rate": 8}, format=format)


def test_a_disk_that_fills_leaves_the_good_file(tmp_path):
    np.save(tmp_path / "in.npy", np.zeros((1000, 1000), "u1"))
    (tmp_path / "graph.yaml").write_text(
        "version: 1\nnodes:\n  a: {type: read, path: in.npy, kind: lines}\n"
        "  b: {type: write, input: a, path: out.tif}\n"
    )
    (tmp_path / "out.tif").write_bytes(b"good")
    done = streamfilt(
        *("run", tmp_path / "graph.yaml"),
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)),
    )
    assert done.stderr.endswith("out.tif: File too large\n")
    assert names(tmp_path) == ["graph.yaml", "in.npy", "out.tif"]
    assert (tmp_path / "out.tif").read_bytes() == b"good"


def test_a_closed_pipe_ends_the_run_without_a_word(tmp_path):
    np.save(tmp_path / "in.npy", np.zeros(100_000))
    with started("denoise", tmp_path / "in.npy", "-o", "-", "-q") as process:
        process.stdout.read(1)
        process.stdout.close()
        assert process.wait() == 1
        assert process.stderr.read() == b""
