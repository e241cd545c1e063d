"""Spellings of time, and the breaks that gaps in it make."""

from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tabular import CUTS, Chunks, cut, read

START = datetime(2024, 1, 31, 13, 5, tzinfo=UTC)


def table_of(cells, name="time", **options):
    return read(f"{name};v\n" + "".join(f"{cell};1\n" for cell in cells), **options)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S,000", "%Y-%m-%d %H:%M:%S UTC",
        "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y, %H:%M", "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M:%S", "%B %d, %Y %I:%M %p", "%a %b %d %H:%M:%S %Y", "%a, %d %b %Y %H:%M:%S GMT",
        "%Y%m%dT%H%M%S", "%Y%m%d%H%M", "%Y-%jT%H:%M:%S", "%Y-%m-%d_%H:%M:%S",
    ],
)  # fmt: skip
def test_usual_spellings_are_read(spelling):
    moments = [START + timedelta(minutes=k) for k in range(3)]
    assert table_of(f"{moment:{spelling}}" for moment in moments).times == [m.timestamp() for m in moments]


@given(st.lists(st.datetimes(datetime(1000, 1, 1)), min_size=1, max_size=9), st.integers(-720, 840))
def test_iso_times_agree_with_the_standard_library(moments, zone):
    moments = [moment.replace(tzinfo=timezone(timedelta(minutes=zone))) for moment in moments]
    times = table_of(moment.isoformat() for moment in moments).times
    assert times == pytest.approx([moment.timestamp() for moment in moments], rel=1e-15, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "cells", "first"),
    [
        ("time", [1706706300, 1706706301], 1706706300),
        ("stamp", [1706706300500, 1706706301500], 1706706300.5),
        ("time", [1706706300 * 10**9, 1706706301 * 10**9], 1706706300),
        ("Time (ms)", [1500, 1600], 1.5),
        ("date", [45322.5, 45323.5], 1706702400),
        ("Date;Time", ["31.01.2024;13:05", "31.01.2024;13:06"], 1706706300),
    ],
)
def test_numbers_and_pairs_of_columns_tell_the_time(name, cells, first):
    assert table_of(cells, name).times[0] == first


def test_an_hour_with_no_rows_is_a_break():
    table = table_of([*range(0, 1200, 60), *range(4740, 6000, 60)])
    assert table.breaks == [20]
    assert [(event.row, event.type, event.values["seconds"]) for event in table.events] == [(20, "gap", 3600)]


@pytest.mark.parametrize(
    "cells",
    [
        [k for k in range(50) if k % 7 < 5],
        [k // 10 for k in range(100)],
        ["23:59:58", "23:59:59", "00:00:00", "00:00:01"],
        ["01/02/2024 23:58", "01/02/2024 23:59", "02/02/2024 00:00", "02/02/2024 00:01"],
        ["01/02/2024 23:58", "01/02/2024 23:59", "01/03/2024 00:00", "01/03/2024 00:01"],
        [0, 1, "", 3, 4],
    ],
    ids=["lost rows", "coarse clock", "midnight", "day first", "month first", "empty time"],
)
def test_these_are_no_breaks(cells):
    table = table_of(cells)
    assert (len(table.data), table.breaks) == (len(cells), [])


def test_rows_that_come_in_bursts_stop_making_breaks():
    assert table_of(k // 4 + k % 4 / 1000 for k in range(400)).breaks[-1] < 16


def test_time_gap_sets_the_longest_step():
    assert table_of([0, 1, 2, 5, 6, 60], time_gap=2).breaks == [3, 5]


def test_dates_in_doubt_are_warned_of_when_they_are_converted(caplog):
    cells = ["01/02/2024 00:00", "01/02/2024 00:01"]
    table_of(cells).written()
    settled = table_of(cells, day_first=True)
    settled.written("jsonl")
    assert (settled.times[0], caplog.text) == (1706745600, "")
    table_of(cells).written("jsonl")
    assert "--day-first" in caplog.text


@given(st.lists(st.sampled_from([0, 1, 1, 1, 2, 30, 2000]), min_size=2, max_size=50), CUTS)
def test_times_and_breaks_do_not_depend_on_chunks(steps, sizes):
    moments = (datetime(2024, 2, 1, 23) + timedelta(minutes=sum(steps[:k])) for k in range(len(steps)))
    text = "".join(f"{moment:%d/%m/%Y %H:%M},1\n" for moment in moments).encode()
    whole, pieces = read(text), read(Chunks(cut(text, sizes)))
    assert (pieces.times, pieces.events) == (whole.times, whole.events)
