import shutil
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import commands
from commands import PATIENCE, free_port, read_line, started, wait_until
from feeds import LOOPBACK, await_message, finish, listening_port, logged_gaps, receiving, relay
from streamfilt.node import InputError, RunError
from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.io.transports.catalog import open_inlet, open_outlet


@pytest.fixture
def server():
    with socket.create_server((LOOPBACK, 0)) as listener:
        listener.settimeout(PATIENCE)
        yield listener


def url_of(server):
    return f"tcp://{LOOPBACK}:{server.getsockname()[1]}"


def test_denoise_cleans_a_table_from_one_connection_into_another(server):
    with started("denoise", "tcp://:0?once", "-o", url_of(server)) as process:
        with socket.create_connection((LOOPBACK, listening_port(process))) as sender:
            sender.sendall(b"level\n" + b"7\n" * 30 + b"900\n" + b"7\n" * 30)
        with server.accept()[0] as peer, peer.makefile("rb") as received:
            assert received.read() == b"level\n" + b"7\n" * 61
        finish(process)


def test_a_source_waits_for_its_server_reconnects_and_marks_the_gap(tmp_path):
    with socket.socket() as server:
        server.bind((LOOPBACK, 0))
        with relay(tmp_path, {"path": url_of(server)}, {"path": "-"}) as process:
            await_message(process, "refused; trying again")
            server.listen()
            with server.accept()[0] as peer:
                peer.sendall(b"a,b\n1,2\n3,4\n5,")
            with server.accept()[0] as peer:
                peer.sendall(b"7,8\n")
                assert [read_line(process.stdout) for _ in range(4)] == [
                    b"a,b\n",
                    b"1,2\n",
                    b"3,4\n",
                    b"7,8\n",
                ]
                finish(process, signal.SIGINT)
    assert [event["row"] for event in logged_gaps(tmp_path)] == [2]


@pytest.mark.parametrize(
    "url",
    [
        "tcp://:0",
        "tcp://127.0.0.1:{}",
        "udp://:0",
        "zmq+tcp://127.0.0.1:{}",
        "mqtt://127.0.0.1:{}/a",
        "serial://{1}/none",
    ],
)
def test_an_inlet_that_never_hears_anything_keeps_yielding_and_ends_when_stopped(url, tmp_path):
    stop = threading.Event()
    chunks = open_inlet(url.replace("{}", "{0}").format(free_port(), tmp_path), stop).chunks()
    assert next(chunks) == b""
    stop.set()
    assert list(chunks) == []


def test_a_port_in_use_is_refused(server):
    with pytest.raises(InputError, match="cannot listen"):
        next(open_inlet(url_of(server) + "?listen", threading.Event()).chunks())


def test_a_format_that_needs_the_whole_file_takes_one_connection(server):
    def read():
        with open_inlet(url_of(server), threading.Event()).whole() as file:
            return file.read()

    with ThreadPoolExecutor(1) as pool:
        whole = pool.submit(read)
        with server.accept()[0] as peer:
            peer.sendall(b"picture")
        assert whole.result(PATIENCE) == b"picture"


def test_a_sink_reconnects_repeats_the_header_and_says_what_may_be_lost(server, caplog):
    outlet = open_outlet(url_of(server))
    outlet.begin(b"head\n")
    server.accept()[0].close()
    wait_until(lambda: outlet.send(b"row\n") or "may be lost" in caplog.text)
    with server.accept()[0] as peer, peer.makefile("rb") as received:
        peer.shutdown(socket.SHUT_WR)
        outlet.close()
        assert received.read() == b"head\nrow\n"


def test_the_tail_reaches_a_receiver_that_talks_back(server):
    outlet, data = open_outlet(url_of(server)), bytes(range(256)) * 40_000
    with server.accept()[0] as peer, peer.makefile("rb") as received, ThreadPoolExecutor(1) as pool:
        peer.sendall(b"hello")
        sending = pool.submit(lambda: (outlet.send(data), outlet.close()))
        assert received.read() == data
        peer.shutdown(socket.SHUT_WR)
        sending.result()


def test_a_listening_sink_waits_for_its_receiver():
    port = free_port()
    with receiving(f"tcp://{LOOPBACK}:{port}") as next_chunk:
        outlet = open_outlet(f"tcp://:{port}")
        outlet.send(b"x")
        outlet.close()
        assert (next_chunk(), type(next_chunk())) == (b"x", Lost)


def test_a_sink_says_when_its_receiver_left_before_the_end(server):
    outlet = open_outlet(url_of(server))
    outlet.send(b"unread")
    server.accept()[0].close()
    with pytest.raises(RunError, match="may not have reached"):
        outlet.close()


def test_a_sink_gives_up_after_its_timeout():
    with pytest.raises(RunError, match=r"refused; gave up after 0\.1 s"):
        open_outlet(f"tcp://{LOOPBACK}:{free_port()}?timeout=0.1")


def test_a_listener_that_never_had_a_caller_stops_cleanly(tmp_path):
    with relay(tmp_path, {"path": "tcp://:0"}, {"path": "-"}) as process:
        listening_port(process)
        assert finish(process, signal.SIGTERM) == b""


VANISHING = """
import socket, subprocess, sys
from commands import wait_until
from streamfilt.node.health import Health, fault_of, make_current
from streamfilt_nodes.io.transports import sockets, tcp
from streamfilt_nodes.io.transports.catalog import open_outlet

sockets.KEEPALIVE["TCP_KEEPIDLE"], tcp.GONE_SECONDS = 1, 2
subprocess.run("ip link set lo up".split(), check=True)
make_current(health := Health())
with socket.create_server(("127.0.0.1", 0)) as server:
    outlet = open_outlet(f"tcp://127.0.0.1:{server.getsockname()[1]}?timeout=0.01")
    peer = server.accept()[0]
    outlet.send(b"row")
    subprocess.run("ip link set lo down".split(), check=True)
    print(wait_until(lambda: outlet.send(b"row") or fault_of(health)), flush=True)
    wait_until(lambda: outlet.send(b"row"))
"""


def test_a_sink_notices_a_receiver_that_vanishes_while_rows_are_on_their_way():
    own_network = ["unshare", "--map-root-user", "--net"]
    if (
        not (shutil.which("unshare") and shutil.which("ip"))
        or subprocess.run([*own_network, "true"]).returncode
    ):
        pytest.skip("needs a network namespace")
    done = subprocess.run(
        [*own_network, sys.executable, "-c", VANISHING],
        cwd=Path(commands.__file__).parent,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "the peer does not answer\n", done.stderr
    assert "the receiver has not answered for 2 s; what was sent just before may be lost" in done.stderr
