"""A row that arrived is in the output under its own name, or its loss is reported."""

import contextlib
import itertools
import json
import os
import signal
import socket

import pytest

from commands import PATIENCE, children, is_running, started, wait_until
from feeds import LOOPBACK, finish, logged_gaps, relay_graph
from streamfilt.node import Block, Reading
from streamfilt.runtime.recovery.journal import Journal
from streamfilt.runtime.worker.feeds import journalled
from streamfilt_nodes import Read
from streamfilt_nodes.io.sources import arrivals
from streamfilt_nodes.io.transports.base import Lost
from tabular import Chunks, cut, read


@pytest.fixture
def logger():
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(PATIENCE)
        yield server


def url_of(server):
    return f"tcp://{LOOPBACK}:{server.getsockname()[1]}"


def shows(path, ending):
    wait_until(lambda: path.exists() and path.read_text().endswith(ending))


@contextlib.contextmanager
def crashing(*words):
    """A run that ends by `kill -9`."""
    with started(*words) as process:
        yield process
        workers = children(process)
        for pid in (process.pid, *workers):
            os.kill(pid, signal.SIGKILL)
        wait_until(lambda: not any(map(is_running, workers)))


def test_columns_keep_their_names_through_reconnections_and_crashes(logger, tmp_path):
    graph = relay_graph(tmp_path, {"path": url_of(logger)}, {"path": "out.csv"})
    command, first = ("run", graph, "--state", tmp_path / "state"), tmp_path / "out.csv"
    with crashing(*command):
        with logger.accept()[0] as peer:
            peer.sendall(b"temp,pressure\n21.5,990\n21.4,991\n21.3,992\n")
        connection = logger.accept()[0]
        connection.sendall(b"pressure,temp\n993,21.2\n")
        shows(first, "21.2,993\n")
    connection.close()
    with crashing(*command):
        connection = logger.accept()[0]
        connection.sendall(b"994,21.1\n")  # The header was sent once.
        connection.sendall(b"wind,pressure,temp\n7,995,21.0\n")
        second = wait_until(lambda: next(tmp_path.glob("out?*.csv"), None))
        shows(second, "21.0,995,7\n")
    connection.close()
    with started(*command) as process, logger.accept()[0] as peer:
        peer.sendall(b"8,996,20.9\ntemp,wind\n20.8,9\n")
        shows(second, "20.8,,9\n")
        finish(process, signal.SIGTERM)
    assert first.read_text() == "temp,pressure\n21.5,990\n21.4,991\n21.3,992\n21.2,993\n21.1,994\n"
    assert second.read_text() == "temp,pressure,wind\n21.0,995,7\n20.9,996,8\n20.8,,9\n"
    assert len([*tmp_path.glob("out*")]) == 2


def test_json_keys_keep_their_names_after_a_crash_and_a_new_one_gets_a_column(logger, tmp_path):
    graph = relay_graph(tmp_path, {"path": url_of(logger)}, {"path": "out.csv"})
    command = ("run", graph, "--state", tmp_path / "state")
    with crashing(*command):
        connection = logger.accept()[0]
        connection.sendall(b'{"temp": 21.5, "p": 990}\n{"temp": 21.4, "p": 991}\n')
        shows(tmp_path / "out.csv", "991.0\n")
    connection.close()
    with started(*command) as process, logger.accept()[0] as peer:
        peer.sendall(b'{"p": 992, "temp": 21.3}\n{"p": 993, "mode": "eco", "temp": 21.2}\n')
        shows(second := wait_until(lambda: next(tmp_path.glob("out?*.csv"), None)), "eco\n")
        finish(process, signal.SIGTERM)
    assert (tmp_path / "out.csv").read_text() == "temp,p\n21.5,990.0\n21.4,991.0\n21.3,992.0\n"
    assert second.read_text() == "temp,p,mode\n21.2,993.0,eco\n"


def test_neither_half_of_a_cut_line_is_a_row(logger, tmp_path):
    graph = relay_graph(tmp_path, {"path": url_of(logger)}, {"path": "out.csv"})
    with started("run", graph) as process:
        for part in (
            b"a,b\n21.5,75\n21.4,75\n2",
            b"1.3,75\n21.2,75\n21.1,7",
            b"5\n21.0,75\n",
            b"0.9,75\n20.8,75\n",
        ):
            with logger.accept()[0] as peer:
                peer.sendall(part)
        shows(tmp_path / "out.csv", "20.8,75\n")
        process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=PATIENCE)[1].count(b"; skipped") == 5
    assert (tmp_path / "out.csv").read_text() == "a,b\n21.5,75\n21.4,75\n21.2,75\n21.0,75\n20.8,75\n"


