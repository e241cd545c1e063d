"""A table gives the same rows however it was saved, and comes back as it was saved."""

import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.node import InputError
from tabular import CUTS, Chunks, assert_same, cut, decode, read

HEADER = "time,site,température,count\n"
BODY = "".join(f"2024-01-13 10:0{k}:00,Zürich,{k - 2}.25,{1200 + 7 * k % 5}\n" for k in range(6))
CLEAN = HEADER + BODY
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines())
SEMICOLONS = CLEAN.replace(",", ";")

FORMS = {
    "plain": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "runs of spaces": CLEAN.replace(",", "   "),
    "space after comma": CLEAN.replace(",", ", "),
    "tab after comma": CLEAN.replace(",", ",\t"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "decimal comma": SEMICOLONS.replace(".", ","),
    "decimal comma and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal comma": QUOTED.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace(";12", ";1.2"),
    "thousands commas": QUOTED.replace('"12', '"1,2'),
    "thousands spaces": SEMICOLONS.replace(";12", ";1\xa02"),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "exponents": CLEAN.replace(".25", "25E-2"),
    "all quoted": QUOTED,
    "line break in a cell": CLEAN.replace("Zürich", '"Zü\nrich, ""CH"""'),
    "stray quote": CLEAN.replace("Zürich", '"Zürich', 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "empty rows": CLEAN.replace("\n2", "\n\n  \n,,,\n2") + "\n,,,\n",
    "title": "Station 7, summer 2024\n\n" + CLEAN,
    "settings": "Station,North\nLatitude,41.2\nLongitude,8.5\nHeight,410\nSerial,77\nRate,1\n" + CLEAN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "comments": "# made by a logger\n" + CLEAN.replace("\n2024-01-13 10:03", "\n# 1,2,3,4\n2024-01-13 10:03"),
    "commented header": "# " + CLEAN,
    "units": HEADER + "UTC,,°C,counts\n" + BODY,
    "units after an empty row": HEADER + "\nUTC,,°C,counts\n" + BODY,
    "units in cells": CLEAN.replace(".25", ".25 °C"),
    "padded settings": "# From:,,,\n2024-01-01,,,\n# To:,,,\n2024-02-01,,,\n# Rows:,,,\n6,,,\n" + CLEAN,
    "group names": ",Place,Air,Air\n" + CLEAN,
    "underlined": HEADER + "----,----,----,----\n" + BODY,
    "toa5": '"TOA5","1","CR300","2","Std","CPU:a","3","t"\n' + HEADER + "TS,,C,\n,,Avg,Tot\n" + BODY,
    "code fence": f"```csv\n{CLEAN}```\n",
    "totals": CLEAN + "Total,,4.5,7212\n",
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
}
FORMS = {name: form.encode() if isinstance(form, str) else form for name, form in FORMS.items()}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_rows_and_comes_back_byte_for_byte(form, caplog):
    table = read(FORMS[form])
    assert table.info.channels == ("température", "count")
    assert table.data.tolist() == [[float(f"{k - 2}.25"), 1200 + 7 * k % 5] for k in range(6)]
    assert table.times == [1705140000 + 60 * k for k in range(6)]
    assert table.written() == FORMS[form]
    assert bool(caplog.text) == (form == "totals")


@given(st.sampled_from(list(FORMS.values())), CUTS)
def test_chunks_make_no_difference(form, sizes):
    table = read(Chunks(cut(form, sizes)))
    assert_same(table, read(form))
    assert table.written() == form


@pytest.mark.parametrize(
    ("text", "lines_needed"),
    [
        ("time,v\n" + "2024-01-01 00:00:00,1.5\n" * 30, 3),
        ("1.5\n" * 30, 2),
        ("time,a,b\r\n" + "2024-01-01,NULL,\r\n" * 30, 3),
        ("t,v\n" + "".join(f"{k / 10},5\n" for k in range(30)), 3),
        (CLEAN, 5),
    ],
)
def test_rows_flow_after_a_few_lines_and_then_one_by_one(text, lines_needed):
    given_out = []

    def slowly():
        for line in text.encode().splitlines(keepends=True):
            given_out.append(line)
            yield line

    stream = decode(Chunks(slowly(), live=True), detect=True)
    next(stream)
    assert len(given_out) == lines_needed
    for block in stream:
        assert len(given_out) <= max(lines_needed, block.stop + 1)


@pytest.mark.parametrize(
    ("text", "channels"),
    [
        ("1.5\n2.5\n", ("value",)),
        ("x,y\n5,2\n3,4\n", ("x", "y")),
        ("level\n1,5\n2,5\n", ("level",)),
        (" 1  00000011  0.25\n 2  00000011  0.5\n 3  00000011  0.5\n", ("3",)),
        ("a,b,\n1618593459598,x,x\n1618593464649,1.5,2\n1618593469673,1.5,2\n", ("a", "b")),
        (",a\n0,5.5\n1,4.5\n2,5\n", ("a",)),
        ("time,400,410\n0,5,6\n1,5,6\n", ("400", "410")),
        ("a,a\n5,2\n3,4\n", ("a", "a_2")),
        ("RECORD,on,level,level_flag,unit_id\n7,true,1.5,0,3\n8,false,1.5,4,3\n", ("level",)),
        ("v,error_code,pumpState,state_of_charge\n1.5,200,1,80\n1.4,404,2,79\n", ("v", "state_of_charge")),
        ("v,frame_no,RecNbr,SEQ_COUNT,frame_rate\n1.5,7,7,7,24\n1.4,8,8,8,25\n", ("v", "frame_rate")),
        ("CO,NO,NO2\n5,11,21\n4,14,23\n", ("CO", "NO", "NO2")),
        ("year,month,min,max,mm\n2024,1,-3,5,41.5\n2024,2,-1,8,30.2\n", ("min", "max", "mm")),
        ("ts,v\n1700000000,5.5\n1700000000,5.4\n1700000001,5.6\n", ("v",)),
        ("response_time,T\n0.5,20\n0.4,21\n", ("response_time", "T")),
        ("t,h\n21.5,40\n21.6,41\n21.6,41\n", ("t", "h")),
        ("ramp,b\n" + "".join(f"{k / 4},1\n" for k in range(12)), ("ramp", "b")),
        ('"Air\ntemp",b\n5,2\n3,4\n', ("Air\ntemp", "b")),
        ("Time (s)  Air temp\n0.0  5.5\n0.5  5.6\n", ("Air temp",)),
        ("#YY MM DD hh mm WSPD\n#yr mo dy hr mn m/s\n2024 1 1 0 0 5.5\n2024 1 1 0 10 5.6\n", ("WSPD",)),
        ("time v\n2024-01-13 10:00 5\n2024-01-13 10:01 4\n", ("v",)),
        ('"TOA5","1"\n"TIMESTAMP","RECORD","v"\n"TS","RN","m"\n"","","Smp"\n', ("v",)),
        ("".join(f"{round(100 * np.sin(k / 10))},5\n" for k in range(20)), ("1", "2")),
        ("".join(f"{5000 + 100 * k + k % 2},5\n" for k in range(20)), ("2",)),
        ("a~b\n5~2\n3~4\n", ("a", "b")),
        ("a,b,remark\n5,2\n3,4,checked\n5,2\n3,4\n", ("a", "b")),
        ("a,b\n5,2\n", ("a", "b")),
        ("time,b\n", ("b",)),
    ],
)
def test_measurements_are_filtered_and_times_counters_codes_and_text_are_not(text, channels):
    table = read(text)
    assert table.info.channels == channels
    assert table.written() == text.encode()


def test_a_date_that_never_changes_is_not_the_clock():
    text = "installed,seen,v\n" + "".join(f"2020-01-13,2024-01-13 10:0{k},5.5\n" for k in range(3))
    assert np.diff(read(text).times).tolist() == [60, 60]


def test_names_are_found_above_many_odd_rows_that_have_times():
    odd = "".join(f"2024-01-13 10:0{k},warming up\n" for k in range(5))
    text = "time,a,b,c\n" + odd + "".join(f"2024-01-13 10:1{k},5.5,6.5,7.5\n" for k in range(4))
    table = read(text)
    assert (table.info.channels, len(table.data)) == (("a", "b", "c"), 4)
    assert table.written() == text.encode()


def test_a_row_of_units_is_kept_with_the_channels():
    assert read(FORMS["units"]).info.units == ("°C", "counts")


def test_a_column_that_begins_empty_is_filtered_when_its_numbers_come():
    table = read("a,b\n" + "1,NULL\n" * 50 + "1,7.5\n")
    assert table.data[-1].tolist() == [1, 7.5]


@pytest.mark.parametrize(
    "cell", ["", "NAN", '"NAN"', "NULL", "n/a", "x", "#DIV/0!", "-9999", "-999.0", "9.96921e+36"]
)
def test_a_missing_value_is_nan_and_comes_back_as_typed(cell, caplog):
    text = f"a,b\n5,1\n4,1\n{cell},1\n"
    table = read(text)
    assert np.isnan(table.data[2, 0])
    assert table.written() == text.encode()
    assert not caplog.text


def test_minus_999_is_a_value_in_a_column_that_goes_there():
    assert read("adc\n-300\n-700\n-999\n-1200\n").data[2, 0] == -999


def test_missing_names_more_words_and_numbers():
    table = read("a,b\n5,1\n4,1\nERR,85.0\n", missing=["err", "85"])
    assert np.isnan(table.data[2]).all()


@pytest.mark.parametrize("columns", [["count"], ["COUNT"], ["4"], ["4", "count"]])
def test_columns_are_chosen_by_name_or_number(columns):
    assert read(CLEAN, columns=columns).info.channels == ("count",)


@pytest.mark.parametrize(
    ("columns", "message"),
    [(["cont"], "did you mean 'count'"), (["0"], "from 1 to 4"), (["time"], "holds times")],
)
def test_a_column_that_cannot_be_chosen_is_explained(columns, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, columns=columns)


def test_a_comma_that_could_mark_thousands_names_the_option_that_settles_it(caplog):
    text = "a\tb\n1,234\t5\n1,236\t5\n"
    assert read(text).data[0, 0] == 1.234
    assert "--decimal point" in caplog.text
    assert read(text, decimal="point").data[0, 0] == 1234


@pytest.mark.parametrize(
    ("above", "width", "option"), [("water level", 1, "--separator comma"), ("Ready.", 2, "--decimal comma")]
)
def test_a_comma_that_could_part_two_numbers_names_the_option_that_settles_it(above, width, option, caplog):
    assert read(f"{above}\n5,25\n4,5\n4,5\n4,5\n").info.width == width
    assert option in caplog.text


def test_options_settle_the_layout():
    assert read("1,5\n2,5\n", decimal="comma").data.tolist() == [[1.5], [2.5]]
    assert read("5!2\n3!4\n", separator="!").data.tolist() == [[5, 2], [3, 4]]
    assert read("0,1\n5,2\n3,4\n", header_line=1).data.tolist() == [[5, 2], [3, 4]]
    assert read("a,b\n5,2\n3,4\n", header_line=0).info.channels == ("1", "2")
    assert read("уровень\n5\n3\n".encode("cp1251"), encoding="cp1251").info.channels == ("уровень",)
    assert read("time,b\n5,2\n3,4\n", time_column="none", columns=["time"]).data.tolist() == [[5], [3]]
    assert read("b,when\n5,2\n3,4\n", time_column="when").times == [2, 4]


def test_lines_take_every_column():
    assert read("0,5\n1,5\n2,5\n3,5\n", kind="lines").data.shape == (4, 2)


@pytest.mark.parametrize(
    ("name", "rows", "width", "missing"),
    [
        ("adv_vectrino_VelRange04.dat", 2979, 16, 0),
        ("imu_xio.csv", 13514, 9, 0),
        ("ioos_water_level.csv", 7241, 4, 2 * 7241),
        ("lro_BlackSmithFork2015.csv", 12816, 12, 984),
        ("msl_M-7.csv", 2156, 1, 0),
        ("nab_ec2_request_latency_system_failure.csv", 4032, 1, 0),
        ("opssat_onboard_log.csv", 850, 13, 7),
        ("opssat_webmust_quaternion.csv", 18044, 4, 0),
        ("skab_valve1_0.csv", 1147, 8, 0),
        ("toa5_fluxpart_20hz.dat", 18000, 7, 0),
        ("toa5_weather_nan.dat", 3705, 12, 12994),
    ],
)
def test_real_tables_need_no_options(data, name, rows, width, missing, caplog):
    saved = (data / "series" / name).read_bytes()
    table = read(Chunks(cut(saved, [100, 70_001]), live=True))
    assert (*table.data.shape, np.isnan(table.data).sum()) == (rows, width, missing)
    assert table.written() == saved
    assert not caplog.text
