import json
import signal
import socket
import sys
import threading

import pytest

from commands import PATIENCE, free_port
from feeds import LOOPBACK, finish, listening_port, relay
from streamfilt.node import InputError
from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.io.transports.catalog import open_inlet, open_outlet


@pytest.fixture
def port():
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind((LOOPBACK, 0))
        port.settimeout(PATIENCE)
        yield port


def test_each_record_is_a_datagram_and_a_malformed_one_is_skipped(port, tmp_path):
    write = {"path": f"udp://{LOOPBACK}:{port.getsockname()[1]}"}
    with relay(tmp_path, {"path": "udp://:0", "format": "jsonl"}, write) as process:
        target = (LOOPBACK, listening_port(process))
        for message in (b'{"v": 1.5}', b'{"v": ', b'{"v": 2.5}\n{"v": 3.5}\n'):
            port.sendto(message, target)
        assert [json.loads(port.recv(999))["v"] for _ in range(3)] == [1.5, 2.5, 3.5]
        finish(process, signal.SIGTERM)


def test_writing_to_the_port_that_is_read_is_refused(port, tmp_path):
    url = f"udp://:{free_port()}"
    with relay(tmp_path, {"path": url, "format": "jsonl"}, {"path": url}) as process:
        port.sendto(b'{"v": 1.5}\n{"v": 2.5}\n{"v": 0.5}\n', (LOOPBACK, listening_port(process)))
        assert b"would be read back" in process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of dropped datagrams")
def test_datagrams_that_the_system_drops_are_reported(port):
    number = free_port()
    chunks = open_inlet(f"udp://:{number}", threading.Event()).chunks()
    next(chunks)
    for _ in range(300):
        port.sendto(bytes(60_000), (LOOPBACK, number))
    received = sum(1 for _ in iter(chunks.__next__, b""))
    port.sendto(b"last", (LOOPBACK, number))
    assert next(chunks) == Lost(f"{300 - received} datagram(s) came too fast and were dropped")
    assert next(chunks) == b"last"
    chunks.close()


def test_a_sink_with_no_listener_warns_and_goes_on(caplog):
    outlet = open_outlet(f"udp://:{free_port()}")
    for _ in range(3):
        outlet.send(b"x")
    with pytest.raises(InputError, match="65,507"):
        outlet.send(bytes(65_508))
    outlet.close()
    assert "nothing listens there" in caplog.text


def test_datagrams_that_have_arrived_come_together_and_wait_for_no_more(port):
    number = free_port()
    bursts = open_inlet(f"udp://:{number}", threading.Event()).bursts()
    next(bursts)
    for messages in ([b"1", b"2", b"3"], [b"4"]):
        for message in messages:
            port.sendto(message, (LOOPBACK, number))
        assert next(bursts) == messages
    bursts.close()
