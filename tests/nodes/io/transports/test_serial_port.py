import os
import signal
import sys
import threading

import pytest

from commands import read_line, wait_until
from feeds import await_message, finish, relay
from streamfilt.node import InputError
from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.io.transports.catalog import open_inlet, open_outlet

pytest.importorskip("serial")
tty = pytest.importorskip("tty")


class Device:
    """A pseudo-terminal, plugged in under a name of our choice."""

    def __init__(self, link):
        far, self._near = os.openpty()
        tty.setraw(self._near)
        self.end = os.fdopen(far, "r+b", buffering=0)
        self.url = f"serial://{link}?baud=115200"
        self._link = link
        link.symlink_to(os.ttyname(self._near))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._link.unlink()
        self.end.close()
        os.close(self._near)


def test_lines_go_from_one_port_to_another(tmp_path):
    with (
        Device(tmp_path / "in") as board,
        Device(tmp_path / "out") as plotter,
        relay(tmp_path, {"path": board.url}, {"path": plotter.url}) as process,
    ):
        await_message(process, "connected")
        lines = [b"x:1,y:20\r\n", b"x:2,y:21\r\n", b"x:3,y:22\r\n"]
        board.end.write(b"".join(lines))
        assert [read_line(plotter.end) for _ in lines] == lines
        finish(process, signal.SIGINT)


def test_a_port_that_is_unplugged_is_opened_again(tmp_path):
    with Device(tmp_path / "port") as board:
        inlet = open_inlet(board.url, threading.Event())
        chunks = inlet.chunks()
        next(chunks)
        board.end.write(b"a")
        assert next(filter(None, chunks)) == b"a"
        assert not inlet.midstream
    assert isinstance(next(filter(None, chunks)), Lost)
    with Device(tmp_path / "port") as board:
        while not (chunk := next(chunks)):
            board.end.write(b"b")
        assert chunk.startswith(b"b")
        chunks.close()


def test_a_port_that_is_already_talking_is_joined_midstream(tmp_path):
    with Device(tmp_path / "port") as board:
        inlet, done = open_inlet(board.url + "&baud=50", threading.Event()), threading.Event()

        def talk():
            while not done.wait(0.002):
                board.end.write(b"1")

        talker = threading.Thread(target=talk)
        talker.start()
        next(inlet.chunks())
        done.set()
        talker.join()
        assert inlet.midstream


def test_a_missing_library_names_its_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(InputError, match="'serial' extra"):
        next(open_inlet(f"serial://{tmp_path}/port", threading.Event()).chunks())


def test_a_second_reader_of_a_port_is_refused(tmp_path):
    with Device(tmp_path / "port") as board:
        next(first := open_inlet(board.url, threading.Event()).chunks())
        with pytest.raises(InputError, match="another program is reading it"):
            next(open_inlet(board.url, threading.Event()).chunks())
        first.close()


def test_a_framing_that_the_port_refuses_is_named(tmp_path):
    with Device(tmp_path / "port") as board:
        open_outlet(board.url).close()  # The system objects only if it can make none of the changes.
        with pytest.raises(InputError, match="refuses 7E1 at 115200 baud"):
            next(open_inlet(board.url + "&framing=7E1", threading.Event()).chunks())


def test_a_boot_message_is_no_channel(tmp_path):
    with (
        Device(tmp_path / "in") as board,
        relay(tmp_path, {"path": board.url}, {"path": "out.csv"}) as process,
    ):
        await_message(process, "connected")
        board.end.write(b"Booting\r\nFirmware: 1.2\r\n" + b"temp:21.5,hum:40\r\n" * 4)
        table = tmp_path / "out.csv"
        wait_until(lambda: table.exists() and table.read_text().count("\n") == 5)
        finish(process, signal.SIGINT)
    assert table.read_text() == "temp,hum\n" + "21.5,40.0\n" * 4
