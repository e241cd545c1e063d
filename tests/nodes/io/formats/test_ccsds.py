import csv
import signal
import socket
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commands import read_line, streamfilt
from feeds import LOOPBACK, Decoded, cut, finish, listening_port, logged_gaps, relay, relay_graph
from streamfilt.node import InputError
from streamfilt_nodes.io.formats.packets.ccsds_fields import read_fields
from streamfilt_nodes.io.transports.base import Lost

pytest.importorskip("ccsdspy")

COLUMNS = "name,data_type,bit_length\n"


def packet(count, body=None, apid=5):
    body = struct.pack(">Hf", count, count / 2) if body is None else body
    return struct.pack(">HHH", 0x0800 | apid, 0xC000 | count, len(body) - 1) + body


def packets(*counts):
    return b"".join(map(packet, counts))


@pytest.fixture(scope="module")
def fields(tmp_path_factory):
    path = tmp_path_factory.mktemp("ccsds") / "fields.csv"
    path.write_text(COLUMNS + "TICK,uint,16\nLEVEL,float,32\n")
    return path


def ticks(stream):
    return stream.data[:, 0].tolist()


@given(
    st.lists(st.tuples(st.sampled_from(["uint", "int"]), st.integers(1, 53)), min_size=1, max_size=8),
    st.binary(min_size=60, max_size=60),
)
def test_integers_of_any_size_and_place_are_decoded(fields, layout, body):
    path = fields.with_name("integers.csv")
    path.write_text(COLUMNS + "".join(f"F{k},{kind},{bits}\n" for k, (kind, bits) in enumerate(layout)))
    digits, expected = "".join(f"{byte:08b}" for byte in body), []
    for kind, bits in layout:
        expected.append(int(digits[:bits], 2) - (kind == "int" and digits[0] == "1") * 2**bits)
        digits = digits[bits:]
    names = [f"F{k}" for k in range(len(layout))]
    assert Decoded("ccsds", [packet(0, body)], fields=path, apid=5, columns=names).data.tolist() == [expected]


def test_arrays_text_fill_and_byte_orders_are_decoded(tmp_path):
    (tmp_path / "f.csv").write_text(
        "name,data_type,bit_length,byte_order\nV,int(2),16,little\n,fill,8\nMODE,str,32\nX,float,64,little\nID,uint,64\n"
    )
    body = struct.pack("<2hx4sd", -2, 300, b"ON", 0.1) + struct.pack(">Q", 2**63 + 1)
    stream = Decoded("ccsds", [packet(0, body)], fields=tmp_path / "f.csv")
    assert (stream.info.channels, stream.data.tolist()) == (("V[0]", "V[1]", "X"), [[-2, 300, 0.1]])
    assert (stream.extra("column.MODE"), stream.extra("column.ID")) == ([b"ON"], [2**63 + 1])


def test_clocks_codes_and_checksums_are_not_worked_on_unless_named(tmp_path):
    names = ["T1US", "BUS", "VIB_RMS", "pump_mode", "GRID", "CRC16"]
    (tmp_path / "f.csv").write_text(COLUMNS + "".join(f"{name},uint,16\n" for name in names) + "ON,uint,1\n")
    assert Decoded("ccsds", [], fields=tmp_path / "f.csv").info.channels == ("BUS", "VIB_RMS", "GRID")
    assert Decoded("ccsds", [], fields=tmp_path / "f.csv", columns=["T1US"]).info.channels == ("T1US",)


def test_sequence_counts_give_gaps_but_not_when_they_wrap_or_are_corrupt(fields):
    stream = Decoded("ccsds", [packets(16382, 16383, 0, 9000, 2, 6, 7)], fields=fields)
    assert (len(stream.data), stream.gaps, stream.breaks) == (7, [(5, 3)], [5])


def test_counts_that_always_rise_by_ten_show_a_gap_only_where_they_rise_by_more(fields):
    assert Decoded("ccsds", [packets(0, 10, 20, 30, 50, 60, 70)], fields=fields).gaps == [(1, 9), (4, 19)]


@given(st.integers(0, 5), st.integers(0, 255), st.lists(st.integers(0, 400), max_size=6))
def test_a_damaged_header_costs_no_other_packet_however_the_bytes_arrive(fields, byte, value, points):
    struck = bytearray(packet(3))
    struck[byte] = value
    other = packet(0, bytes(20), apid=9)
    whole = packets(1, 2) + other + struck + packet(4) + other + packets(5, 6)
    stream = Decoded("ccsds", cut(whole, points), fields=fields, apid=5)
    assert [tick for tick in ticks(stream) if tick != 3] == [1, 2, 4, 5, 6]
    assert stream.gaps == ([] if 3 in ticks(stream) else [(2, 1)])


@given(st.binary(max_size=60), st.lists(st.integers(0, 200), max_size=6))
def test_packets_are_found_after_any_junk(fields, junk, points):
    stream = Decoded("ccsds", cut(junk + packets(1, 2) + junk + packets(3, 4), points), fields=fields, apid=5)
    assert ticks(stream) == [1, 2, 3, 4]


def test_a_torn_packet_is_dropped_at_a_reconnection_or_the_end_of_a_message(fields):
    stream = Decoded("ccsds", [packets(1, 2)[:-3], Lost("cut"), packet(7)], fields=fields)
    assert (ticks(stream), stream.gaps) == ([1, 7], [(1, None)])
    assert ticks(Decoded("ccsds", [packets(1, 2)[:-3], packets(3, 4)], True, fields=fields)) == [1, 3, 4]


def test_a_feed_of_other_packets_only_is_warned_of_while_it_runs(fields, caplog):
    Decoded("ccsds", [packets(*range(150)), packet(0, apid=6)], fields=fields, apid=6)
    assert "so far no packet with APID 6" in caplog.text


