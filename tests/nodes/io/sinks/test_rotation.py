"""Outputs of several files: rotated, kept within bounds, named by their time, and appended to."""

import json

import numpy as np
import pyarrow.parquet
import pytest
from PIL import Image

from commands import streamfilt
from file_streams import copy, noise, read, write
from streamfilt.node import Block, Event, InputError, Reading, StreamInfo
from streamfilt_nodes import EventLog, Read, Record, Write

NOON = 1_767_268_800  # 2026-01-01 12:00 UTC
HEADER = "time,level\n"
LIVE = {"source": {"live": True}}


def lines(first, stop):
    """A row every ten minutes from 10:30."""
    times = np.datetime64("2026-01-01T10:30:00") + 600 * np.arange(first, stop)
    return [f"{time}Z,{k}.5\n" for k, time in enumerate(times, first)]


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def texts(folder):
    return {path.name: path.read_text() for path in sorted(folder.glob("[!.]*"))}


@pytest.fixture
def table(tmp_path):
    (tmp_path / "in.csv").write_text(HEADER + "".join(lines(0, 20)))
    return tmp_path / "in.csv"


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def timed(sink, times, size=1, origin=LIVE):
    times = np.asarray(times, float)
    whole = Block(0, np.arange(len(times), dtype="u1")[:, None], extras={"time": times})
    blocks = [whole.split(at)[1].split(size)[0] for at in range(0, len(times), size)]
    write(sink, StreamInfo("samples", "u1", 1, clock="utc", origin=origin), blocks)


def test_the_command_rotates_data_flags_and_events_by_the_datas_clock(table, out):
    table.write_text(table.read_text().replace("Z,5.5", "Z,").replace("Z,17.5", "Z,"))
    audit = ("--flags", out / "flags.csv", "--events", out / "events.jsonl")
    streamfilt("denoise", table, "-o", out / "clean.csv", *audit, "--rotate", "1h", "--replace", "none")
    starts = ["103000", "110000", "120000", "130000"]
    files, rows = texts(out), table.read_text().splitlines(keepends=True)[1:]
    for start, first, stop in zip(starts, [0, 3, 9, 15], [3, 9, 15, 20], strict=True):
        assert files.pop(f"clean-20260101T{start}Z.csv") == HEADER + "".join(rows[first:stop])
        assert files.pop(f"flags-20260101T{start}Z.csv").count("\n") == 1 + stop - first
        events = map(json.loads, files.pop(f"events-20260101T{start}Z.jsonl").splitlines())
        assert all(first <= event["row"] < stop for event in events if event["type"] != "metrics")
    assert not files


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "lp", "msgpack", "npy", "parquet", "sfr"])
@pytest.mark.parametrize("source", ["in.csv", "in.parquet"])
def test_every_file_is_whole_and_together_they_hold_each_row_once(table, out, source, suffix):
    source = table if source == table.name else copy(table, table.with_name(source))
    copy(source, out / f"a.{suffix}", rotate="1h")
    parts = [read(path, kind="samples")[1].data[:, -1] for path in sorted(out.iterdir())]
    assert [len(part) for part in parts] == [3, 6, 6, 5]
    assert np.concatenate(parts).tolist() == [k + 0.5 for k in range(20)]


@pytest.mark.parametrize("suffix", ["wav", "png", "tif", "pgm"])
def test_a_stream_with_only_a_rate_is_named_by_its_seconds(out, suffix):
    pixels = noise((25, 2), "u1")
    write(
        Write(path=out / f"a.{suffix}", rotate="1s"),
        StreamInfo("lines", "u1", 2, rate=10),
        [Block(0, pixels)],
    )
    assert sorted(path.name for path in out.iterdir()) == [f"a-{k:010}s.{suffix}" for k in range(3)]
    assert [read(path)[1].rows for path in sorted(out.iterdir())] == [10, 10, 5]


