import bz2
import io
import signal
import socket
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tifffile
from PIL import Image

from commands import started, streamfilt, wait_until
from file_streams import copy, noise, read
from streamfilt.node import MISSING, InputError, Reading
from streamfilt_nodes import Median, Read
from streamfilt_nodes.io.sources import arrivals

FRAMES = noise((3, 8, 10), "u1")


def png(pixels):
    Image.fromarray(pixels).save(saved := io.BytesIO(), "png")
    return saved.getvalue()


@pytest.fixture
def frames(tmp_path):
    (path := tmp_path / "frames").mkdir()
    for number, frame in zip((2, 9, 10), FRAMES, strict=True):
        (path / f"frame{number}.png").write_bytes(png(frame))
    return path


def next_rows(items, count):
    """The data of the next `count` rows, and the events on the way."""
    blocks = []
    while sum(block.rows for block in blocks) < count:
        blocks += [item for item in [next(items)] if hasattr(item, "data")]
    return np.concatenate([block.data for block in blocks]), [
        e.type for block in blocks for e in block.events
    ]


@pytest.mark.parametrize("pattern", ["", "frame*.png", "../**/*.png"])
def test_files_are_frames_in_order_of_number(frames, pattern):
    _, rows, breaks = read(frames / pattern)
    assert np.array_equal(rows.data, FRAMES.reshape(24, 10))
    assert breaks == [8, 16, 24]
    assert [(event.row, event.values["path"][-6:]) for event in rows.events[::2]] == [
        (0, "e2.png"),
        (8, "e9.png"),
        (16, "10.png"),
    ]


def test_a_source_tells_of_itself_without_reading(frames, tmp_path):
    assert [Path(file).stem for file in Read(path=frames).files()] == ["frame2", "frame9", "frame10"]
    assert Read(path=frames / "frame2.png").files() == Read(path="-").files() == []
    places = [frames, frames / "frame2.png", "-", "tcp://127.0.0.1:9"]
    assert [Read(path=place, follow=True).is_live() for place in places] == [True] * 4
    far = [
        Read(path="/far/*.png"),
        Read(path="/far/a", format="wav"),
        Read(path="/far/a", kind="lines"),
        Read(path="-"),
    ]
    assert [source.declared_kind() for source in far] == ["lines", "samples", "lines", "samples"]
    with pytest.raises(InputError, match="give kind"):
        Read(path="/far/a.npy").declared_kind()


def test_other_files_in_a_folder_are_left_out_with_a_warning(frames, caplog):
    for name in ("README.txt", ".hidden.png", "frame3.png.partial"):
        (frames / name).write_text("no picture")
    assert read(frames)[1].rows == 24
    assert "1 file(s) of another format are left out, such as README.txt" in caplog.text


def test_a_file_that_does_not_fit_the_others_is_named(frames):
    (frames / "frame5.png").write_bytes(png(noise((8, 11), "u1")))
    with pytest.raises(InputError, match=r"frame5.png \(lines, 11 uint8\) cannot follow .*frame2.png"):
        read(frames)


def test_a_name_that_only_looks_like_a_pattern_is_a_file(tmp_path):
    (tmp_path / "pass [1].png").write_bytes(png(FRAMES[0]))
    assert read(tmp_path / "pass [1].png")[1].rows == 8


def test_a_folder_of_frames_becomes_pages(frames, tmp_path):
    pages = tifffile.imread(copy(frames, tmp_path / "out.tif", Median()))
    assert np.array_equal(pages, [Median()(frame, "lines").data for frame in FRAMES])


def test_tables_are_joined_under_one_header(tmp_path):
    (tmp_path / "day1.csv").write_text("name,level\na,1.5\nb,1.7")
    (tmp_path / "day2.csv").write_text("name,level\nc,2.5\nd,2.1\n")
    assert (
        copy(tmp_path / "day*.csv", tmp_path / "all.csv").read_text()
        == "name,level\na,1.5\nb,1.7\nc,2.5\nd,2.1\n"
    )
    (tmp_path / "day3.csv").write_text("name;level\ne;2.5\nf;2.1\n")
    with pytest.raises(InputError, match=r"day3.csv .* cannot follow"):
        read(tmp_path / "day*.csv")


def test_a_table_with_times_cannot_follow_one_without(tmp_path):
    (tmp_path / "1.csv").write_text("when,level\nnow,1.5\nlater,1.7\n")
    (tmp_path / "2.csv").write_text("when,level\n2024-05-01 10:00:00,2.5\n2024-05-01 10:00:01,2.1\n")
    with pytest.raises(InputError, match=r"2.csv .*cannot follow"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("name", "saved", "cause"),
    [
        ("gone.png", None, "No such file"),
        ("gone*.png", None, "matches none"),
        ("empty.png", b"", "is empty"),
        ("page.png", b"<html>Not found</html>", "not a PNG picture: it begins with b'<html>No'"),
        ("table.csv", bz2.compress(b"a,b\n1,2\n"), "compressed: unpack it first"),
        ("frame.117", noise(900, "u1").tobytes(), "cannot tell the format .* --format"),
    ],
)
def test_a_wrong_input_is_explained_before_the_run(tmp_path, name, saved, cause):
    if saved is not None:
        (tmp_path / name).write_bytes(saved)
    with pytest.raises(InputError, match=cause):
        Read(path=tmp_path / name).probe()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "shift_jis"])
