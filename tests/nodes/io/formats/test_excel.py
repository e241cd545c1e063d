"""Excel workbooks."""

import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from commands import streamfilt
from file_streams import copy, read
from streamfilt.node import REPAIRED, InputError

openpyxl = pytest.importorskip("openpyxl")

ROWS, SHEET = 200, "xl/worksheets/sheet2.xml"
LEVELS = (
    (20 + np.sin(np.arange(ROWS) / 30) + np.random.default_rng(1).normal(0, 0.03, ROWS)).round(2).tolist()
)


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def cells(path):
    rows = openpyxl.load_workbook(path)["log"].iter_rows()
    return {cell.coordinate: (cell.value, cell.number_format) for row in rows for cell in row}


def workbook(path, **changes):
    """Its data is in the rows from 5, and its formulas have values, as Excel saves them."""
    book = openpyxl.Workbook()
    book.active.append(["Calibrated in", 2023])
    sheet = book.create_sheet("log")
    for row in (["Serial", 1234], [], ["Time", "Level m/s", "Twice", "Note"], [None, "m/s", "m/s"]):
        sheet.append(row)
    for k, level in enumerate(LEVELS):
        sheet.append([datetime(2024, 1, 1) + timedelta(minutes=k), level, f"=2*B{k + 5}", "dry"])
        sheet.cell(k + 5, 2).number_format = "0.000"
    sheet.append([None, "=SUM(B5:B204)"])
    for name, value in changes.items():
        sheet[name] = value
    sheet["B60"].style = "Normal"  # If it is empty, it is then left out of the file.
    chart = openpyxl.chart.LineChart()
    chart.add_data(openpyxl.chart.Reference(sheet, 2, 5, 2, 204))
    sheet.add_chart(chart)
    book.save(path)
    saved = parts(path)
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in saved.items():
            archive.writestr(name, part.replace(b"<v />", b"<v>99</v>").replace(b"<v></v>", b"<v>99</v>"))
    return path


def test_only_damaged_cells_change_and_a_truncated_workbook_is_refused(tmp_path):
    source = workbook(tmp_path / "in.xlsx", B30=80, B60=None, B90="=99", B120="ERR", B150="n/a")
    flags, events = tmp_path / "flags.npy", tmp_path / "events.jsonl"
    streamfilt("denoise", source, "-o", out := tmp_path / "out.xlsx", "--flags", flags, "--events", events)
    assert (np.flatnonzero(np.load(flags)) + 5).tolist() == [30, 60, 90, 120, 150]
    assert (np.flatnonzero(np.load(flags) & REPAIRED) + 5).tolist() == [30, 60, 150]
    filled = [one["row"] + 5 for one in map(json.loads, events.read_text().splitlines()) if one.get("filled")]
    assert filled == [30, 60, 150]
    old, new = cells(source), cells(out)
    assert [name for name in old if old[name] != new[name]] == ["B30", "B60", "B150"]
    assert new["B30"] == (pytest.approx(LEVELS[25], abs=0.15), "0.000")
    assert new["B60"][0] == round(new["B60"][0], 2) == pytest.approx(LEVELS[55], abs=0.15)
    assert [name for name, part in parts(source).items() if parts(out)[name] != part] == [SHEET]
    assert parts(out)[SHEET].count(b"<v>99</v>") == ROWS + 2
    source.write_bytes(source.read_bytes()[:-100])
    assert "not a whole Excel workbook" in streamfilt("denoise", source, "-o", out, status=2).stderr


def test_the_table_is_found_among_titles_units_and_totals(tmp_path):
    info, block, _ = read(workbook(tmp_path / "in.xlsx", B7=str(LEVELS[2]).replace(".", ",")))
    assert (info.channels, info.rate, block.data[:, 0].tolist()) == (("Level m/s",), 1 / 60, LEVELS)
    lines = copy(tmp_path / "in.xlsx", tmp_path / "out.csv").read_text().splitlines()
    assert lines[:2] == ["Time,Level m/s,Twice,Note", f"2024-01-01 00:00:00,{LEVELS[0]},99,dry"]


def test_two_sheets_of_data_are_listed_and_an_option_picks_one(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "in.xlsx"))
    book.copy_worksheet(book["log"])["B3"] = "Other"
    book.save(path)
    with pytest.raises(InputError, match=r"--sheet:\n  log \(200 rows\)\n  log Copy"):
        read(path)
    assert read(path, sheet="log copy")[0].channels == read(path, sheet="3")[0].channels == ("Other",)


def test_macros_and_the_suffix_must_agree(tmp_path):
    source = copy(workbook(tmp_path / "in.xlsx"), tmp_path / "in.xlsm")
    assert b"macroEnabled.main" in parts(source)["[Content_Types].xml"]
    assert parts(copy(source, tmp_path / "out.xlsm")) == parts(source)
    with pytest.raises(InputError, match=r"only as \.xlsm"):
        copy(source, tmp_path / "out.xlsx")
    assert not (tmp_path / "out.xlsx").exists()


def test_text_stays_text_in_a_new_workbook(tmp_path):
    (tmp_path / "in.csv").write_text("=A1,level\n=1+1,1.5\n#REF! a,2.5\n@b\x01,2.25\n")
    column = openpyxl.load_workbook(copy(tmp_path / "in.csv", tmp_path / "out.xlsx")).active["A"]
    assert [cell.value for cell in column] == ["=A1", "=1+1", "#REF! a", "@b\ufffd"]
    assert {cell.data_type for cell in column} == {"s"}


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(path := workbook(tmp_path / "in.xlsx"), "a") as archive:
        archive.writestr("large", "")
        archive.getinfo("large").file_size = 2**30
    with pytest.raises(InputError, match="past the limit"):
        read(path)


def test_a_word_in_a_lone_column_keeps_its_row(tmp_path):
    book = openpyxl.Workbook()
    for value in ["level", *LEVELS[:9], "broken", *LEVELS[:9], "the end"]:
        book.active.append([value])
    book.save(tmp_path / "in.xlsx")
    np.testing.assert_equal(read(tmp_path / "in.xlsx")[1].data[:, 0], [*LEVELS[:9], np.nan, *LEVELS[:9]])


def test_appending_would_lose_the_other_sheets_and_is_refused(tmp_path):
    before = workbook(out := tmp_path / "out.xlsx").read_bytes()
    with pytest.raises(InputError, match="cannot append"):
        copy(workbook(tmp_path / "in.xlsx"), out, append=True)
    assert out.read_bytes() == before


def test_cells_with_a_prefix_and_no_address_are_found():
    from streamfilt_nodes.io.formats.containers.excel.cells import formula_cells, with_numbers

    sheet = b"<x:worksheet><x:sheetData><x:row>%b</x:row></x:sheetData></x:worksheet>"
    formula = b'<x:c><x:f t="array" ref="A1:A2">1</x:f></x:c>'
    xml = sheet % (formula + b'<x:c s="3" t="s"><x:v>7</x:v></x:c>')
    assert formula_cells(xml, 9, 9) == {(1, 1), (2, 1)}
    new = b'<x:c r="B1" s="3"><x:v>1.5</x:v></x:c><x:c r="D1"><x:v>2</x:v></x:c>'
    assert b"".join(with_numbers(xml, {(1, 2): 1.5, (1, 4): 2.0})) == sheet % (formula + new)