def test_a_size_is_kept_to_whatever_the_blocks(tmp_path):
    values, found = np.random.default_rng(0).normal(size=(900, 2)).round(3), []
    for size in (1, 37, 900):
        (folder := tmp_path / str(size)).mkdir()
        blocks = [Block(at, values[at : at + size]) for at in range(0, 900, size)]
        write(
            Write(path=folder / "a.csv", rotate="2kB"),
            StreamInfo("samples", "f8", 2, channels=("x", "y")),
            blocks,
        )
        found.append(texts(folder))
    assert found[0] == found[1] == found[2]
    assert all(1970 < len(text) <= 2005 for text in [*found[0].values()][:-1])
    assert np.array_equal(
        np.concatenate([np.loadtxt(folder / n, delimiter=",", skiprows=1) for n in found[0]]), values
    )


def test_late_unknown_and_absurd_times_stay_in_the_file_at_hand_and_no_name_is_used_twice(out):
    times = NOON + np.array([0, 3600, 3599, np.nan, 1e308, 3601, -7200, 3600])
    timed(Write(path=out / "%H.raw", rotate="1h"), times, origin={})
    found = {path.name: list(path.read_bytes()) for path in out.iterdir()}
    assert found == {"12.raw": [0], "13.raw": [1, 2, 3, 4, 5], "10.raw": [6], "13_0002.raw": [7]}


def test_a_pattern_makes_its_folders_and_a_second_feed_writes_over_nothing(out):
    for _ in range(2):
        timed(Write(path=out / "%Y/%j.raw", rotate="1d"), [NOON, NOON + 86_400])
    names = ["001.raw", "001_0002.raw", "002.raw", "002_0002.raw"]
    assert sorted(path.name for path in (out / "2026").iterdir()) == names


def test_each_pass_is_a_picture_named_by_its_time(out):
    pixels, starts = noise((6, 4), "u1"), [NOON, NOON + 5400]
    blocks = [
        Block(6 * k, pixels, extras={"time": t + np.arange(6.0)}, ends=True) for k, t in enumerate(starts)
    ]
    write(
        Write(path=out / "pass-%Y%m%d-%H%M.png"),
        StreamInfo("lines", "u1", 4, clock="utc", origin=LIVE),
        blocks,
    )
    assert sorted(path.name for path in out.iterdir()) == ["pass-20260101-1200.png", "pass-20260101-1330.png"]
    assert all(np.array_equal(np.asarray(Image.open(path)), pixels) for path in out.iterdir())


@pytest.mark.parametrize("name", ["100%done.csv", "95%Humidity.csv"])
def test_a_percent_sign_alone_makes_no_pattern(table, out, name):
    assert copy(table, out / name).exists()


@pytest.mark.parametrize(("keep", "hours"), [("3", [17, 18, 19]), ("4B", [18, 19]), ("2h", [17, 18, 19])])
def test_keep_bounds_the_files_over_several_runs_and_deletes_only_its_own(out, keep, hours):
    sink = Write(path=out / "%H.raw", rotate="1h", keep=keep)
    (out / "09.raw").write_text("another's")
    timed(sink, NOON + 1800 * np.arange(4))
    (out / "12.raw").write_text("edited")
    timed(sink, NOON + 1800 * np.arange(4, 16))
    assert sorted(path.name for path in out.glob("*.raw")) == [f"{hour:02}.raw" for hour in [9, 12, *hours]]


def test_one_wrong_time_does_not_age_the_files(out):
    timed(Write(path=out / "a.raw", rotate="1h", keep="3h"), NOON + np.array([0, 3600, 1e9, 3601, 7200]))
    assert sorted(b"".join(path.read_bytes() for path in out.glob("*.raw"))) == [0, 1, 2, 3, 4]


def test_keep_spares_a_file_that_it_only_appended_to(out):
    (out / "12.raw").write_bytes(b"x")
    timed(Write(path=out / "%H.raw", rotate="1h", keep="1", append=True), NOON + 3600 * np.arange(3))
    assert {path.name: path.read_bytes() for path in out.glob("*.raw")} == {"12.raw": b"x\0", "14.raw": b"\2"}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"rotate": "5"}, "needs a unit"),
        ({"rotate": "0s"}, "must be a time"),
        ({"rotate": "1h", "path": "-"}, "cannot rotate"),
        ({"keep": "3"}, "keep needs rotate"),
        ({"rotate": "1h"}, "the rows have none"),
    ],
)
def test_what_cannot_be_rotated_is_refused(out, parameters, message):
    with pytest.raises(InputError, match=message):
        Write(**{"path": out / "a.csv"} | parameters).open(StreamInfo("samples", "f8", 1))
    assert not list(out.iterdir())


