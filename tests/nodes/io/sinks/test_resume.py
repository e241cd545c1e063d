import shutil
from itertools import cycle

import numpy as np
import pytest
from PIL import Image

from file_streams import noise, write
from streamfilt.node import Block, Event, InputError, Reading, StreamInfo, pack, unpack
from streamfilt_nodes import EventLog, Read, Record, Write

PIXELS = noise((24, 5), "u1")
BLOCKS = [
    Block(row, PIXELS[row : row + 4], events=(Event(row + 1, "spike"),), ends=row % 8 == 4)
    for row in range(0, 24, 4)
]
SINKS = {
    **{
        suffix: lambda out, suffix=suffix: Write(path=out / f"a.{suffix}")
        for suffix in ("csv", "jsonl", "npy", "parquet", "pgm", "png", "raw", "tif", "wav")
    },
    "by time": lambda out: Write(path=out / "a.csv", rotate="0.5s"),
    "by size": lambda out: Write(path=out / "a.png", rotate="35B"),
    "record": lambda out: Record(path=out / "a.sfr"),
    "events": lambda out: EventLog(path=out / "a.jsonl"),
    "png frames": lambda out: Write(path=out, format="png"),
    "npy frames": lambda out: Write(path=out, format="npy"),
}
LIVE = ["wav", "pgm", "parquet", "npy frames", "by time", "by size"]