def numbered(start, stop):
    return "".join(f"{row},{20 + row % 3}.5\n" for row in range(start, stop))


def test_a_followed_file_loses_no_row_to_rotations_and_crashes(tmp_path):
    log, out = tmp_path / "log.csv", tmp_path / "out.csv"
    graph = relay_graph(tmp_path, {"path": "log.csv", "follow": True}, {"path": "out.csv"})
    command = ("run", graph, "--state", tmp_path / "state")
    log.write_text("n,v\n" + numbered(0, 20))
    with crashing(*command):
        shows(out, numbered(19, 20))
        log.rename(tmp_path / "log.csv.2")
        log.write_text("v,n\n" + "22.5,20\n")
        shows(out, numbered(20, 21))
    with log.open("a") as file:
        file.write("20.5,21\n")
    log.rename(tmp_path / "log.csv.1")
    log.write_text("n,v\n" + numbered(22, 30))
    with started(*command) as process:
        shows(out, numbered(29, 30))
        finish(process, signal.SIGTERM)
    assert out.read_text() == "n,v\n" + numbered(0, 30)
    assert [gap["row"] for gap in logged_gaps(tmp_path)] == [20, 22]


def test_a_followed_folder_gives_each_row_once_as_its_files_grow_and_come_again(tmp_path):
    (folder := tmp_path / "in").mkdir()
    day, out = folder / "day.csv", tmp_path / "out.csv"
    graph = relay_graph(tmp_path, {"path": "in", "follow": True}, {"path": "out.csv"})
    command = ("run", graph, "--state", tmp_path / "state")
    day.write_text("n,v\n" + numbered(0, 20))
    with crashing(*command):
        shows(out, numbered(19, 20))
        day.write_text("n,v\n" + numbered(0, 25))
        shows(out, numbered(24, 25))
    day.write_text("n,v\n" + numbered(0, 30))
    with started(*command) as process:
        shows(out, numbered(29, 30))
        day.write_text("n,v\n" + numbered(30, 70))
        shows(out, numbered(69, 70))
        finish(process, signal.SIGTERM)
    assert out.read_text() == "n,v\n" + numbered(0, 70)


@pytest.mark.parametrize("place", ["in", "in/a.csv"])
def test_what_is_followed_goes_on_exactly_from_any_point_of_its_journal(place, tmp_path, monkeypatch):
    monkeypatch.setattr(arrivals, "_SETTLE_SECONDS", 0)
    monkeypatch.setattr(arrivals, "_POLL_SECONDS", 0)
    (tmp_path / "in").mkdir()
    for name, first in (("a", 0), ("b", 60)):  # Gaps in time cut each file into blocks.
        rows = (f"{1_700_000_000 + k + 900 * (k // 20)},{k}.5\n" for k in range(first, first + 60))
        (tmp_path / f"in/{name}.csv").write_text("time,v\n" + "".join(rows))
    source, total = Read(path=tmp_path / place, follow=True), 120 if place == "in" else 60

    def run(folder, most):
        folder.mkdir(exist_ok=True)
        values, events = [], []
        with contextlib.closing(Journal(folder)) as journal:
            items = journalled("read", journal, {}, lambda past: source.read(Reading(past=past)))
            for block in (item for item in itertools.islice(items, most) if isinstance(item, Block)):
                values += block.data[:, 0].tolist()
                events += [(event.row, event.type) for event in block.events if event.type != "file_end"]
                if len(values) >= total:
                    break
        return values, events

    whole = run(tmp_path / "whole", None)
    assert whole[0] == [k + 0.5 for k in range(total)]
    for crash in range(2, 11):  # Before its first block, a source has not said that it needs no gap.
        run(tmp_path / str(crash), crash)
        assert run(tmp_path / str(crash), None) == whole


