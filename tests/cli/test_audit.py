"""What a data manager asks of `denoise`: settings for channels, QARTOD codes, and a trail of every change."""

import csv
import json

import numpy as np
import pytest

import streamfilt as library
from commands import streamfilt
from streamfilt.node import InputError
from streamfilt_nodes import EventLog

TEMP = "=HYPERLINK(1)"


def table(path, **options):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, **options))


@pytest.fixture(scope="module")
def cleaned(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("audit"), np.random.default_rng(0)
    temp, ph = ([f"{value:.2f}" for value in random.normal(level, 0.05, 300)] for level in (-5, 8))
    temp[50], temp[80:82], temp[120], temp[150:260] = "40.00", ["-60.00", "-70.00"], "<0.05", ["-5.01"] * 110
    ph[60], ph[100] = "8.25", ""
    lines = [f"2024-05-01T{k // 60:02}:{k % 60:02}:00,{temp[k]},{ph[k]},{k // 30 % 2}" for k in range(300)]
    (folder / "in.csv").write_text("\n".join([f"time,{TEMP},ph,pump", *lines, ""]))
    (folder / "channels.yaml").write_text("ph: {range: [2, 8.2]}\npump: {kind: code}\n")
    options = ["--events", "audit.csv", "--flags", "codes.csv", "--qartod", "--channels", "channels.yaml"]
    options += ["--columns", f"{TEMP},ph,pump"]
    return folder, streamfilt("denoise", "in.csv", "-o", "out.csv", *options, cwd=folder).stderr


def test_the_audit_table_tells_each_change_as_it_was_written(cleaned):
    before, after, audit = (table(cleaned[0] / name) for name in ("in.csv", "out.csv", "audit.csv"))
    changed = {(k, n): float(new[n]) for k, new in enumerate(after) for n in new if new[n] != before[k][n]}
    told = {}
    for line in audit:
        row, name = int(line["row"]), line["channel"].removeprefix("'")
        assert line["time"].startswith(before[row]["time"])
        if line["action"] == "repaired":
            assert float(line["before"] or 0) == float(before[row][name] or 0)
            values = json.loads(line["details"] or "{}").get("all_after", [float(line["after"])])
            told |= {(row + k, name): value for k, value in enumerate(values)}
    assert told == changed
    assert [(line["row"], line["rows"], line["reason"], line["action"]) for line in audit] == [
        ("50", "1", "spike", "repaired"),
        ("60", "1", "out of range", "repaired"),
        ("80", "2", "spike", "repaired"),
        ("100", "1", "gap", "repaired"),
        ("120", "1", "gap", "left"),
        ("151", "64", "stuck", "left"),
        ("215", "45", "stuck", "left"),
    ]


def test_a_channels_name_stays_text_in_a_spreadsheet(cleaned):
    assert {line["channel"] for line in table(cleaned[0] / "audit.csv")} == {f"'{TEMP}", "ph"}


def test_qartod_codes_tell_good_unjudged_suspect_failed_and_missing(cleaned):
    codes = [list(row.values())[1:] for row in table(cleaned[0] / "codes.csv")]
    assert [codes[row][0] for row in (10, 160, 50, 250, 120)] == ["1", "3", "4", "4", "9"]
    assert {row[2] for row in codes} == {"2"}


def test_the_summary_counts_only_rewritten_cells_and_tells_what_was_assumed(cleaned):
    summary = cleaned[1]
    assert "repaired 0.556% of 900 values" in summary
    assert f"stuck: {TEMP} 109" in summary
    assert "code: pump\n  level: the rest" in summary


def test_bad_settings_name_their_file(tmp_path):
    (tmp_path / "mine.yaml").write_text("ph: {rnage: [2, 12]}\n")
    done = streamfilt("denoise", "-", "-o", "-", "--channels", "mine.yaml", cwd=tmp_path, status=2)
    assert "mine.yaml: channels 'ph' has the unknown setting 'rnage'" in done.stderr


def test_a_table_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"choose \.csv"):
        EventLog(path=tmp_path / "audit.xlsx").probe()


def test_python_takes_the_same_settings_by_name_or_number():
    values = np.random.default_rng(0).normal(8, 0.05, (100, 2))
    values[50] = 9
    for channels in ({"ph": {}, "rain": {"kind": "amount"}}, {1: {"kind": "amount"}}):
        assert library.denoise(values, "samples", channels=channels).flags[50].tolist() == [9, 0]
