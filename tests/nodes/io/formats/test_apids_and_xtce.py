"""Several APIDs of one input, XTCE definitions, and packets that are no rows."""

import csv
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamfilt
from feeds import Decoded, cut
from streamfilt import Graph
from streamfilt.node import InputError, pack
from streamfilt.stream import concatenate
from streamfilt_nodes import Read, Write
from streamfilt_nodes.io.formats.base import load_format
from tabular import Chunks

pytest.importorskip("ccsdspy")
pytest.importorskip("space_packet_parser")

HEADER = {"VER": 3, "TYPE": 1, "SEC": 1, "ID": 11, "FLAGS": 2, "COUNT": 14, "LEN": 16}
COLUMNS = "name,data_type,bit_length\n"


def packet(apid, count, body, flags=3, command=False):
    return struct.pack(">HHH", command << 12 | apid, flags << 14 | count, len(body) - 1) + body


def integer(bits, calibrator="", encoding="unsigned"):
    inner = calibrator and f"<DefaultCalibrator>{calibrator}</DefaultCalibrator>"
    return f'<IntegerDataEncoding sizeInBits="{bits}" encoding="{encoding}">{inner}</IntegerDataEncoding>'


def container(name, entries, base=None, test=None, abstract="false"):
    listed = "".join(f'<ParameterRefEntry parameterRef="{entry}"/>' for entry in entries)
    inherits = base and (
        f'<BaseContainer containerRef="{base}"><RestrictionCriteria><Comparison parameterRef="{test[0]}" '
        f'value="{test[1]}"/></RestrictionCriteria></BaseContainer>'
    )
    body = f"<EntryList>{listed}</EntryList>{inherits or ''}"
    return f'<SequenceContainer name="{name}" abstract="{abstract}">{body}</SequenceContainer>'


@pytest.fixture(scope="module")
def xtce(tmp_path_factory):
    terms = '<Term coefficient="1" exponent="0"/><Term coefficient="0.5" exponent="1"/>'
    points = '<SplinePoint raw="0" calibrated="-40"/><SplinePoint raw="100" calibrated="60"/>'
    types = {name: ("Integer", integer(bits)) for name, bits in (HEADER | {"PAGE": 8, "B": 8}).items()} | {
        "VOLTS": (
            "Float",
            "<UnitSet><Unit>V</Unit></UnitSet>"
            + integer(16, f"<PolynomialCalibrator>{terms}</PolynomialCalibrator>"),
        ),
        "TEMP": ("Float", integer(8, f'<SplineCalibrator order="1">{points}</SplineCalibrator>')),
        "MODE": (
            "Enumerated",
            integer(8) + '<EnumerationList><Enumeration value="1" label="SAFE"/></EnumerationList>',
        ),
        "A": ("Integer", integer(16, encoding="twosComplement")),
    }
    kinds = "".join(f'<{k}ParameterType name="{n}_T">{x}</{k}ParameterType>' for n, (k, x) in types.items())
    parameters = "".join(f'<Parameter name="{name}" parameterTypeRef="{name}_T"/>' for name in types)
    containers = (
        container("Head", HEADER, abstract="true")
        + container("Power", ["VOLTS", "TEMP", "MODE"], "Head", ("ID", 1))
        + container("Paged", ["PAGE"], "Head", ("ID", 2), abstract="true")
        + container("First", ["A"], "Paged", ("PAGE", 0))
        + container("Second", ["B"], "Paged", ("PAGE", 1))
    )
    path = tmp_path_factory.mktemp("xtce") / "mission.xml"
    path.write_text(
        '<SpaceSystem name="S" xmlns="http://www.omg.org/spec/XTCE/20180204"><TelemetryMetaData>'
        f"<ParameterTypeSet>{kinds}</ParameterTypeSet><ParameterSet>{parameters}</ParameterSet>"
        f"<ContainerSet>{containers}</ContainerSet></TelemetryMetaData></SpaceSystem>"
    )
    path.with_name("byte.csv").write_text(COLUMNS + "X,uint,8\n")
    return path


def test_xtce_gives_engineering_units_and_one_bad_value_costs_no_other(xtce):
    raw = [(10, 50, 1), (11, 100, 7), (12, 101, 1)]
    whole = b"".join(packet(1, k, struct.pack(">HBBx", *row)) for k, row in enumerate(raw))
    stream = Decoded("ccsds", [whole], fields=xtce, apid=1)
    assert (stream.info.channels, stream.info.units) == (("VOLTS", "TEMP"), ("V", ""))
    np.testing.assert_array_equal(stream.data, [[6, 10], [6.5, 60], [7, np.nan]])
    assert stream.extra("column.MODE") == [b"SAFE", b"7", b"SAFE"]


