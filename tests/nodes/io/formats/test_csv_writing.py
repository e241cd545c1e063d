"""Repairs in a column's own style, tables of flags, and plain tables."""

import numpy as np
import pytest

from streamfilt.node import Block, StreamInfo, Text, pack, unpack
from tabular import Chunks, Table, read


@pytest.mark.parametrize(
    ("cells", "value", "typed"),
    [
        (["12", "13", "900"], 12.6, "13"),
        (["1.50", "1.20", "9.99"], 1.3, "1.30"),
        (["1.5", "1.25", "99"], 1.3333, "1.33"),
        (["1.5", "2", "99"], 2.0, "2"),
        (["1,5", "1,25", ""], 1.3333, "1,33"),
        (['"1.5"', '"1.25"', '"NAN"'], 1.5, '"1.5"'),
        (["1.50E-05", "1.20E-05", "9.00E+00"], 1.3e-5, "1.30E-05"),
        (["0.000012", "0.000013", "5"], 1.26e-5, "0.000013"),
        (["+1.5", "+1.2", "+9.9"], 1.3, "+1.3"),
        (["012.5", "012.6", "099.9"], 2.5, "002.5"),
        (["0.1", "0.2", "9.9"], -0.01, "0.0"),
        (["1.5", "1.2", "-9999.99"], 1.34, "1.3"),
        (["1.5", "1.2", "1.4"], np.nan, "NaN"),
        (["1.5", "1.2", "<0.05"], 1.3, "<0.05"),
    ],
)
def test_a_changed_cell_is_typed_like_its_column(cells, value, typed):
    def text(last):
        return "a;b\r\n" + "".join(f"{cell};1.0\r\n" for cell in [*cells[:-1], last])

    assert read(text(cells[-1])).changed({(2, 0): value}).written() == text(typed).encode()


def test_the_first_row_is_typed_like_the_second():
    assert read("a\n3000\n12.25\n").changed({(0, 0): 12.333}).written() == b"a\n12.33\n12.25\n"


def test_a_decimal_comma_between_commas_gets_quotes():
    table = read('a,b\n"1,5",7\n"1,2",7\n,7\n').changed({(2, 0): 1.3})
    assert table.written().endswith(b'\n"1,3",7\n')


def test_aligned_columns_stay_aligned():
    table = read("  10.5   1.0\n 900.5   1.0\n   9.5   1.0\n").changed({(1, 0): 9.5, (2, 1): -11})
    assert table.written() == b"  10.5   1.0\n   9.5   1.0\n   9.5 -11.0\n"


def test_a_repair_is_written_in_the_encoding_of_its_file():
    table = read("é\n1.5\n9.5\n".encode("utf-16")).changed({(1, 0): 1.5})
    assert table.written() == "é\n1.5\n1.5\n".encode("utf-16")


def test_flags_keep_header_times_and_line_numbers_and_leave_no_formula():
    text = "time;=a;b;note\n0;1,5;7;=1+1\n1;;7;ok\n2;4\n3;oops;7;-2\n"
    table = read(text + "4;1,5;7;ok\n5;1,5;7;ok\n", columns=["=a"])
    flags = table.holding(np.array([[9], [12], [0], [0]], np.uint8)).written(content="flags")
    assert flags == b"time;'=a;b;note\n0;9;0;'=1+1\n1;12;0;ok\n\n\n4;0;0;ok\n5;0;0;ok\n"


def test_text_that_stays_in_its_cell_is_not_flagged_repaired():
    table = read("a,b\n5,1\n4,1\noops,1\n").holding(np.array([[0, 0], [0, 0], [12, 9]], np.uint8))
    assert table.written(content="flags").endswith(b"\n4,9\n")


def test_qartod_marks_numbers_that_were_not_chosen_as_not_evaluated():
    table = read("time,a,b\n0,5,1\n1,4,1\n", columns=["b"]).holding(np.array([[1], [4]], np.uint8))
    assert table.written(content="qartod") == b"time,a,b\n0,2,1\n1,2,4\n"


def test_each_row_is_one_message():
    assert read("a,b\n5,1\n4,1\n").messages() == [b"5,1\n", b"4,1\n"]


def test_a_file_with_no_last_line_end_does_not_run_into_the_next():
    first, second = read("a\n5\n4"), read("a\n3\n2\n")
    encoder, resumed = first.encoder(), first.encoder()
    text = b"".join(map(encoder.encode, first.blocks))
    resumed.state = unpack(pack(encoder.state))
    assert text + b"".join(map(resumed.encode, second.blocks)) == b"5\n4\n3\n2\n"


def test_another_stream_is_a_plain_table_whose_text_stays_text():
    info = StreamInfo("samples", np.float32, 2, channels=("=cmd()", "a,b"))
    extras = {"column.mode": Text.of([b"@SUM(A1)", b"-"]), "time": np.array([0.5, 1.5]), "raw.x": np.zeros(2)}
    block = Block(0, np.array([[0.1, -2], [np.nan, 3]], np.float32), extras=extras)
    assert (
        Table(info, [block]).written("csv")
        == b"time,mode,'=cmd(),\"a,b\"\n0.5,'@SUM(A1),0.1,-2.0\n1.5,-,NaN,3.0\n"
    )


def test_columns_with_no_names_get_no_header():
    table = Table(StreamInfo("lines", np.uint8, 2), [Block(0, np.array([[1, 2], [3, 4]], np.uint8))])
    assert table.written("csv") == b"1,2\n3,4\n"


@pytest.mark.parametrize("form", ["x:{} y:{}\r\n", "x:{},y:{}\n", "x: {} C\ty = {} %\n"])
def test_labelled_values_are_columns_and_come_back_with_their_labels(form):
    text = "ready\n" + "".join(form.format(x, 7) for x in (1.5, 1.25, 99, 1.5))
    table = read(text)
    assert table.info.channels == ("x", "y")
    assert table.changed({(2, 0): 1.375}).written() == text.replace("99", "1.38").encode()
    assert table.written(path="log.csv").startswith(b"x,y\n1.5,7.0\n1.25,7.0\n")


def test_labels_may_take_turns():
    table = read("x:1\ny:5\n" * 3).holding(np.full((6, 2), 2.0))
    assert table.written() == b"x:2\ny:2\n" * 3


def test_the_tail_of_a_label_makes_no_column():
    table = read(Chunks([b"mp:1 hum:5\n", *[b"temp:1 hum:5\n"] * 3], live=True))
    assert sorted(table.info.channels) == ["hum", "temp"]
