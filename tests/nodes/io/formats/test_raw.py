import socket
import struct
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from commands import streamfilt
from feeds import LOOPBACK, Decoded, cut, finish, listening_port, logged_gaps, relay, relay_graph
from streamfilt.node import MISSING, InputError, pack, unpack
from streamfilt_nodes import Read
from streamfilt_nodes.io.formats.arrays.options import StoredType
from streamfilt_nodes.io.formats.arrays.raw import MAX_LOST_ROWS
from streamfilt_nodes.io.transports.base import Lost

COUNTED = {
    "dtype": "uint8",
    "kind": "lines",
    "width": 3,
    "prefix_bytes": 2,
    "counter_at": 0,
    "byte_order": "big",
}


def counted_lines(*counts):
    return b"".join(struct.pack(">H3B", count, 9, 9, 9) for count in counts)


def saved(stream):
    """The stream written again, by a new encoder for each block that takes over the state."""
    encoder = stream.encoder("raw")
    output = encoder.header()
    for block in stream.blocks:
        output += encoder.encode(block)
        state, encoder = pack(encoder.state), stream.encoder("raw")
        encoder.state = unpack(state)
    return output + encoder.footer()


@pytest.mark.parametrize("dtype", get_args(StoredType))
@pytest.mark.parametrize("order", ["little", "big"])
def test_every_type_is_read_and_written_back_exactly(dtype, order):
    values = np.array([0, 1, 100, -3, 127, -128]).astype(np.dtype(dtype).newbyteorder(order))
    stream = Decoded("raw", [values.tobytes()], dtype=dtype, byte_order=order)
    assert stream.data[:, 0].tolist() == values.real.tolist()
    assert saved(stream) == values.tobytes()


@given(
    st.binary(max_size=9),
    st.integers(0, 3),
    st.integers(0, 3),
    st.integers(1, 6),
    st.binary(max_size=30),
    st.lists(st.integers(0, 200)),
)
def test_all_around_the_values_is_kept_however_the_bytes_arrive(
    header, prefix, suffix, rows, trailer, points
):
    records = np.random.default_rng(rows).integers(0, 256, (rows, prefix + 12 + suffix), np.uint8)
    whole = header + records.tobytes() + trailer
    layout = {"header_bytes": len(header), "prefix_bytes": prefix, "suffix_bytes": suffix, "rows": rows}
    stream = Decoded("raw", cut(whole, points), dtype="uint16", kind="lines", width=2, bands=3, **layout)
    assert (stream.info.width, stream.info.bands) == (6, 3)
    assert stream.data.astype("<u2").tobytes() == records[:, prefix : prefix + 12].tobytes()
    assert saved(stream) == whole


@given(st.lists(st.binary(max_size=24) | st.just(Lost("cut"))), st.booleans())
def test_no_bytes_stop_a_live_feed(chunks, messages):
    stream = Decoded("raw", chunks, messages, **COUNTED)
    received = sum(block.rows for block in stream.blocks if block.flags is None)
    assert 5 * received <= sum(len(chunk) for chunk in chunks if isinstance(chunk, bytes))


def test_a_corrupt_line_counter_makes_up_no_gap(caplog):
    lines = counted_lines(40, 41, 9000, 43, 44)
    stream = Decoded("raw", [lines], **COUNTED)
    assert (len(stream.data), stream.gaps, stream.breaks) == (5, [], [])
    assert "taken as 42" in caplog.text
    assert saved(stream) == lines


def test_lost_lines_become_missing_rows_with_their_own_counts():
    stream = Decoded("raw", [counted_lines(65533, 65534, 1, 2)], **COUNTED)
    flags = np.concatenate([block.all_flags() for block in stream.blocks])
    assert flags.tolist() == [[flag] * 3 for flag in (0, 0, MISSING, MISSING, 0, 0)]
    assert (stream.gaps, stream.breaks) == ([(2, 2)], [])
    assert [line[0] for line in struct.iter_unpack(">H3B", saved(stream))] == [65533, 65534, 65535, 0, 1, 2]


