"""InfluxDB line protocol."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commands import read_line, started
from streamfilt.node import pack, unpack
from streamfilt.stream import concatenate
from streamfilt_nodes import Read
from tabular import CUTS, Chunks, calm, cut, read

LINES = (
    b'air,site=a\\ b,floor=1 temp=20.25,note="x=1, y",n=12i,ok=true,bytes=5u 1700000000000000000\n'
    b'log text="started" 1700000000500000000\n'
    b"air,floor=1,site=a\\ b n=900i,temp=90,bytes=6u 1700000001000000000\n"
    b"air,site=c temp=5\n"
)


def extra(table, name):
    return np.concatenate([block.extras[name] for block in table.blocks if block.rows]).tolist()


def test_a_series_is_a_measurement_a_set_of_tags_and_a_field():
    table = read(LINES, "influx")
    assert table.data[:, 0].tolist() == [20.25, 12, 5, 900, 90, 6, 5]
    assert extra(table, "series") == [0, 1, 2, 1, 0, 2, 3]
    assert table.written() == LINES


def test_integers_stay_integers_and_unsigned_ones_unsigned():
    table = read(LINES, "influx").changed({(3, 0): 12.4, (4, 0): 20.333, (5, 0): -2})
    assert table.written() == LINES.replace(b"n=900i,temp=90,bytes=6u", b"n=12i,temp=20.33,bytes=0u")


def test_nan_is_an_absent_field_and_a_line_with_none_is_left_out():
    table = read(LINES, "influx").changed({(0, 0): np.nan, (2, 0): np.nan, (6, 0): np.nan})
    expected = (
        LINES.replace(b"temp=20.25,", b"").replace(b",bytes=5u", b"").replace(b"air,site=c temp=5\n", b"")
    )
    assert table.written() == expected


def test_columns_name_the_fields_to_filter(caplog):
    table = read(LINES, "influx", columns=["n", "tenp"])
    assert (table.data[:, 0].tolist(), table.written()) == ([12, 900], LINES)
    assert "did you mean 'temp'" in caplog.text


def test_codes_pass_through_unless_they_are_named():
    text = b"http time=0.25,response_code=404i\nhttp response_code=200\ncell state=3.7\n"
    table = read(text, "influx")
    assert (table.data[:, 0].tolist(), table.written()) == ([0.25, 3.7], text)
    assert read(text, "influx", columns=["response_code"]).data[:, 0].tolist() == [404, 200]


def test_a_gap_restarts_its_own_series_alone():
    text = "".join(f"a v=1 {k}000000000\nb v=1 {k + 100 * (k > 5)}000000000\n" for k in range(1, 10))
    table = read(text, "influx")
    assert np.flatnonzero(extra(table, "restart")).tolist() == [11]
    assert (table.breaks, table.events[0].values["series"]) == ([], "b v")


def test_a_repair_near_the_end_of_the_integers_does_not_pass_it():
    text = b"m a=9223372036854775807i,b=1i,c=1u,d=1i,e=1\n"
    table = read(text, "influx").changed({(1, 0): 2.0**63, (2, 0): 2.0**64, (3, 0): -1e19, (4, 0): 1e19})
    numbers = [int(field[2:].strip(b"iu\n")) for field in table.written()[2:].split(b",")]
    assert numbers == [2**63 - 1, 2**63 - 1024, 2**64 - 2048, -(2**63), 10**19]


def test_an_integer_that_begins_missing_is_filled_with_an_integer():
    assert read(b"m a=-9999i\n", "influx").changed({(0, 0): 2.4}).written() == b"m a=2i\n"


@given(CUTS, st.booleans())
def test_a_string_may_run_over_lines_that_look_like_points(sizes, live):
    text = b'log n=1i,text="a \\"b\nfake v=7 5\n\n",m=2 5\r\n# note\nm v=3 6\n'
    table = read(Chunks(cut(text, sizes), live=live), "influx")
    assert (table.data[:, 0].tolist(), table.written()) == ([1, 2, 3], text)
    assert table.changed({(0, 0): np.nan}).written() == text.replace(b"n=1i,", b"")


def test_a_quote_that_never_closes_costs_its_own_line_alone(caplog):
    text = b'm v=1\nm s="cut\nm v=2\nm s="x",v=3\nm s="cut\nm v=4\n'
    table = read(text, "influx")
    assert (table.data[:, 0].tolist(), table.written()) == ([1, 2, 3, 4], text)
    assert "line 2" in caplog.text


@pytest.mark.parametrize(
    "line",
    ["m", "m v", "m v=", "m v=1,", "m,t v=1", "m,t= v=1", ",t=1 v=1", "m v=1x", "m v=.", "m v=1e", "m v=-1u",
     "m v=1.5i", "m v=tru", "m v=1 x", "m v=1 1 1", "m v=1 " + "1" * 20, "m =1", "m v=nan"],
)  # fmt: skip
def test_a_malformed_line_is_kept_and_gives_no_row(line, caplog):
    table = read(text := f"m v=.5e1,t=TRUE -1 \n{line}\nm v=+2.\n".encode(), "influx")
    assert (table.data[:, 0].tolist(), table.written()) == ([5, 2], text)
    assert "line 2" in caplog.text


def test_points_with_no_number_do_not_pile_up_behind_a_held_row():
    text = b"m v=1\n" + b"m up=t\n" * 10_001 + b"m v=2\n"
    table = read(text, "influx")
    assert (table.breaks, table.written()) == ([1], text)


def test_a_line_waits_for_all_its_fields_even_across_a_restart():
    table = read(b"m a=1,b=2 5\n", "influx")
    first, second = table.blocks[0].split(1)
    encoder, resumed = table.encoder(), table.encoder()
    assert encoder.encode(replace(second, start=0)) == b""
    resumed.state = unpack(pack(encoder.state))
    assert resumed.encode(replace(first, start=1)) == b"m a=1,b=2 5\n"


def test_a_last_line_with_no_line_end_may_leave_before_another():
    table = read(b"a v=1 5\nb v=2 5", "influx", series_order="ready")
    first, second = concatenate(table.blocks).split(1)
    assert table.encoder().encode(concatenate([second, first])) == b"b v=2 5\na v=1 5\n"


def test_a_table_becomes_a_line_for_each_row():
    table = read('time,air temp,site\n1700000000.5,1.5,"a ""b"""\n1700000001,NaN,\n1700000002,2,c\n')
    assert table.written("influx", measurement="my lab") == (
        b'my\\ lab air\\ temp=1.5,site="a \\"b\\"" 1700000000500000000\n'
        b'my\\ lab air\\ temp=2.0,site="c" 1700000002000000000\n'
    )


