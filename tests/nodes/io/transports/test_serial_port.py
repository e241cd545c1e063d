import os
import signal
import sys
import threading

import pytest

from commands import read_line
from feeds import await_message, finish, relay
from streamfilt.node import InputError
from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.io.transports.catalog import open_inlet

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