def info_of(live):
    return StreamInfo("lines", "u1", 5, rate=10, origin={"source": {"live": live}})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def emptied(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def run(sink, info, state, mark, blocks, finish, marked=0):
    """Write blocks, and return the mark that was taken after `marked` of them."""
    writer = sink.resume(info, state, mark)
    for block in blocks[:marked]:
        writer.write(block)
    mark = writer.mark()
    for block in blocks[marked:]:
        writer.write(block)
    getattr(writer, finish)()
    return unpack(pack(mark))


def check_every_mark(tmp_path, make, info, blocks):
    write(make(emptied(tmp_path / "whole")), info, blocks)
    for back_to, finish in zip([None, *range(len(blocks) + 1)], cycle(["close", "abort"])):
        sink, state = make(emptied(tmp_path / "out")), emptied(tmp_path / "state")
        mark = run(sink, info, state, None, blocks, finish, back_to or 0)
        assert mark is not None
        rest = blocks[back_to:]
        if back_to and blocks[back_to - 1].ends:
            rest = [Block.empty(blocks[back_to - 1].stop, info, ends=True), *rest]
        # The resumed run is itself cut off once, and goes on from a mark of its own.
        mark = run(sink, info, state, None if back_to is None else mark, rest[:2], "abort", 1)
        run(sink, info, state, mark, rest[1:], "close")
        assert contents(tmp_path / "out") == contents(tmp_path / "whole"), back_to


@pytest.mark.parametrize(
    ("name", "live"), [*((name, False) for name in SINKS), *((name, True) for name in LIVE)]
)
def test_resuming_from_any_mark_gives_the_bytes_of_an_undisturbed_run(tmp_path, name, live):
    check_every_mark(tmp_path, SINKS[name], info_of(live), BLOCKS)


@pytest.mark.parametrize("pattern", ["*.png", "*.csv", "a.png"])
def test_so_it_does_for_files_into_a_folder(tmp_path, pattern):
    for name in "abc":
        Image.fromarray(noise((4, 3, 4), "u1", ord(name))).save(tmp_path / f"{name}.png")
        (tmp_path / f"{name}.csv").write_text(f"# {name}\nlevel\n1.5\n2.5\n1.25\n")
    info, *blocks = Read(path=tmp_path / pattern).read(Reading())
    blocks = [piece for block in blocks for piece in (block.split(2) if block.rows else [block])]
    check_every_mark(tmp_path, lambda out: Write(path=out), info, blocks)
    assert len(list((tmp_path / "state").iterdir())) == 1


def test_a_run_that_was_drained_goes_on_past_that_end(tmp_path):
    sink, state = Write(path=tmp_path / "a.png"), emptied(tmp_path / "state")
    mark = run(sink, info_of(False), state, None, BLOCKS[:3], "close", 1)
    run(sink, info_of(False), state, mark, BLOCKS[1:], "close")
    assert np.array_equal(np.asarray(Image.open(tmp_path / "a.png")), PIXELS)


def test_the_good_file_stays_until_the_resumed_run_is_complete(tmp_path):
    (path := emptied(tmp_path / "out") / "a.raw").write_bytes(b"good")
    mark = run(Write(path=path), info_of(False), tmp_path, None, BLOCKS[:3], "abort", 2)
    assert contents(path.parent) == {"a.raw": b"good", "a.raw.partial": PIXELS[:12].tobytes()}
    run(Write(path=path), info_of(False), tmp_path, mark, BLOCKS[2:], "close")
    assert contents(path.parent) == {"a.raw": PIXELS.tobytes()}


@pytest.mark.parametrize("harm", [lambda saved: saved[:3], lambda saved: saved[::-1], None])
@pytest.mark.parametrize(("name", "harmed"), [("a.raw", "a.raw.partial"), ("a.png", "spool")])
def test_output_that_no_longer_matches_is_refused(tmp_path, name, harmed, harm):
    sink, path = Write(path=tmp_path / name), tmp_path / harmed
    mark = run(sink, info_of(False), tmp_path, None, BLOCKS, "abort", 2)
    if harm:
        path.write_bytes(harm(path.read_bytes()))
    else:
        path.unlink()
    with pytest.raises(InputError, match="changed or gone since the checkpoint"):
        sink.resume(info_of(False), tmp_path, mark)


@pytest.mark.parametrize("suffix", ["raw", "npy"])
@pytest.mark.parametrize("finish", ["abort", "close"])
def test_rows_are_appended_once_however_often_the_run_is_resumed(tmp_path, suffix, finish):
    sink, state = Write(path=tmp_path / f"a.{suffix}", append=True), emptied(tmp_path / "state")
    write(sink, info_of(False), [Block(0, PIXELS[:3])])
    mark = run(sink, info_of(False), state, None, BLOCKS, finish, 2)
    run(sink, info_of(False), state, mark, BLOCKS[2:], "close")
    found = np.load(sink.path) if suffix == "npy" else np.fromfile(sink.path, "u1")
    assert found.tobytes() == PIXELS[:3].tobytes() + PIXELS.tobytes()


def test_a_complete_file_may_be_taken_away_before_the_run_is_resumed(tmp_path):
    out, state = emptied(tmp_path / "out"), emptied(tmp_path / "state")
    mark = run(sink := Write(path=out / "a.raw", rotate="1s"), info_of(True), state, None, BLOCKS, "abort", 1)
    for path in sorted(out.iterdir())[:-1]:
        path.unlink()
    run(sink, info_of(True), state, mark, BLOCKS[1:], "close")
    assert [*contents(out).values()] == [PIXELS[20:].tobytes()]


@pytest.mark.parametrize(("suffix", "finish"), [("raw", "abort"), ("raw", "pause"), ("png", "pause")])
def test_a_feeds_file_that_is_moved_while_the_run_is_down_shares_no_row_with_the_next(
    tmp_path, suffix, finish
):
    sink, state = Write(path=tmp_path / f"a.{suffix}"), emptied(tmp_path / "state")
    mark = run(sink, info_of(True), state, None, BLOCKS[: 2 if finish == "pause" else 3], finish, 2)
    paths = [(tmp_path / f"a.{suffix}").rename(tmp_path / f"old.{suffix}"), tmp_path / f"a.{suffix}"]
    run(sink, info_of(True), state, mark, BLOCKS[2:], "close")
    parts = [Image.open(path).tobytes() if suffix == "png" else path.read_bytes() for path in paths]
    assert parts == [PIXELS[:8].tobytes(), PIXELS[8:].tobytes()]


def test_a_crash_right_after_a_pause_is_not_taken_for_a_change_by_another(tmp_path):
    sink, state = Write(path=emptied(tmp_path / "out") / "a.raw"), emptied(tmp_path / "state")
    mark = run(sink, info_of(True), state, None, BLOCKS[:2], "pause", 2)
    run(sink, info_of(True), state, mark, BLOCKS[2:4], "abort")
    run(sink, info_of(True), state, mark, BLOCKS[2:], "close")
    assert contents(tmp_path / "out") == {"a.raw": PIXELS.tobytes()}


def test_a_device_has_no_mark(tmp_path):
    assert run(Write(path="/dev/null", format="raw"), info_of(True), tmp_path, None, [], "close") is None
