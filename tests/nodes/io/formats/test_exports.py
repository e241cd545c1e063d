"""Files as instruments export them: only the cell with the spike may change."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from commands import streamfilt
from streamfilt.node import InputError
from streamfilt_nodes import Read
from streamfilt_nodes.io.formats.tables.text.columns import sample_rows
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling
from streamfilt_nodes.io.formats.tables.text.roles import assign_roles
from streamfilt_nodes.io.formats.tables.typed import readings, typed_column
from tabular import Chunks, calm, cut, read

ROWS, START = 150, datetime(2024, 2, 28, 22, tzinfo=UTC)
VALUES = calm(ROWS)
MOMENTS = [START + timedelta(minutes=10 * k) for k in range(ROWS)]
STAMPS = [moment.timestamp() for moment in MOMENTS]


def rows(form):
    """`form` takes the row `k`, its time `t`, its value `v`, seconds `s` and a spreadsheet's serial `d`."""
    return "".join(
        form.format(
            k=k, t=t, v=f"{v:.2f}", s=k / 4, d=t.timestamp() / 86400 + 25569, w=400 + k / 3 + k * k / 9e3
        )
        + "\n"
        for k, (t, v) in enumerate(zip(MOMENTS, VALUES, strict=True))
    )


def beside(settings, text):
    lines = text.splitlines(keepends=True)
    return "".join(a + b for a, b in zip(settings + [",,,"] * (ROWS - len(settings)), lines, strict=True))


