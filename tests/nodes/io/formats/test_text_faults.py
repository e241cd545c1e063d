"""Malformed lines, wrong files, limits and lost connections, in every format of text."""

import gzip
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.node import InputError
from streamfilt_nodes.io.formats.tables.text.columns import MAX_COLUMNS
from streamfilt_nodes.io.formats.tables.text.lines import MAX_LINE_BYTES
from streamfilt_nodes.io.transports.base import Lost
from tabular import CUTS, Chunks, assert_same, cut, decode, read

GOOD = {
    "csv": b"2024-01-01 00:00:00,1.5\n",
    "jsonl": b'{"time": 1700000000, "v": 1.5}\n',
    "influx": b"m,tag=a v=1.5 1700000000000000000\n",
}
MALFORMED = [
    ("csv", b"garbage\n"),
    ("csv", b"2024-01-01 00:00:00,1.5,2\n"),
    ("csv", b"2024-01-01 00:00:00,1.5.2\n"),
    ("csv", b'"2024-01-01 00:0\n'),
    ("csv", b"\xff\x00\x01\n"),
    ("jsonl", b'{"time": 1700000000, "v": 1.\n'),
    ("jsonl", b'{"time": 1700000000, "v": "high"}\n'),
    ("jsonl", b"[" * 5000 + b"\n"),
    ("influx", b"m,tag=a v=NaN 1\n"),
    ("influx", b"m,tag v=1\n"),
    ("influx", b"m v=1 noon\n"),
]


@pytest.mark.parametrize("before", [1, 5])
@pytest.mark.parametrize(("format", "line"), MALFORMED, ids=range(len(MALFORMED)))
def test_a_malformed_line_is_reported_and_a_file_keeps_it_but_a_feed_skips_it(format, line, before, caplog):
    good = GOOD[format]
    text = good * before + line + good * 5
    for live, expected in ((False, text), (True, good * (before + 5))):
        caplog.clear()
        table = read(Chunks(cut(text, [50]), live), format)
        assert table.data.tolist() == [[1.5]] * (before + 5)
        assert table.written() == expected
        assert [message.split(":")[0] for message in caplog.messages] == [f"input, line {before + 1}"]


def test_a_flood_of_malformed_lines_is_counted_and_not_listed(caplog):
    read(Chunks([GOOD["csv"] * 2, b"garbage\n" * 500], live=True))
    assert len(caplog.messages) < 10
    assert "500 faults" in caplog.text


def test_one_cell_that_is_not_a_number_does_not_cost_its_row(caplog):
    table = read(Chunks([b"a,b\n5,1\n4,1\nERR,2\n"], live=True))
    assert table.data[2, 1] == 2
    assert "line 4: 'ERR' in column 'a' is not a number" in caplog.text


@pytest.mark.parametrize("format", GOOD)
def test_a_lost_connection_is_a_break_and_joins_no_lines(format):
    good = GOOD[format]
    table = read(Chunks([Lost("early"), good * 3 + good[:-2], Lost("reset"), good * 2], live=True), format)
    assert (table.breaks, table.written()) == ([3], good * 5)
    assert [event.values["cause"] for event in table.events] == ["reset"]


def test_a_header_that_comes_again_is_no_fault(caplog):
    table = read(Chunks([b"a,b\n5,1\n4,1\n", Lost("reset"), b"a,b\n3,1\n"], live=True))
    assert (table.written(), caplog.text) == (b"a,b\n5,1\n4,1\n3,1\n", "")


def test_a_port_that_was_opened_in_mid_line_drops_that_line():
    chunks = [b".5,", b"7\r", b"\n21.5,7\r\n21.5,7\r\n", Lost("unplugged"), b"5,7\r\n21.5,7\r\n"]
    assert read(Chunks(chunks, live=True, midstream=True)).written() == b"21.5,7\r\n" * 3


