"""InfluxDB line protocol."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from commands import read_line, started
from streamfilt.node import pack, unpack
from streamfilt.stream import concatenate
from streamfilt_nodes.io.formats.tables.influx.reader import MAX_SERIES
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


def test_series_past_the_limit_pass_through(caplog):
    text = b"".join(b"m,n=%d v=1\n" % k for k in range(MAX_SERIES + 2))
    table = read(text, "influx")
    assert (len(table.data), table.written()) == (MAX_SERIES, text)
    assert caplog.text.count("past the limit") == 1


def test_a_line_waits_for_all_its_fields_even_across_a_restart():
    table = read(b"m a=1,b=2 5\n", "influx")
    first, second = table.blocks[0].split(1)
    encoder, resumed = table.encoder(), table.encoder()
    assert encoder.encode(replace(second, start=0)) == b""
    resumed.state = unpack(pack(encoder.state))
    assert resumed.encode(replace(first, start=1)) == b"m a=1,b=2 5\n"


def test_a_last_line_with_no_line_end_may_leave_before_another():
    table = read(b"a v=1 5\nb v=2 5", "influx")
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
    cleaned = [line for line in early + rest.splitlines(keepends=True) if line != b"dead v=1 1\n"]
    assert (process.returncode, rest.count(b"dead")) == (0, 1)
    cleaned.sort(key=lambda line: (line.split()[-1], line))
    changed = [new for old, new in zip(lines, cleaned, strict=True) if new != old]
    assert [round(float(line.split(b"=")[2][:-2])) for line in changed] == [20, 520]
