from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from commands import started, wait_until
from file_streams import copy, noise, read, write
from streamfilt.node import Block, Event, InputError, Reading, StreamInfo, Text
from streamfilt_nodes import Convert, Read, Record

VERSION_1 = Path(__file__).with_name("version_1.sfr")
INFO = StreamInfo(
    "samples", "float32", 2, channels=("a", "b"), units=("V", ""), rate=2.5, origin={"by": b"x"}
)


def rows(start, stop, **more):
    index = np.arange(start, stop)
    data = np.column_stack([index / 4, np.where(index == 3, np.nan, -index)]).astype(np.float32)
    flags = np.column_stack([9 * (index % 5 == 1), 4 * (index == 3)]).astype(np.uint8)
    extras = {
        "time": 1e9 + index / 2.5,
        "typed": Text.of(b"r" * (row % 3) for row in index),
        "pairs": np.column_stack([index, index]).astype(np.int16),
    }
    return Block(start, data, flags, extras, **more)


STREAM = [
    rows(
        0, 6, events=(Event(1, "spike", {"size": 2.5}, "finder"), Event(5, "line", {"columns": [0, 1]}, "f"))
    ),
    rows(6, 9, ends=True),
    rows(9, 12, ends=True),
    rows(20, 24, events=(Event(20, "drop", {"rows": 8}, "queue"),), ends=True),
    Block.empty(24, INFO, [Event(24, "metrics", {"final": True}, "tally")], ends=True),
]


def spelled(blocks):
    """Everything in a stream, in a form that does not depend on its blocks."""
    found, breaks = {}, {block.stop for block in blocks if block.ends}
    for block in blocks:
        extras = {name: list(x) if isinstance(x, Text) else x.tolist() for name, x in block.extras.items()}
        for row in range(block.rows):
            own = {name: values[row] for name, values in extras.items()}
            found[block.start + row] = (block.data[row].tobytes(), block.all_flags()[row].tolist(), own)
    return found, breaks, [event for block in blocks for event in block.events]


def replay(path):
    return list(Read(path=path).read(Reading()))


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_is_replayed_exactly(version):
    info, *blocks = replay(VERSION_1.with_name(f"version_{version}.sfr"))
    assert replace(info, origin={"by": info.origin["by"]}) == INFO
    assert spelled(blocks) == spelled(STREAM)


def test_a_table_in_version_1_gets_its_clock_and_is_written_as_it_came(tmp_path):
    path = VERSION_1.with_name("version_1_table.sfr")
    assert replay(path)[0].clock == "local"
    table = b"time;flow\r\n2024-01-31 13:05:00;2,50\r\n2024-01-31 13:05:01;2,75\r\n"
    assert copy(path, tmp_path / "out.csv").read_bytes() == table
    assert b";0,025\r" in copy(path, tmp_path / "scaled.csv", Convert(gain=0.01)).read_bytes()


@given(st.lists(st.integers(0, 5), min_size=1).filter(any))
def test_any_cutting_gives_the_same_bytes_and_replays_exactly(tmp_path, sizes):
    write(Record(path=tmp_path / "whole.sfr"), INFO, STREAM)
    write(Record(path=tmp_path / "cut.sfr"), INFO, STREAM, sizes)
    assert (tmp_path / "cut.sfr").read_bytes() == (tmp_path / "whole.sfr").read_bytes()
    assert spelled(replay(tmp_path / "cut.sfr")[1:]) == spelled(STREAM)


def test_recording_a_replay_changes_nothing(tmp_path):
    write(Record(path=tmp_path / "first.sfr"), INFO, STREAM)
    assert (
        copy(tmp_path / "first.sfr", tmp_path / "second.sfr").read_bytes()
        == (tmp_path / "first.sfr").read_bytes()
    )


@pytest.mark.parametrize("zeros", [0, 500])
def test_a_tail_torn_anywhere_loses_only_its_last_row(tmp_path, caplog, zeros):
    path, sizes = tmp_path / "whole.sfr", []
    writer = Record(path=path).open(INFO)
    for row in range(6):
        sizes.append(path.stat().st_size)
        writer.write(rows(row, row + 1))
    writer.abort()
    for size in range(sizes[0], sizes[-1]):
        (tmp_path / "torn.sfr").write_bytes(path.read_bytes()[:size] + bytes(zeros))
        whole_rows = sum(end <= size for end in sizes[1:])
        assert spelled(replay(tmp_path / "torn.sfr")[1:])[0] == spelled([rows(0, whole_rows)])[0]
    assert "never closed" in caplog.text


def test_a_changed_byte_is_an_error_wherever_it_is(tmp_path):
    saved = VERSION_1.read_bytes()
    for at in range(0, len(saved) - 9, 3):
        (tmp_path / "bad.sfr").write_bytes(saved[:at] + bytes([saved[at] ^ 0x10]) + saved[at + 1 :])
        with pytest.raises(InputError):
            replay(tmp_path / "bad.sfr")


def test_recordings_end_to_end_replay_as_one(tmp_path):
    (tmp_path / "both.sfr").write_bytes(2 * VERSION_1.read_bytes())
    once = spelled(STREAM)[0]
    assert spelled(replay(tmp_path / "both.sfr")[1:])[0] == once | {24 + row: once[row] for row in once}


def test_a_later_version_is_refused_by_name(tmp_path):
    (tmp_path / "new.sfr").write_bytes(VERSION_1.read_bytes().replace(b"\n\x01\0\0\0", b"\n\x03\0\0\0", 1))
    with pytest.raises(InputError, match="version 3"):
        replay(tmp_path / "new.sfr")


def test_a_replay_is_saved_as_the_input_was(tmp_path):
    Image.fromarray(pixels := noise((700, 600, 4), "u1")).save(tmp_path / "in.png")
    copy(copy(tmp_path / "in.png", tmp_path / "picture.sfr"), tmp_path / "out")
    assert np.array_equal(np.asarray(Image.open(tmp_path / "out")), pixels)
    (tmp_path / "in.csv").write_bytes(table := b"# pump\r\nt;flow\r\n1;2,50\r\n2;2,75\r\n3;NAN\r\n")
    assert copy(copy(tmp_path / "in.csv", tmp_path / "table.sfr"), tmp_path / "out.csv").read_bytes() == table


def test_what_was_recorded_survives_a_kill(tmp_path):
    (tmp_path / "graph.yaml").write_text(
        "version: 1\nnodes:\n"
        "  feed: {type: read, path: '-', kind: lines, dtype: uint8, width: 2}\n"
        "  keep: {type: record, input: feed, path: feed.sfr}\n"
    )
    path = tmp_path / "feed.sfr"
    with started("run", tmp_path / "graph.yaml") as process:
        process.stdin.write(b"abcdef")
        wait_until(lambda: path.exists() and b"R\x02\0\0\0ef" in path.read_bytes())
    assert read(path)[1].data.tobytes() == b"abcdef"