def test_bytes_around_each_packet_are_passed_over(fields):
    whole = b"".join(b"\x1a\xcf\xfc\x1d" + packet(count) + b"\xff\xff" for count in (1, 2))
    assert ticks(Decoded("ccsds", [whole], fields=fields, prefix_bytes=4, suffix_bytes=2)) == [1, 2]


def test_time_fields_give_the_time_and_are_not_worked_on(fields):
    stream = Decoded("ccsds", [packets(1, 2)], fields=fields, time_fields=("2000-01-01T12:00", "TICK:0.25"))
    assert stream.info.channels == ("LEVEL",)
    assert stream.extra("time") == [946728000.25, 946728000.5]
    assert stream.extra("column.TICK") == [1, 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"apid": 6}, r"no packet with APID 6.*it has 5 \(12 bytes\)"),
        ({"columns": ("LEVL",)}, "no field 'LEVL'"),
        ({"time_fields": ("TICK",)}, "add its unit"),
        ({"time_fields": ("TICK:moons",)}, "the unit of TICK"),
    ],
)
def test_options_that_do_not_fit_the_packets_are_refused(fields, options, cause):
    with pytest.raises(InputError, match=cause):
        Decoded("ccsds", [packets(1, 2)], fields=fields, **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n", "line 1: .* needs the columns"),
        (COLUMNS + "A,uint,8\nA,uint,8\n", "line 3: .* twice"),
        (COLUMNS + "A,uint,x\n", "line 2: bit_length"),
        (COLUMNS + "A,uint(expand),8\n", "fixed size"),
        (COLUMNS + "A,uint,3\nB,float,32\n", "must start on a byte"),
        (COLUMNS + "A,uint(999999999),1\n", "limit"),
    ],
)
def test_a_bad_field_list_is_refused_by_line(tmp_path, text, cause):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_fields(str(tmp_path / "f.csv"))


@given(
    st.lists(
        st.lists(
            st.sampled_from(["A", "B", "uint", "float", "str(2)", "fill", "32", "3", "0", "", '"', "\0"]),
            max_size=4,
        ),
        max_size=4,
    )
)
def test_any_field_list_is_read_or_refused_in_words(fields, lines):
    path = fields.with_name("any.csv")
    path.write_text(COLUMNS + "\n".join(map(",".join, lines)))
    try:
        outcome = [field.bits > 0 for field in read_fields(str(path))]
    except InputError as error:
        outcome = ["any.csv, line" in str(error)]
    assert all(outcome)


def test_a_truncated_file_is_refused_and_leaves_no_output(fields, tmp_path):
    (tmp_path / "in.tlm").write_bytes(packets(1, 2)[:-1])
    done = streamfilt(
        "run", relay_graph(tmp_path, {"path": "in.tlm", "fields": fields}, {"path": "out.csv"}), status=2
    )
    assert "byte 12 is not whole" in done.stderr
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(("scheme", "kind"), [("tcp", socket.SOCK_STREAM), ("udp", socket.SOCK_DGRAM)])
def test_live_packets_come_out_as_a_table(fields, tmp_path, scheme, kind):
    with (
        relay(tmp_path, {"path": f"{scheme}://:0", "fields": fields}, {"path": "-"}) as process,
        socket.socket(type=kind) as sender,
    ):
        sender.connect((LOOPBACK, listening_port(process)))
        for count in (1, 2, 5, 6):
            sender.send(packet(count))
        rows = list(csv.DictReader(read_line(process.stdout).decode() for _ in range(5)))
        finish(process, signal.SIGTERM)
    assert [float(row["LEVEL"]) for row in rows] == [0.5, 1, 2.5, 3]
    assert [event["rows"] for event in logged_gaps(tmp_path)] == [2]


def test_the_jpss_file_is_decoded_as_struct_decodes_it(data):
    whole, fields = (
        (data / "formats/jpss1_geolocation.bin").read_bytes(),
        data / "formats/jpss1_geolocation_fields.csv",
    )
    stream = Decoded("ccsds", [whole], fields=fields, columns=[field.name for field in read_fields(fields)])
    assert np.array_equal(stream.data, list(struct.iter_unpack(">6xHIHBHIH6fHIH4f", whole)))
    assert not stream.gaps
    timed = Decoded(
        "ccsds", [whole], fields=fields, time_fields=("1958-01-01", "DOY:d", "MSEC:ms", "USEC:us")
    )
    assert timed.info.dtype == np.float32
    assert timed.extra("time")[0] == pytest.approx(datetime(2021, 4, 9, tzinfo=UTC).timestamp(), abs=1)


def test_the_cygnss_file_gives_an_orbit_from_its_mission_dictionary(data):
    units = {"YEAR": "year", "DAY": "doy", "HOUR": "h", "MIN": "min", "SEC": "s", "USEC": "us"}
    stream = Decoded(
        "ccsds",
        [(data / "formats/cygnss_first101.tlm").read_bytes()],
        fields=data / "formats/cygnss_ENG_PVT.csv",
        apid=394,
        columns=tuple(f"DDMI_PVT_SCPOS_{axis}" for axis in "XYZ"),
        time_fields=tuple(f"ENG_PVT_HDR_{name}:{unit}" for name, unit in units.items()),
    )
    assert (len(stream.data), stream.info.units, stream.gaps) == (39, ("m", "m", "m"), [])
    assert np.linalg.norm(stream.data, axis=1) == pytest.approx(6.9e6, rel=0.01)
    assert np.diff(stream.extra("time")).mean() == pytest.approx(1, abs=0.02)
    assert f"{datetime.fromtimestamp(stream.extra('time')[0], UTC):%Y-%m}" == "2022-03"