NAMES = st.lists(st.sampled_from(["a", "é", "7", "\\ ", "\\,", "\\=", '"']), min_size=1, max_size=3).map(
    "".join
)
FIELDS = st.lists(
    st.tuples(NAMES, st.integers(-900, 900) | st.floats(-900, 900) | st.sampled_from(["t", '"a,b=1 \\" 2"'])),
    min_size=1,
    max_size=4,
)


@given(st.lists(st.tuples(NAMES, FIELDS), max_size=5), CUTS)
def test_every_number_is_found_whatever_the_names_and_strings(points, sizes):
    def field(name, value):
        return f"{name}={value}{'i' * isinstance(value, int)}"

    text = "".join(f"m{tag},{tag}={tag} {','.join(field(*f) for f in fields)} 1\n" for tag, fields in points)
    table = read(Chunks(cut(text.encode(), sizes)), "influx")
    assert table.data[:, 0].tolist() == [
        v for _, fields in points for _, v in fields if not isinstance(v, str)
    ]
    assert table.written() == text.encode()


def test_denoise_works_as_a_telegraf_processor():
    lines = [
        f'air,room={room} temp={value + offset:.2f},n=7i,unit="C" {1700000000 + k}000000000\n'.encode()
        for k, value in enumerate(calm(120, spike=60))
        for room, offset in (("a", 0), ("b", 500))
    ]
    with started("denoise", "-", "-o", "-", "--format", "influx") as process:
        process.stdin.write(b"".join([b"dead v=1 1\n", b"nonsense\n", *lines[:100]]))
        early = [read_line(process.stdout) for _ in range(20)]
        rest, _ = process.communicate(b"".join(lines[100:]))
    dead, *cleaned = early + rest.splitlines(keepends=True)
    assert (process.returncode, dead) == (0, b"dead v=1 1\n")
    changed = [new for old, new in zip(lines, cleaned, strict=True) if new != old]
    assert [round(float(line.split(b"=")[2][:-2])) for line in changed] == [20, 520]


def test_a_feed_is_warmed_up_on_line_protocol_and_not_on_a_table():
    assert Read(path="udp://127.0.0.1:8089", format="influx").rehearse().interleaved