def test_an_apid_of_several_containers_has_the_fields_of_all(xtce, caplog):
    bodies = [b"\0\xff\xfe", b"\1\7", b"\2\0", b"\1\10", b"\1\11"]
    whole = b"".join(packet(2, k, body) for k, body in enumerate(bodies))
    stream = Decoded("ccsds", [whole], fields=xtce, apid=2, columns=["A", "B"])
    np.testing.assert_array_equal(stream.data, [[-2, np.nan], [np.nan, 7], [np.nan, 8], [np.nan, 9]])
    assert stream.gaps == [(2, 1)]
    assert "count 2: the packet does not fit" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "defines the APIDs 1, 2: give apid"),
        ({"apid": 3}, "no telemetry of APID 3; it has 1, 2"),
        ({"outputs": {"a": 1, "b": 1}}, "give 'b' an apid of its own"),
        ({"outputs": {"a": 5000}}, "wrong apid for 'a'"),
        ({"outputs": {"a": {"apid": 1, "colums": []}}}, "did you mean 'columns'"),
    ],
)
def test_options_that_do_not_fit_the_definition_are_refused(xtce, options, cause):
    with pytest.raises(InputError, match=cause):
        Decoded("ccsds", [], fields=xtce, **options)


@pytest.mark.parametrize(
    ("old", "new"), [("</SpaceSystem>", ""), ('"A_T"/', '"Z_T"/'), ("ContainerSet", "X")]
)
def test_a_broken_definition_is_refused_by_name(xtce, tmp_path, old, new):
    (tmp_path / "bad.xml").write_text(xtce.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"bad\.xml cannot be read as XTCE"):
        Decoded("ccsds", [], fields=tmp_path / "bad.xml", apid=1)


@pytest.mark.parametrize("apid", [5, None])
def test_segments_and_telecommands_are_no_rows_and_are_reported(xtce, caplog, apid):
    fields = xtce.with_name("byte.csv")
    whole = packet(9 if apid is None else 5, 900, b"\xee", command=True) + b"".join(
        packet(5, k, bytes([k]), flags) for k, flags in enumerate([3, 3, 1, 0, 2, 3, 3])
    )
    stream = Decoded("ccsds", [whole], fields=fields, apid=apid)
    assert (stream.data.ravel().tolist(), stream.gaps) == ([0, 1, 5, 6], [(2, 3)])
    assert (caplog.text.count("a telecommand for APID"), caplog.text.count("a segment of APID 5")) == (1, 3)
    lax = Decoded("ccsds", [whole], fields=fields, apid=apid, ignore_sequence_flags=True)
    assert lax.data.ravel().tolist() == list(range(7))


@given(st.lists(st.tuples(st.sampled_from([1, 7, 9]), st.integers(1, 3))), st.lists(st.integers(0, 400)))
def test_the_rows_of_all_apids_keep_one_order_however_the_bytes_arrive(xtce, steps, points):
    counts, whole = dict.fromkeys((1, 7, 9), 0), b""
    for apid, step in steps:
        counts[apid] += step
        whole += packet(apid, counts[apid], bytes([counts[apid] % 256] * 4))
    node = Read(path="-", fields=xtce, outputs={"a": 1, "b": {"apid": 7, "fields": "byte.csv"}})
    one, other = (
        [*load_format("ccsds").decode(Chunks(chunks, live=True), node)][1:]
        for chunks in ([whole], cut(whole, points))
    )
    assert sum(block.rows for block in one) == sum(apid != 9 for apid, _ in steps)
    assert not one or pack(concatenate(one)) == pack(concatenate(other))


def test_the_jpss_definition_gives_what_its_field_list_gives(data):
    whole = (data / "formats/jpss1_geolocation.bin").read_bytes()[: 71 * 500]
    times = ("1958-01-01", "DOY:d", "MSEC:ms", "USEC:us")
    listed, defined = (
        Decoded("ccsds", [whole], fields=data / f"formats/jpss1_geolocation_{name}", time_fields=times)
        for name in ("fields.csv", "xtce.xml")
    )
    assert (defined.info.channels, defined.extra("time")) == (listed.info.channels, listed.extra("time"))
    assert np.array_equal(defined.data, listed.data)
    assert defined.info.units[defined.info.channels.index("ADGPSVELX")] == "m/s"


@pytest.mark.parametrize(("name", "apids"), [("cygnss_first101.tlm", 7), ("europa_clipper_ecm_raw2.bin", 6)])
def test_every_apid_of_a_mission_file_comes_out_as_struct_reads_it(data, tmp_path, name, apids):
    whole, expected = (data / "formats" / name).read_bytes(), {}
    while whole:
        identity, _, length, *words = struct.unpack_from(">HHHII", whole)
        expected.setdefault(identity & 0x7FF, []).append(words)
        whole = whole[length + 7 :]
    (tmp_path / "f.csv").write_text(COLUMNS + "A,uint,32\nB,uint,32\n")
    graph, outputs = Graph(), {f"p{apid}": apid for apid in expected}
    graph.add("feed", Read(path=data / "formats" / name, fields=tmp_path / "f.csv", outputs=outputs))
    for output in outputs:
        graph.add(output, Write(path=tmp_path / f"{output}.csv"), f"feed.{output}")
    streamfilt.run(graph)
    assert len(expected) == apids
    for apid, words in expected.items():
        with (tmp_path / f"p{apid}.csv").open() as table:
            assert [[float(row["A"]), float(row["B"])] for row in csv.DictReader(table)] == words