def test_text_with_an_unknown_suffix_is_a_table(tmp_path, encoding):
    (tmp_path / "run.042").write_bytes("P5\n1.5\n2.5\n1.25\n".encode(encoding))
    assert read(tmp_path / "run.042", encoding=encoding)[1].data.ravel().tolist() == [1.5, 2.5, 1.25]


def test_json_with_an_unknown_suffix_is_json_lines(tmp_path):
    (tmp_path / "run.log").write_text('{"level": 1.5}\n{"level": 2.5}\n{"level": 1.25}\n')
    assert read(tmp_path / "run.log")[0].origin["format"] == "jsonl"


def test_a_followed_file_is_read_as_it_grows_and_after_it_is_replaced(tmp_path):
    soundfile.write(path := tmp_path / "log.wav", np.array([1, 2], "i2"), 100)
    run = Reading()
    items = Read(path=path, follow=True).read(run)
    assert next_rows(items, 2)[0].ravel().tolist() == [1, 2]
    with path.open("ab") as file:
        file.write(np.array([3, 4], "<i2").tobytes())
    path.rename(tmp_path / "old.wav")
    soundfile.write(path, np.array([5], "i2"), 100)
    values, events = next_rows(items, 3)
    assert (values.ravel().tolist(), events) == ([3, 4, 5], ["gap"])
    run.stop.set()
    assert not any(block.rows for block in items)


def test_a_followed_folder_takes_new_files_and_skips_bad_ones(frames, caplog, monkeypatch):
    monkeypatch.setattr(arrivals, "_SETTLE_SECONDS", 0)
    run = Reading()
    items = Read(path=frames, follow=True).read(run)
    assert np.array_equal(next_rows(items, 24)[0], FRAMES.reshape(24, 10))
    (frames / "frame11.png").write_bytes(b"no picture")
    (frames / "frame12.png").write_bytes(png(FRAMES[0]))
    assert np.array_equal(next_rows(items, 8)[0], FRAMES[0])
    assert "frame11.png is not a PNG picture" in caplog.text
    run.stop.set()
    assert not any(block.rows for block in items)


@pytest.mark.parametrize("format", ["csv", "jsonl", "msgpack", "png", "tiff", "wav"])
def test_a_feed_that_is_stopped_before_any_data_just_ends(format):
    run = Reading()
    run.stop.set()
    assert list(Read(path="-", format=format).read(run)) == []


def test_a_format_that_needs_the_whole_file_cannot_be_followed(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", FRAMES[0])
    with pytest.raises(InputError, match="cannot follow"):
        Read(path=tmp_path / "in.tif", follow=True).probe()


def test_a_feed_of_pictures_goes_on_past_a_damaged_one(caplog):
    damaged = bytearray(png(FRAMES[1]))
    damaged[20] ^= 1
    run = Reading()
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with server.accept()[0] as connection:
                connection.sendall(b"tail of a picture" + png(FRAMES[0]) + damaged + png(FRAMES[2]))

        threading.Thread(target=serve, daemon=True).start()
        items = Read(path=f"tcp://127.0.0.1:{server.getsockname()[1]}", format="png").read(run)
        values, events = next_rows(items, 16)
        run.stop.set()
        list(items)
    assert np.array_equal(values, np.vstack([FRAMES[0], FRAMES[2]]))
    assert events == ["gap"]
    assert "fails its checksum" in caplog.text


def test_the_command_follows_a_table_into_a_file_that_grows(tmp_path):
    source, target = tmp_path / "log.csv", tmp_path / "clean.csv"
    lines = [f"{20 + row % 3 / 10}\n" for row in range(400)]
    source.write_text("level\n" + "".join(lines[:200]))
    with started("denoise", source, "--follow", "-o", target, "--max-delay", 8) as process:
        wait_until(lambda: target.exists() and target.read_text().count("\n") > 150)
        with source.open("a") as file:
            file.writelines(lines[200:])
        wait_until(lambda: target.read_text().count("\n") > 350)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    assert target.read_text() == source.read_text()


def test_standard_input_is_told_by_its_first_bytes_or_names_the_option(tmp_path):
    soundfile.write(tmp_path / "in.wav", np.full(300, 7, "i2"), 100)
    saved = (tmp_path / "in.wav").read_bytes()
    assert streamfilt("denoise", "-", "-o", "-", input=saved).stdout == saved
    assert "give --format png" in streamfilt("denoise", "-", "-o", "-", input=png(FRAMES[0]), status=2).stderr


@pytest.mark.parametrize(("dtype", "mark"), [("f4", "-99.9"), ("i2", "-77")])
def test_missing_flags_its_numbers_in_an_array(tmp_path, dtype, mark):
    np.save(path := tmp_path / "in.npy", np.array([5, float(mark), 0, 6]).astype(dtype))
    _, *blocks = Read(path=str(path), missing=[mark, "0.5", "1e300"]).read(Reading())
    assert np.concatenate([block.all_flags() for block in blocks]).ravel().tolist() == [0, MISSING, 0, 0]


@pytest.mark.parametrize(
    ("option", "message"), [("columns", "for tables and packets only"), ("missing", "takes numbers, not 'a'")]
)
def test_what_only_a_table_can_do_is_refused_for_an_array(tmp_path, option, message):
    np.save(path := tmp_path / "in.npy", np.ones((9, 2)))
    with pytest.raises(InputError, match=message):
        Read(path=str(path), kind="samples", **{option: ["a"]}).probe()