def test_a_long_gap_is_a_break_and_makes_up_no_rows():
    stream = Decoded("raw", [counted_lines(0, 1, MAX_LOST_ROWS + 3, MAX_LOST_ROWS + 4)], **COUNTED)
    assert (len(stream.data), stream.gaps, stream.breaks) == (4, [(2, MAX_LOST_ROWS + 1)], [2])


def test_a_new_connection_starts_with_a_header_and_a_whole_record():
    stream = Decoded("raw", [b"HH\1\0\2", Lost("cut"), b"HH\3\0"], dtype="uint16", header_bytes=2)
    assert (stream.data.ravel().tolist(), stream.gaps, stream.breaks) == ([1, 3], [(1, None)], [1])


def test_a_message_of_the_wrong_size_is_skipped_and_shifts_nothing(caplog):
    stream = Decoded("raw", [b"\1\0", b"\2\0\2", b"\3\0\4\0"], True, dtype="uint16")
    assert stream.data.ravel().tolist() == [1, 3, 4]
    assert "whole records" in caplog.text


def test_messages_hold_whole_records():
    stream = Decoded("raw", [counted_lines(*range(1000))], **COUNTED)
    messages = stream.encoder("raw").messages(stream.blocks[0])
    assert b"".join(messages) == counted_lines(*range(1000))
    assert all(len(message) % 5 == 0 and len(message) <= 1400 for message in messages)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give dtype"),
        ({"dtype": "uint8", "width": 5}, "give kind, samples or lines"),
        ({"dtype": "uint8", "kind": "lines"}, "give width"),
        ({"dtype": "uint8", "bands": 2}, "no bands"),
        ({"dtype": "float32"}, r"2 byte\(s\) left after 2 records"),
        ({"dtype": "uint8", "rows": 11}, "too short"),
        ({"dtype": "uint8", "header_bytes": 10}, "too short"),
        ({"dtype": "uint8", "prefix_bytes": 1, "counter_at": 0}, "must lie within"),
        ({"dtype": "float64", "kind": "lines", "width": 2**20, "bands": 3}, "limit"),
    ],
)
def test_a_layout_that_does_not_fit_the_file_is_refused_before_the_run(tmp_path, options, cause):
    (tmp_path / "in.raw").write_bytes(bytes(10))
    with pytest.raises(InputError, match=cause):
        Read(path=tmp_path / "in.raw", **options).probe()


def test_denoise_repairs_values_in_a_pipe_and_nothing_else(tmp_path):
    values = np.full(60, 700, ">i2")
    clean = b"HEAD" + values.tobytes() + b"END"
    values[30] = 9000
    layout = ["--format=raw", "--dtype=int16", "--byte-order=big", "--header-bytes=4", "--rows=60"]
    flags = tmp_path / "flags.raw"
    done = streamfilt(
        "denoise", "-", "-o", "-", "--flags", flags, *layout, input=b"HEAD" + values.tobytes() + b"END"
    )
    assert done.stdout == clean
    assert np.flatnonzero(np.fromfile(flags, np.uint8)).tolist() == [30]


def test_live_lines_with_a_counter_make_an_image(tmp_path):
    with relay(
        tmp_path, {"path": "tcp://:0?once", "format": "raw", **COUNTED}, {"path": "out.npy"}
    ) as process:
        with socket.create_connection((LOOPBACK, listening_port(process))) as sender:
            sender.sendall(counted_lines(40, 41, 9000, 43, 46, 47))
        finish(process)
    assert np.load(tmp_path / "out.npy").shape == (8, 3)
    assert [(event["row"], event["rows"]) for event in logged_gaps(tmp_path)] == [(4, 2)]


def test_the_mariner_record_gives_its_picture_and_is_written_back_whole(data, tmp_path):
    path = data / "received" / "mariner10_MVE_002.117"
    layout = {
        "dtype": "uint8",
        "kind": "lines",
        "width": 832,
        "header_bytes": 968,
        "suffix_bytes": 136,
        "rows": 700,
    }
    picture = np.asarray(Image.open(data / "received" / "mariner10_bit_errors.png"))
    assert np.array_equal(Decoded("raw", [path.read_bytes()], **layout).data, picture)
    streamfilt("run", relay_graph(tmp_path, {"path": path, "format": "raw", **layout}, {"path": "out.117"}))
    assert (tmp_path / "out.117").read_bytes() == path.read_bytes()
