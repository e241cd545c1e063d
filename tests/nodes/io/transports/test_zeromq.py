import signal
import socket

import msgpack
import pytest
import zmq

from commands import PATIENCE, free_port, wait_until
from feeds import LOOPBACK, finish, listening_port, receiving, relay
from streamfilt.node import RunError
from streamfilt_nodes.io.transports.address import parse_address
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES, Lost
from streamfilt_nodes.io.transports.catalog import open_outlet
from streamfilt_nodes.io.transports.zeromq import _Socket

HERE = f"tcp://{LOOPBACK}"


@pytest.fixture
def make():
    context, sockets = zmq.Context(), []

    def make(kind):
        sockets.append(context.socket(kind))
        sockets[-1].rcvtimeo = sockets[-1].sndtimeo = 1000 * PATIENCE
        return sockets[-1]

    yield make
    context.destroy(0)


def test_a_subscriber_gets_a_whole_file_from_its_first_row_to_its_last(make, tmp_path):
    (tmp_path / "in.csv").write_text("level\n" + "".join(f"{row}\n" for row in range(3000)))
    with relay(tmp_path, {"path": "in.csv"}, {"path": "zmq+tcp://:0", "format": "msgpack"}) as process:
        subscriber = make(zmq.SUB)
        subscriber.subscribe(b"")
        subscriber.connect(f"{HERE}:{listening_port(process)}")
        assert [msgpack.unpackb(subscriber.recv())["level"] for _ in range(3000)] == list(range(3000))
        finish(process)


def test_a_listening_source_pulls_and_a_connecting_sink_pushes(make, tmp_path):
    sender, receiver = make(zmq.PUSH), make(zmq.PULL)
    write = {"path": f"zmq+{HERE}:{receiver.bind_to_random_port(HERE)}?socket=push&connect"}
    with relay(tmp_path, {"path": "zmq+tcp://:0?socket=pull"}, write) as process:
        sender.connect(f"{HERE}:{listening_port(process)}")
        for level in range(20):
            sender.send_json({"level": level})
        assert [receiver.recv_json()["level"] for _ in range(20)] == list(range(20))
        finish(process, signal.SIGINT)


def test_a_topic_picks_messages_and_is_taken_off_them(make):
    sender = make(zmq.XPUB)
    with receiving(f"zmq+{HERE}:{sender.bind_to_random_port(HERE)}?topic=tank") as next_chunk:
        sender.recv()
        for frames in ([b"pump", b"1"], [b"tank10", b"1"], [b"tank10 1"], [b"tank", b"2"], [b"tank 3"]):
            sender.send_multipart(frames)
        assert [next_chunk(), next_chunk()] == [b"2", b"3"]


def test_a_message_over_the_limit_is_a_gap_and_the_feed_goes_on(make):
    sender = make(zmq.XPUB)
    sender.set(zmq.XPUB_VERBOSE, 1)
    with receiving(f"zmq+{HERE}:{sender.bind_to_random_port(HERE)}") as next_chunk:
        sender.recv()
        sender.send(b"before")
        assert next_chunk() == b"before"
        sender.send(bytes(MAX_MESSAGE_BYTES + 1))
        assert isinstance(next_chunk(), Lost)
        wait_until(lambda: sender.recv() == b"\1")
        sender.send(b"after")
        assert next_chunk() == b"after"


def test_a_listening_source_marks_the_gap_between_two_senders(make):
    port = free_port()
    with receiving(f"zmq+tcp://:{port}?socket=pull") as next_chunk:
        for message in (b"first", b"second"):
            sender = make(zmq.PUSH)
            sender.connect(f"{HERE}:{port}")
            sender.send(message)
            sender.close(1000 * PATIENCE)
            assert (next_chunk(), type(next_chunk())) == (message, Lost)


def test_a_publisher_counts_what_nobody_hears(caplog):
    outlet = open_outlet("zmq+tcp://:0?timeout=0.05")
    for _ in range(20):
        outlet.send(b"x")
    outlet.close()
    assert "nothing subscribes" in caplog.text
    assert "20 faults" in caplog.text


def test_a_pusher_with_no_receiver_fails_rather_than_lose_messages():
    listener = open_outlet("zmq+tcp://:0?socket=push&timeout=0.1")
    with pytest.raises(RunError, match="no receiver takes message 1"):
        listener.send(b"x")
    listener.abort()
    caller = open_outlet(f"zmq+{HERE}:{free_port()}?socket=push&connect&timeout=0.1")
    caller.send(b"x")
    with pytest.raises(RunError, match="no receiver took the last messages"):
        caller.close()


def test_a_bare_connection_such_as_a_health_check_is_no_lost_peer(make):
    port = _Socket(parse_address(f"zmq+tcp://:{(number := free_port())}", writing=False), zmq.PULL, {})
    with socket.create_connection((LOOPBACK, number)):
        wait_until(lambda: not port.lost_a_peer() and port._strangers)
    losses = []
    wait_until(lambda: losses.append(port.lost_a_peer()) or not port._strangers)
    assert (any(losses), port.check()) == (False, "no peer is connected")
    sender = make(zmq.PUSH)
    sender.connect(f"{HERE}:{number}")
    wait_until(lambda: not port.lost_a_peer() and not port.check())
    sender.close()
    wait_until(port.lost_a_peer)
    port.close()