QUARTERS = [k / 4 for k in range(ROWS)]
OF_A_DAY = [stamp % 86400 for stamp in STAMPS]
SIDE = ["Record Length,2500,,", "Sample Interval,4e-3,,", ",,,", "Source,CH1,,", "Probe Atten,10,,"]
# Each has the column of VALUES, and these times.
EXPORTS = {
    "side header": (beside(SIDE, rows("{s},{v},")), QUARTERS),
    "settings with colons": (
        "".join(f"{w},CH1:0.5\n" for w in "ABCD") + "Second,Volt\n" + rows("{s},{v}"),
        QUARTERS,
    ),
    "settings in the units": ("X,CH1,Start,Increment,\nSequence,Volt,-6e-3,1e-5\n" + rows("{k},{v}"), None),
    "more settings than rows": (
        "".join(f"{a}{b} gain,5\n" for a in "abcdefghijklmnop" for b in "abcdefghijklmnop") + rows("{s},{v}"),
        QUARTERS,
    ),
    "small table first": (
        "month,year\n"
        + "".join(f"{k},20{k + 10}\n" for k in range(1, 13))
        + "time(UTC),T\n"
        + rows("{t:%Y%m%d:%H%M},{v}"),
        STAMPS,
    ),
    "table of peaks last": (
        "Wavelength,Counts\n" + rows("{w:.3f},{v}") + "\nPeak,Height\n1,900\n2,20\n",
        None,
    ),
    "statistics last": ("time,v\n" + rows("{s},{v}") + "Min,19.9\nMax,90\nCount,150\n", QUARTERS),
    "settings above and below": (
        "TYPE\tUV SPECTRUM\nDELTAX\t0.3\nNPOINTS\t150\nXYDATA\n"
        + rows("{w:.3f}\t{v}")
        + "\n[Notes]\nGain\t5\nSlit\t90\n",
        None,
    ),
    "station and date": ("STATIONS_ID;MESS_DATUM;QN_9;TT\n" + rows("44;{t:%Y%m%d%H%M};3;{v}"), STAMPS),
    "numeric header": ("12345\t2024\t1000\t9300\n" + rows("1\t{t:%H%M}\t0\t{v}"), OF_A_DAY),
    "dates among the rows": (
        "Setup (HHMMSS) : 094500\n  Time  Temp\nHHMMSS  degC\n"
        + rows("{t:%H%M%S}  {v}").replace("\n000000", "\nDate (MMDDYY) : 022924\n000000"),
        OF_A_DAY,
    ),
    "buoy": ("#YY  MM DD hh mm ATMP\n#yr  mo dy hr mn degC\n" + rows("{t:%Y %m %d %H %M} {v}"), STAMPS),
    "calendar with no names": (rows("{t:%Y %m %d %H %M} {v} 0").replace(" 0\n", " 9\n", 1), STAMPS),
    "array of a logger": (rows("101,{t:%Y},{t:%j},{t.hour}{t:%M},{v}"), STAMPS),
    "date and clock": ("Date,Time,v\n" + rows("{t:%Y%m%d},{t.hour}{t:%M},{v}"), STAMPS),
    "spelt date and clock": ("Date,HHMM,v\n" + rows("{t:%Y-%m-%d},{t:%H%M},{v}"), STAMPS),
    "serials": ("Time,v\n" + rows("{d:.8f},{v}"), STAMPS),
    "serials with no name": (rows("{d:.6f},{v}"), STAMPS),
    "numbered names": (
        "* CTD\n# name 0 = scan: Scan\n# name 1 = timeS: Time\n"
        "# name 2 = t090C: T\n# name 3 = flag: 0\n# bad_flag = -9.990e-29\n*END*\n"
        + rows("  {k}  {s}  {v}  0.000e+00"),
        QUARTERS,
    ),
    "hobo": (
        '"Plot Title: 7"\n"#","Date Time, GMT-07:00","Temp, °F (LGR S/N: 1)"\n'
        + rows("{k},{t:%m/%d/%y %I:%M:%S %p},{v}"),
        STAMPS,
    ),
    "labview": (
        "LabVIEW Measurement\t\nDate\t2024/02/28\n***End_of_Header***\t\n\t\nChannels\t1\t\n"
        "Samples\t150\t\nX0\t0.0E+0\t\n***End_of_Header***\t\t\nX_Value\tVolts\tComment\n" + rows("{s}\t{v}"),
        QUARTERS,
    ),
    "spectrum": (
        "Pixels: 150\n>>>>>Begin Spectral Data<<<<<\n" + rows("{w:.3f}\t{v}") + ">>>>>End<<<<<\n",
        None,
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_only_the_measurements_of_the_main_table_are_filtered(name):
    text, times = EXPORTS[name]
    for table in (read(text), read(Chunks(cut(text.encode(), [7, 90])))):
        assert table.data.tolist() == [[value] for value in VALUES]
        assert (table.written(), table.breaks) == (text.encode(), [])
        if times:
            assert table.times == pytest.approx(times, abs=0.1, rel=0)


def test_a_small_table_like_the_data_is_left_and_the_header_line_can_choose_it(caplog):
    text = "gain,offset\n" + "5,7\n" * 10 + "x,v\n" + rows("{w:.3f},{v}")
    assert read(text).data[:, 0].tolist() == VALUES
    assert "10 rows above its main table" in caplog.text
    assert read(text, header_line=1).info.channels == ("gain", "offset")


def test_a_header_that_comes_again_parts_no_tables():
    assert len(read("a,b\n" + "5,7\n" * 10 + "a,b\n" + "5,7\n" * 90 + "a,b\n5,7\n").data) == 101


def test_where_most_lines_do_not_fit_the_run_fails_and_names_the_option():
    text = ("a,b\n" + "5,7\n" * 5 + "time,v,w\n" + rows("{s},{v},1.5")).encode()
    with pytest.raises(InputError, match=r"150 lines of numbers do not fit .* --header-line"):
        read(Chunks([text], live=True))
    assert len(read(Chunks([text], live=True), header_line=7).data) == len(read(text).data) == ROWS


def test_a_declared_mark_is_a_missing_value_that_stays():
    text = b"# bad_flag = -9.990e-29\na,b\n5,2\n4,-9.990e-29\n"
    assert np.isnan(read(text).data[1, 1])
    assert read(text).changed({(1, 1): 2}).written() == text


def test_a_word_that_a_column_often_holds_is_no_fault_and_is_never_overwritten(caplog):
    text = "time,wave\n" + "".join(f"{k},{'MM' if k % 6 < 5 else 1.5}\n" for k in range(60))
    table = read(text)
    assert (table.holding(np.full((60, 1), 1.5)).written(), caplog.text) == (text.encode(), "")


def test_the_empty_cells_of_a_slow_column_stay_empty():
    text = "a,b\n" + "".join(f"{'' if k == 7 else 5},{'' if k % 5 else 2}\n" for k in range(60)).replace(
        "\n,\n", "\n,2\n"
    )
    assert read(text).holding(np.tile([5.0, 2.0], (60, 1))).written().decode() == text.replace(
        "\n,2", "\n5,2"
    )


def test_a_change_that_is_lost_in_the_rounding_rewrites_nothing():
    text = b"a,b\n1.5,2\n1.50,2\n1.25,2\n"
    assert read(text).changed({(1, 0): 1.501}).written() == text


def test_typed_values_get_the_roles_that_text_does():
    frame = {"site": ["a"] * ROWS, "when": MOMENTS, "pump_state": [1] * ROWS, "v": [None, *VALUES[1:]]}
    spelling = Spelling(".", None, "utf-8")
    columns = [
        typed_column(name, [values[k] for k in sample_rows(ROWS)], name in ("pump_state", "v"), spelling)
        for name, values in frame.items()
    ]
    roles = assign_roles(columns, Read(path="-"), "the frame")
    assert (roles.filtered, roles.time, roles.counts_from) == ([3], [1], "utc")
    assert readings(roles.clock, [MOMENTS], spelling)[0].tolist() == STAMPS


def test_a_repaired_json_value_is_a_number_unless_it_came_as_one_in_quotes():
    table = read('{"v":1.5}\n{"v":"n/a"}\n{"v":""}\n{"v":"9.5"}\n', "jsonl")
    assert table.holding(np.full((4, 1), 1.5)).written() == b'{"v":1.5}\n' * 3 + b'{"v":"1.5"}\n'


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("document", [{"site": "a", "v": VALUES}, [[1, 2], [3, 4]]])
def test_a_whole_json_document_is_refused(document, indent):
    with pytest.raises(InputError, match="one JSON document"):
        read(json.dumps(document, indent=indent), "jsonl")


@pytest.mark.parametrize(("format", "bad"), [("jsonl", ""), ("influx", "1e308"), ("parquet", "1e308")])
def test_a_row_with_no_readable_time_is_written_without_one(tmp_path, format, bad):
    times = [bad if k in (0, 20) else 1_700_000_000 + k for k in range(40)]
    (source := tmp_path / "in.csv").write_text("time,v\n" + "".join(f"{t},1.5\n" for t in times))
    done = streamfilt("denoise", source, "-o", out := tmp_path / f"out.{format}")
    if format == "parquet":
        assert pytest.importorskip("pyarrow.parquet").read_table(out)["time"].to_pylist() == list(
            map(float, times)
        )
        return
    assert "row 0 has no time" in done.stderr
    lines = out.read_text().splitlines()
    if format == "jsonl":
        assert [json.loads(line)["timestamp"] for line in lines] == [t or None for t in times]
    else:
        assert [line.split()[2:] for line in lines] == [[] if t == bad else [f"{t}000000000"] for t in times]


def test_a_column_that_starts_with_errors_is_filtered_in_a_pipe_too():
    cells = ["ERR"] * 30 + calm(ROWS, spike=100)[30:]
    text = "time,a,b\n" + "".join(f"{k},{cell},1.5\n" for k, cell in enumerate(cells))
    out = streamfilt("denoise", "-", "-o", "-", input=text.encode()).stdout.decode()
    assert [a for a, b in zip(text.splitlines(), out.splitlines(), strict=True) if a != b] == ["100,90.0,1.5"]
