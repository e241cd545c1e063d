import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from commands import streamfilt
from streamfilt.node import InputError
from streamfilt_nodes import Read, Write
from streamfilt_nodes.io.transports.address import channel_of, is_heard, parse_address


@pytest.mark.parametrize(
    ("url", "writing", "expected"),
    [
        ("tcp://:5000", False, ("127.0.0.1", 5000, True)),
        ("tcp://:5000", True, ("127.0.0.1", 5000, True)),
        ("tcp://logger:5000", False, ("logger", 5000, False)),
        ("tcp://0.0.0.0:5000?listen", False, ("0.0.0.0", 5000, True)),
        ("tcp://[::1]:5000?listen=false", False, ("::1", 5000, False)),
        ("udp://:5000", False, ("127.0.0.1", 5000, True)),
        ("udp://:5000", True, ("127.0.0.1", 5000, False)),
        ("mqtt://broker/plant/#", False, ("broker", 1883, False)),
        ("mqtts://me@broker/plant", True, ("broker", 8883, False)),
        ("zmq+tcp://radio:5000", False, ("radio", 5000, False)),
        ("zmq+tcp://localhost:5000", True, ("127.0.0.1", 5000, True)),
        ("zmq+tcp://radio:5000?connect&socket=push", True, ("radio", 5000, False)),
    ],
)
def test_a_url_tells_who_listens_and_listeners_default_to_loopback(url, writing, expected):
    address = parse_address(url, writing)
    assert (address.host, address.port, address.listens) == expected


@pytest.mark.parametrize(
    ("node", "url", "cause"),
    [
        (Read, "tpc://:1", "did you mean 'tcp'"),
        (Read, "tcp://host", "needs a port"),
        (Read, "tcp://host:70000", "needs a port"),
        (Read, "tcp://:1/file", "only a host"),
        (Read, "tcp://:1?lisen", "did you mean 'listen'"),
        (Read, "serial://", "needs a device"),
        (Read, "serial://COM3?baud=fast", "bad 'baud'"),
        (Read, "mqtt://host", "needs a topic"),
        (Read, "mqtt://host/a#", "only as the last"),
        (Read, "zmq+tcp://host:1?socket=pub", "socket=sub or pull"),
        (Write, "mqtt://host/a/+", "wildcards"),
        (Write, "tcp://host:1?timeout=nan", "bad 'timeout'"),
    ],
)
def test_a_bad_url_is_refused_before_anything_is_opened(node, url, cause):
    with pytest.raises(InputError, match=cause):
        node(path=url)


@given(
    st.sampled_from(["tcp", "udp", "serial", "mqtt", "zmq+tcp"]),
    st.text("a1:/@[]?&=#%+", max_size=12),
    st.booleans(),
)
def test_any_url_is_parsed_or_refused_in_words(scheme, rest, writing):
    try:
        outcome = 0 <= parse_address(f"{scheme}://{rest}", writing).port < 65536
    except InputError as error:
        outcome = bool(str(error))
    assert outcome


@pytest.mark.parametrize(
    "url",
    [
        "mqtt://me:hunter2@host/a",
        "mqtt://me:hun/ter2@host/a",
        "mqtt://host/a?password=hunter2",
        "ftp://me:hunter2@host",
    ],
)
def test_a_password_is_refused_and_not_repeated(url):
    for node in (Read, Write):
        with pytest.raises(InputError, match="STREAMFILT_MQTT_PASSWORD") as refusal:
            node(path=url)
        assert "ter2" not in str(refusal.value)


def test_no_command_prints_a_password(tmp_path):
    url = "mqtt://me:hunter2@127.0.0.1/a"
    (tmp_path / "graph.json").write_text(
        json.dumps({"version": 1, "nodes": {"feed": {"type": "read", "path": url}}})
    )
    for words in (["denoise", url, "-o", "-", "--debug"], ["check", tmp_path / "graph.json"]):
        done = streamfilt(*words, status=2)
        assert "password" in done.stderr
        assert "hunter2" not in done.stderr + done.stdout.decode()


@pytest.mark.parametrize(
    ("read", "written", "heard"),
    [
        ("mqtt://me@broker/tank/#", "mqtt://broker:1883/tank/clean/a", True),
        ("mqtt://broker/tank/#", "mqtt://broker/tank", True),
        ("mqtt://localhost/+/level", "mqtt://127.0.0.1/clean/level", True),
        ("udp://:5000", "udp://localhost:5000", True),
        ("mqtt://broker/tank/+", "mqtt://broker/tank/a/clean", False),
        ("mqtt://broker/tank/#", "mqtt://broker/clean/tank", False),
        ("mqtt://broker/#", "mqtt://other/tank", False),
        ("mqtt://broker/#", "out.csv", False),
        ("tcp://logger:5000", "tcp://logger:5000", False),
    ],
)
def test_an_output_that_the_input_would_hear_is_known(read, written, heard):
    assert is_heard(channel_of(written, writing=True), channel_of(read, writing=False)) == heard