def test_messages_need_no_line_end():
    assert read(Chunks([b"5,1", b"4,1\n3,1"], live=True, messages=True)).data[:, 0].tolist() == [5, 4, 3]


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_a_quiet_feed_gives_up_its_first_row_if_asked_to(format):
    def feed():
        yield GOOD[format]
        while True:
            yield b""

    stream = decode(Chunks(feed(), live=True), format, detect=True, release_after=0.01)
    next(stream)
    assert next(stream).data.tolist() == [[1.5]]


NOISE = np.random.default_rng(0).bytes(20_000)


@pytest.mark.parametrize(
    ("format", "content", "message"),
    [
        ("csv", b"", "is empty"),
        ("csv", NOISE, "is not text"),
        ("csv", gzip.compress(GOOD["csv"]), "gzip"),
        ("csv", b"Dear all,\nthe 3 files are attached.\nRegards\n", "no rows of numbers"),
        ("csv", b"no numbers here\n" * 3000, "no rows of numbers"),
        ("csv", "a\n1\n2\n".encode("utf-16")[:-1], "not whole UTF-16"),
        ("csv", (b"1," * MAX_COLUMNS + b"1\n") * 2, "over the limit of 16,384"),
        ("jsonl", GOOD["csv"], "line 1, .* is not JSON"),
        ("jsonl", b'{\n "a": 1\n}\n', "one line"),
        ("jsonl", b'[{"a": 1}, {"a": 2}]', "list of records"),
        ("influx", GOOD["jsonl"], "not line protocol"),
        ("msgpack", GOOD["csv"], "record 1 is not a MessagePack map"),
        ("msgpack", b"\x81\xa1a\x01\x81\xa1a", "record 2 is cut short"),
    ],
    ids=range(13),
)
def test_a_wrong_file_is_refused_with_the_cause(format, content, message):
    with pytest.raises(InputError, match=message):
        read(content, format)


@pytest.mark.parametrize("format", GOOD)
def test_a_line_past_the_limit_stops_a_file_but_not_a_feed(format, caplog):
    good = GOOD[format]
    chunks = cut(good * 3 + b"7" * (MAX_LINE_BYTES + 1) + b"\n" + good, [300_000])
    with pytest.raises(InputError, match="over the limit"):
        read(Chunks(chunks), format)
    assert read(Chunks(chunks, live=True), format).written() == good * 4
    assert "over the limit" in caplog.text


@pytest.mark.parametrize(("line", "chunks"), [(GOOD["csv"], 150), (b"#" * 4000 + b"\n", 150)])
def test_memory_stays_flat(line, chunks):
    read(GOOD["csv"] * 2).written()
    chunk = line * (100_000 // len(line))
    tracemalloc.start()
    try:
        rows = sum(
            getattr(item, "stop", 0) > 0 for item in decode(Chunks([GOOD["csv"] * 2, *[chunk] * chunks]))
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert rows > 10
    assert peak < len(chunk) * chunks / 2


SCRAPS = [
    *(bytes([byte]) for byte in b'\n\r,; "\\#={}[]:-.e1\0\xff'),
    b"\r\n",
    b"12",
    b"NaN",
    b"2024-01-13",
    b"v",
]


@pytest.mark.parametrize("format", GOOD)
@given(data=st.data(), sizes=CUTS)
def test_any_bytes_are_refused_or_read_alike_in_any_chunks_and_never_lost(format, data, sizes):
    text = b"".join(
        data.draw(st.lists(st.sampled_from([*SCRAPS, *[GOOD[format]] * 8]), min_size=4, max_size=40))
    )
    try:
        whole = read(text, format)
    except InputError:
        with pytest.raises(InputError):
            read(Chunks(cut(text, sizes)), format)
        return
    pieces = read(Chunks(cut(text, sizes)), format)
    assert_same(whole, pieces)
    assert whole.written() == pieces.written() == text
    for other in ("csv", "jsonl", "influx", "msgpack"):
        whole.holding(whole.data + 1).written(other)
