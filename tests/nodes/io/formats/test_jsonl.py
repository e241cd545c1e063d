"""JSON lines and MessagePack."""

import json

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.node import Block, StreamInfo
from tabular import CUTS, Chunks, Table, cut, read

RECORDS = (
    b'{"at": "2024-01-13T10:00:00Z", "ok": true, "n": 12, "imu": {"acc": [0.50, -1]}, "note": "a\\"b"}\r\n'
    b'{"note": "n", "imu": {"acc": [null, -1]}, "n": 900, "ok": false, "at": "2024-01-13T10:00:01Z"}\r\n'
    b'{"at": "2024-01-13T10:00:02Z", "imu": {"acc": [NaN, -1]}}\r\n'
)


def test_numbers_at_any_depth_are_channels():
    table = read(RECORDS, "jsonl")
    assert table.info.channels == ("n", "imu.acc.0", "imu.acc.1")
    np.testing.assert_array_equal(table.data, [[12, 0.5, -1], [900, np.nan, -1], [np.nan, np.nan, -1]])
    assert table.times == [1705140000, 1705140001, 1705140002]


def test_only_changed_values_are_typed_again_and_no_key_is_added():
    table = read(RECORDS, "jsonl").changed({(1, 0): 12.4, (1, 1): 0.6, (2, 0): 12, (0, 0): np.nan})
    assert table.written() == RECORDS.replace(b"null", b"0.60").replace(b"12", b"null").replace(b"900", b"12")


def test_flags_take_the_place_of_values():
    table = read(RECORDS, "jsonl").holding(np.full((3, 3), 9, np.uint8))
    assert table.written(content="flags").endswith(b'02Z", "imu": {"acc": [9, 9]}}\r\n')


def test_a_key_that_comes_late_passes_with_a_warning_unless_it_is_named(caplog):
    text = '{"a": 1}\n' * 5 + '{"a": 1, "b": 2}\n'
    assert read(text, "jsonl").written() == text.encode()
    assert "'b' was not in the first records" in caplog.text
    assert read(text, "jsonl", columns=["b"]).data[-1, 0] == 2


@pytest.mark.parametrize(
    ("default", "payloads", "found"),
    [
        ("csv", [b'{"a": 5}', b'{\n  "a": 4\n}'], "jsonl"),
        ("jsonl", [b"5", b"4"], "jsonl"),
        ("jsonl", [b"a,b", b"5,1", b"4,1"], "csv"),
        ("csv", [b"m,t=a v=5", b"m,t=a v=4"], "influx"),
    ],
)
def test_the_first_lines_tell_the_format_unless_it_is_given(default, payloads, found):
    table = read(Chunks(payloads, live=True, messages=True), default, detect=True)
    assert (table.info.origin["format"], table.data[:, 0].tolist()) == (found, [5, 4])


def test_an_array_with_a_record_on_each_line_is_read():
    text = b'[\n{"a": 5},\n{"a": 4}\n]\n'
    assert read(text, "jsonl").changed({(0, 0): 3}).written() == text.replace(b"5", b"3")


@pytest.mark.parametrize(("format", "load"), [("jsonl", json.loads), ("msgpack", msgpack.unpackb)])
class TestMessagesForPlotJuggler:
    def test_a_table_gives_a_timestamp_and_null_in_each(self, format, load):
        table = read("time,site,v\n2024-01-13 10:00:00.5,a,1.5\n2024-01-13 10:00:01,b,NaN\n,c,inf\n")
        assert list(map(load, table.messages(format))) == [
            {"timestamp": 1705140000.5, "site": "a", "v": 1.5},
            {"timestamp": 1705140001, "site": "b", "v": None},
            {"timestamp": None, "site": "c", "v": None},
        ]

    def test_records_gain_a_timestamp_and_lose_their_nan(self, format, load):
        last = load(read(RECORDS, "jsonl").messages(format)[-1])
        assert last == {"timestamp": 1705140002, "at": "2024-01-13T10:00:02Z", "imu": {"acc": [None, -1]}}

    def test_a_stream_with_no_times_goes_by_its_rate(self, format, load):
        table = Table(StreamInfo("samples", np.float32, 2, rate=4), [Block(2, np.float32([[0.1, np.nan]]))])
        assert list(map(load, table.messages(format))) == [{"timestamp": 0.5, "values": [0.1, None]}]


def test_records_become_a_table_with_all_their_columns():
    assert read(RECORDS, "jsonl").written("csv").splitlines()[:2] == [
        b"at,ok,n,imu.acc.0,imu.acc.1,note",
        b'2024-01-13T10:00:00Z,true,12.0,0.5,-1.0,"a""b"',
    ]


def test_a_malformed_messagepack_message_is_skipped(caplog):
    good = msgpack.packb({"v": 1.5})
    table = read(Chunks([good, b"\xc1", good[:-1], good], live=True, messages=True), "msgpack")
    assert table.data.tolist() == [[1.5], [1.5]]
    assert "2 faults" in caplog.text


@given(st.lists(st.binary(max_size=6) | st.just(msgpack.packb({"v": 1.5})), max_size=9))
def test_no_message_stops_a_feed_of_messagepack(payloads):
    good = [msgpack.packb({"v": 1.5})] * 2
    table = read(Chunks(good + payloads + good, live=True, messages=True), "msgpack")
    assert (table.data == 1.5).sum() >= 4 + payloads.count(good[0])


OTHERS = st.recursive(
    st.none() | st.booleans() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)
ROWS = st.lists(st.tuples(OTHERS, st.floats(-900, 900), st.integers(-900, 900)), min_size=1, max_size=5)


@pytest.mark.parametrize(
    ("format", "dump"), [("jsonl", lambda row: json.dumps(row).encode() + b"\n"), ("msgpack", msgpack.packb)]
)
@given(rows=ROWS, sizes=CUTS)
def test_values_are_found_and_changed_among_any_others(format, dump, rows, sizes):
    def saved(offset):
        return b"".join(dump({"x": other, "a": a, "y": {"b": [b + offset]}}) for other, a, b in rows)

    table = read(Chunks(cut(saved(0), sizes)), format, columns=["a", "y.b.0"])
    assert table.data.tolist() == [[a, b] for _, a, b in rows]
    assert table.holding(table.data + np.array([0, 1])).written() == saved(1)


TYPED = [
    "1.5",
    "-0",
    "2e-3",
    "1E+2",
    "null",
    "true",
    "false",
    "NaN",
    "[1]",
    '"7"',
    '"é"',
    '"a\\"b"',
    '"\\"',
    '""',
]
MISTYPED = ["", "01", "1.", ".5", "-", "1e", "+1", "nul", "truee", "falsy", "1 2", '"x', "1}", "9" * 5000]


@given(
    st.lists(st.tuples(*[st.sampled_from(TYPED * 3 + MISTYPED)] * 2, st.sampled_from(["\n", "\r\n", " \n"])))
)
def test_lines_read_in_bulk_give_what_they_give_one_by_one(odd):
    usual = [("2.5", '"x"', "\n")] * (20 + len(odd))
    lines = [f'{{"v": {v}, "in": {{"s": {s}}}, "w": 1}}{end}'.encode() for v, s, end in usual * 2 + odd]
    bulk, single = (read(Chunks(chunks, live=True), "jsonl") for chunks in ([b"".join(lines)], lines))
    np.testing.assert_array_equal(bulk.data, single.data)
    assert bulk.holding(bulk.data + 1).written() == single.holding(single.data + 1).written()
