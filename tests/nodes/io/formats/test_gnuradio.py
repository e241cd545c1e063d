import json
import signal
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commands import PATIENCE, read_line
from feeds import LOOPBACK, Decoded, finish, listening_port, relay
from streamfilt.stream import concatenate
from streamfilt_nodes.io.transports.base import Lost

SYSTEM_PYTHON = "/usr/bin/python3"

values = st.recursive(
    st.sampled_from([b"\0", b"\1", b"\6", b"\3" + bytes(4), b"\4" + bytes(8), b"\5" + bytes(16)])
    | st.binary(max_size=5).map(lambda text: struct.pack(">BH", 2, len(text)) + text)
    | st.integers(0, 3).map(lambda count: struct.pack(">BBIB", 10, 8, count, 1) + bytes(1 + 4 * count)),
    lambda inner: (
        st.tuples(st.sampled_from([b"\7", b"\x09"]), inner, inner).map(b"".join)
        | st.lists(inner, max_size=3).map(lambda items: struct.pack(">BI", 12, len(items)) + b"".join(items))
    ),
    max_leaves=5,
)


def message(offset, items, tags=()):
    packed = b"".join(struct.pack("=Q", at) + b"\2\0\1k" + value + b"\1" for at, value in tags)
    return struct.pack("<HBQQ", 0x5FF0, 1, offset, len(tags)) + packed + np.float32(items).tobytes()


def decode(*messages, dtype="float32"):
    return Decoded("gnuradio", messages, True, dtype=dtype)


def test_complex_items_are_two_channels():
    items = np.complex64([1 + 2j, 3 + 4j]).tobytes()
    stream = decode(items, dtype="complex64")
    assert (stream.info.channels, stream.data.tolist()) == (("i", "q"), [[1, 2], [3, 4]])
    assert stream.encoder("gnuradio").messages(stream.blocks[0]) == [items]


@given(st.lists(values, max_size=4))
def test_tags_of_any_value_are_passed_over_and_passed_on(found):
    whole = message(100, [1, 2, 3, 4], list(enumerate(found, 100)))
    stream = decode(whole)
    assert stream.data.ravel().tolist() == [1, 2, 3, 4]
    assert stream.encoder("gnuradio", pass_tags=True).messages(stream.blocks[0]) == [whole]


def test_tags_stay_with_their_items_when_blocks_are_cut():
    stream = decode(message(10, [1, 2, 3], [(10, b"\0"), (12, b"\6")]))
    parts = map(stream.encoder("gnuradio", pass_tags=True).messages, stream.blocks[0].split(2))
    assert list(parts) == [[message(10, [1, 2], [(10, b"\0")])], [message(12, [3], [(12, b"\6")])]]


def test_a_jump_in_the_offset_is_a_gap_and_shows_in_the_output():
    messages = [message(5, [1, 2]), message(10, [3]), message(0, [4])]
    stream = decode(*messages, Lost("cut"), message(50, [5]))
    assert (stream.gaps, stream.breaks) == ([(2, 3), (3, None), (4, None)], [2, 3, 4])
    assert stream.encoder("gnuradio", pass_tags=True).messages(concatenate(stream.blocks))[:3] == messages


@given(st.integers(0, 2**64 - 1), st.integers(0, 3), st.binary(max_size=40))
def test_a_malformed_message_never_stops_the_feed(offset, count, rest):
    stream = decode(
        message(0, [1]), struct.pack("<HBQQ", 0x5FF0, 1, offset, count) + rest, rest, message(1, [2])
    )
    assert stream.data[[0, -1], 0].tolist() == [1, 2]


def test_a_file_holds_bare_items():
    stream = Decoded("gnuradio", [b"\1\0\2", b"\0"], dtype="int16")
    assert b"".join(map(stream.encoder("gnuradio", pass_tags=True).encode, stream.blocks)) == b"\1\0\2\0"


@pytest.fixture(scope="module")
def gnu_radio():
    if (
        not Path(SYSTEM_PYTHON).exists()
        or subprocess.run([SYSTEM_PYTHON, "-c", "import gnuradio"], capture_output=True).returncode
    ):
        pytest.skip("needs GNU Radio: apt-get install gnuradio")
    return [SYSTEM_PYTHON, Path(__file__).with_name("gnuradio_flowgraph.py")]


@pytest.mark.parametrize("mode", ["plain", "tags"])
def test_real_gnu_radio_gets_back_its_items_and_tags(gnu_radio, tmp_path, mode):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": {"HOME": str(tmp_path)}}
    with subprocess.Popen([*gnu_radio, mode], **pipes) as radio:
        try:
            url = f"zmq+tcp://{LOOPBACK}:{int(read_line(radio.stdout))}?socket=pull"
            read = {"path": url, "format": "gnuradio", "dtype": "complex64"}
            with relay(
                tmp_path, read, {"path": "zmq+tcp://:0?topic=iq", "pass_tags": mode == "tags"}
            ) as process:
                output = radio.communicate(b"%d\n" % listening_port(process), PATIENCE)[0]
                finish(process, signal.SIGTERM)
        finally:
            radio.kill()
    result = json.loads(output.splitlines()[-1])
    assert result["same"]
    assert result["received"] == (result["sent"] if mode == "tags" else [])