def test_the_command_appends_next_weeks_file_under_one_header(table, out):
    (out / "a.csv").write_text("# week 1\n" + HEADER + "".join(lines(0, 20)).rstrip())
    table.write_text("# week 2\n" + HEADER + "".join(lines(20, 40)))
    streamfilt("denoise", table, "-o", out / "a.csv", "--append")
    assert texts(out) == {"a.csv": "# week 1\n" + HEADER + "".join(lines(0, 40))}


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "lp", "msgpack", "npy", "parquet", "sfr", "csv.gz"])
def test_every_table_can_be_appended_to(table, out, suffix):
    for first in (0, 20, 40):
        table.write_text(HEADER + "".join(lines(first, first + 20)))
        copy(table, out / f"a.{suffix}", append=True)
    assert names(out) == [f"a.{suffix}"]
    assert read(out / f"a.{suffix}", kind="samples")[1].data[:, -1].tolist() == [k + 0.5 for k in range(60)]


@pytest.mark.parametrize("suffix", ["csv", "png", "wav"])
def test_so_can_lines_and_sound(out, suffix):
    pixels, info = noise((9, 2), "u1"), StreamInfo("lines", "u1", 2, rate=8, rows=5, channels=("a", "b"))
    for part in (pixels[:5], pixels[5:]):
        write(Write(path=out / f"a.{suffix}", append=True), info, [Block(0, part)])
    write(Write(path=out / f"whole.{suffix}"), info, [Block(0, pixels)])
    assert (out / f"a.{suffix}").read_bytes() == (out / f"whole.{suffix}").read_bytes()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_other_columns_are_not_appended(table, out, suffix):
    before = copy(table, out / f"a.{suffix}").read_bytes()
    table.write_text(table.read_text().replace("level", "flow"))
    with pytest.raises(InputError, match="cannot append"):
        copy(table, out / f"a.{suffix}", append=True)
    assert (out / f"a.{suffix}").read_bytes() == before


def test_a_feed_that_cannot_be_appended_goes_on_in_the_next_file(table, out):
    for name in ("level", "flow", "flow"):
        table.write_text(f"time,{name}\n" + "".join(lines(0, 9)))
        for suffix in ("csv", "parquet"):
            copy(table, out / f"a.{suffix}", reading={"pace": 1e6}, append=True)
    assert [path.read_text().count("\n") for path in sorted(out.glob("*.csv"))] == [10, 19]
    assert [len(pyarrow.parquet.read_table(path)) for path in sorted(out.glob("*.parquet"))] == [9, 9, 9]


def test_new_columns_go_on_in_a_new_file_unless_the_format_names_each_field(table, out):
    (wider := table.with_name("wider.csv")).write_text(
        "time,level,flow\n" + "".join(lines(20, 40)).replace("\n", ",1.5\n")
    )
    (info, *blocks), (later, *more) = (Read(path=path).read(Reading()) for path in (table, wider))
    for sink in (Write(path=out / "a.csv"), Write(path=out / "a.jsonl"), Record(path=out / "a.sfr")):
        writer = sink.open(info)
        for item in (*blocks, later, *more):
            (writer.write if isinstance(item, Block) else writer.change)(item)
        writer.close()
    assert names(out) == ["a.csv", "a.jsonl", "a.sfr", "a_0002.csv", "a_0002.sfr"]
    assert [(out / name).read_text() for name in ("a.csv", "a_0002.csv")] == [
        table.read_text(),
        wider.read_text(),
    ]
    assert [len(json.loads(line)) for line in (out / "a.jsonl").read_text().splitlines()] == [2] * 20 + [
        3
    ] * 20


def test_an_event_before_the_first_row_is_not_lost(out):
    info = StreamInfo("samples", "f8", 1, rate=1)
    write(EventLog(path=out / "a.jsonl", rotate="1h"), info, [Block.empty(0, info, [Event(0, "gap")])])
    assert [json.loads(text)["type"] for text in texts(out).values()] == ["gap"]
