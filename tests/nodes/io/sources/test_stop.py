"""What a first Ctrl-C leaves behind."""

import json
import signal

import numpy as np
import pytest
import tifffile

from commands import read_line, started, streamfilt
from file_streams import noise, read, write
from streamfilt.node import Reading
from streamfilt_nodes import Read, Record, Write
from streamfilt_nodes.io.transports.files import CHUNK_BYTES

LINE = "20.123456\n"


def stopped_copy(source, sink):
    """Stop the run as soon as its first rows have been read."""
    run = Reading()
    items = Read(path=source).read(run)
    info, first = next(items), next(items)
    run.stop.set()
    write(sink, info, [first, *items])


@pytest.fixture
def long_table(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.csv").write_text("v\n" + LINE * (CHUNK_BYTES // 4))
    return tmp_path / "in" / "a.csv"


def test_a_stopped_file_ends_on_a_whole_line(tmp_path, long_table, caplog):
    stopped_copy(long_table, Write(path=tmp_path / "out.csv"))
    assert set((tmp_path / "out.csv").read_text().splitlines(keepends=True)) == {"v\n", LINE}
    assert "stopped before the end" in caplog.text


@pytest.mark.parametrize("folders", [False, True])
def test_a_stopped_file_does_not_replace_an_older_output(tmp_path, long_table, caplog, folders):
    (tmp_path / "a.csv").write_text("complete")
    source, target = (long_table.parent, tmp_path) if folders else (long_table, tmp_path / "a.csv")
    stopped_copy(source, Write(path=target))
    assert (tmp_path / "a.csv").read_text() == "complete"
    assert (tmp_path / "a.csv.partial").read_text().startswith("v\n" + LINE)
    assert "the rows so far are in a.csv.partial" in caplog.text


def test_a_stopped_picture_does_not_replace_an_older_output(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", noise((3, 8, 8), "u1"), photometric="minisblack")
    (tmp_path / "out.tif").write_text("complete")
    stopped_copy(tmp_path / "in.tif", Write(path=tmp_path / "out.tif"))
    assert (tmp_path / "out.tif").read_text() == "complete"
    assert tifffile.imread(tmp_path / "out.tif.partial").shape == (8, 8)


def test_a_stop_after_the_last_byte_changes_nothing(tmp_path, caplog):
    (tmp_path / "in.csv").write_text(text := "v\n" + LINE * 50 + "20.1")
    (tmp_path / "out.csv").write_text("older")
    stopped_copy(tmp_path / "in.csv", Write(path=tmp_path / "out.csv"))
    assert (tmp_path / "out.csv").read_text() == text
    assert not caplog.text


def test_a_replay_does_not_repeat_the_stop(tmp_path, long_table):
    stopped_copy(long_table, Record(path=tmp_path / "kept.sfr"))
    _, rows, _ = read(tmp_path / "kept.sfr")
    assert np.all(rows.data == float(LINE))
    assert not rows.events


def test_half_a_number_in_a_pipe_is_not_taken_for_a_value():
    with started("denoise", "-", "-o", "-") as process:
        process.stdin.write(("v\n" + LINE * 100 + "2").encode())
        assert read_line(process.stdout) == b"v\n"
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        assert process.stdout.read().decode() == LINE * 100
        assert "cut short by the stop" in process.stderr.read().decode()


def test_lines_that_no_row_follows_stay_out_of_the_event_log(tmp_path):
    text = ("v\n" + LINE * 50 + "\n# the end\n").encode()
    assert streamfilt("denoise", "-", "-o", "-", "--events", tmp_path / "log", input=text).stdout == text
    assert {json.loads(line)["type"] for line in (tmp_path / "log").read_text().splitlines()} == {"metrics"}