def test_a_row_that_was_read_half_written_is_given_again(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(arrivals, "_SETTLE_SECONDS", 0)
    monkeypatch.setattr(arrivals, "_OPEN_LINE_SECONDS", 0)
    (tmp_path / "a.csv").write_text("v\n21.5\n21.4\n2")
    items, values = Read(path=tmp_path, follow=True).read(Reading()), []
    next(items)
    for count in (3, 5):
        while len(values) < count:
            values += next(items).data[:, 0].tolist()
        (tmp_path / "a.csv").write_text("v\n21.5\n21.4\n21.3\n21.2\n")
    assert values == [21.5, 21.4, 2, 21.3, 21.2]
    assert "row 3 was read while half written" in caplog.text


START = b"temp,p\n5,90\n4,91\n"


@pytest.mark.parametrize(
    ("later", "rows", "added"),
    [
        ([b"p,temp\n92,3\n"], b"3,92\n", None),
        ([Lost("x"), b'\xef\xbb\xbf"p","temp"\r\nhPa,C\r\n92,3\r\n'], b"3,92\r\n", None),
        ([Lost("x"), b'note,temp,p\n"a,b",3,92\n2,93\n'], b'3,92,"a,b"\n', ["note"]),
        ([Lost("x"), b"p\n92\n", Lost("y"), b"temp,p\n2,93\n"], b",92\n2,93\n", None),
        ([Lost("x"), b"temp,p\n3,92\n"], b"3,92\n", None),
        ([Lost("x"), b"x,y\n1,2\n"], b",,1,2\n", ["x", "y"]),
        ([Lost("x"), b"Hello, world!\nlow,battery,now\n3,92\nWARN,temp\n2,93\n"], b"3,92\n2,93\n", None),
    ],
    ids=["reordered", "quoted with units", "added", "gone", "same", "renamed", "messages"],
)
@pytest.mark.parametrize("size", [1, 99])
def test_a_later_header_is_matched_by_name(later, rows, added, size):
    chunks = [
        one for part in [START, *later] for one in (cut(part, [size]) if type(part) is bytes else [part])
    ]
    table = read(Chunks(chunks, live=True))
    assert table.written() == START + rows
    events = [(event.row, event.values["added"]) for event in table.events if event.type == "columns"]
    assert events == ([(2, added)] if added else [])


@pytest.mark.parametrize("suffix", ["jsonl", "parquet"])
def test_a_new_column_reaches_other_formats(suffix, tmp_path):
    table = read(Chunks([START, b"wind,temp,p\n7,3,92\n"], live=True))
    path = table.save(tmp_path / f"out.{suffix}")
    if suffix == "jsonl":
        rows = [json.loads(line) for line in path.read_text().splitlines()]
    else:
        parquet = pytest.importorskip("pyarrow.parquet")
        files = [path, *tmp_path.glob("out?*.parquet")]
        rows = [row for file in files for row in parquet.read_table(file).to_pylist()]
    assert [(row["temp"], row["p"], row.get("wind")) for row in rows] == [
        (5, 90, None),
        (4, 91, None),
        (3, 92, 7),
    ]


ESP32 = (
    b"ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\n"
    b"configsip: 0, SPIWP:0xee\n"
    b"mode:DIO, clock div:1\n" + b"load:0x3fff0018,len:4\n" * 4 + b"entry 0x400806ac\n"
)


@pytest.mark.parametrize(
    "boot", [ESP32, b"Booting...\nFirmware: 1.2\n", b"Sensor found, took ms=12\n"], ids=range(3)
)
@pytest.mark.parametrize("row", [b"temp:21.5,hum:40\n", b"temp:21.5\n", b"21.5,40\n"])
def test_a_boot_message_makes_no_channel_and_no_row(boot, row):
    table = read(Chunks([boot + row * 6 + boot + row * 2], live=True))
    assert table.data.tolist() == [[21.5, 40][: row.count(b",") + 1]] * 8
    assert not table.events


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_header_that_changes_among_the_first_rows_costs_none_of_them(rows):
    early = b"".join(b"%d.5,9%d\n" % (20 + k % 2, k % 3) for k in range(rows))
    table = read(Chunks([b"temp,p\n" + early, Lost("reset"), b"p,temp\n" + b"99,22.5\n" * 30], live=True))
    assert table.info.channels == ("temp", "p")
    assert table.written() == b"temp,p\n" + early + b"22.5,99\n" * 30
