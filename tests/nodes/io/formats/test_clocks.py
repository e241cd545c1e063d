"""What a table's times count from, the rate that they show, and their last digits."""

import itertools

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import file_streams
from tabular import Chunks, decode, read

NANOS = [1706706300123456789, 1706706301000000001]
GIVEN = {
    "a.lp": "".join(f"m a=1.5,b=2.5 {one}\n" for one in NANOS),
    "iso.csv": "time,v\n2024-01-31T14:05:00.123456789+01:00,1.5\n2024-01-31T14:05:01.000000001+01:00,2.5\n",
    "whole.csv": "time,v\n" + "".join(f"{one},1.5\n" for one in NANOS),
    "seconds.csv": "time,v\n1706706300.123456789,1.5\n1706706301.000000001,2.5\n",
}


def table(stamps, name="time"):
    return f"{name},v\n" + "".join(f"{stamp},{k % 3}.5\n" for k, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("name", "pattern", "clock"),
    [
        ("time", "2024-01-31T13:05:0%dZ", "utc"),
        ("time", "2024-01-31 13:05:0%d.5-05:00", "utc"),
        ("time_utc", "2024-01-31 13:05:0%d", "utc"),
        ("date,time", "2024-01-31,13:05:0%dZ", "utc"),
        ("time", "170670630%d", "utc"),
        ("time_ms", "170670630%d000", "utc"),
        ("time", "2024-01-31 13:05:0%d", "local"),
        ("date", "2024-01-1%d", "local"),
        ("date", "4532%d", "local"),
        ("time", "13:05:0%d", "elapsed"),
        ("time", "0.%d", "elapsed"),
        ("millis", "170670630%d", "elapsed"),
        ("site", "a%d", None),
    ],
)
def test_the_clock_says_what_times_count_from(name, pattern, clock):
    assert read(table([pattern % k for k in range(5)], name)).info.clock == clock


@pytest.mark.parametrize(
    ("stamps", "rate"),
    [
        *(([f"{k / rate:.3f}" for k in range(99)], rate) for rate in (1, 30, 60, 100, 300, 360)),
        ([f"{k / 44100:.6f}" for k in range(99)], 44100),
        ([f"{k * 0.003:.3f}" for k in range(99)], 1 / 0.003),
        (["0.000", "0.003", "0.007"], 300),
        ([f"{1706706300 + k / 50:.2f}" for k in range(99)], 50),
        ([f"2024-01-31T13:05:{k / 300:06.3f}Z" for k in range(99)], 300),
        ([f"2024-01-31 13:{k}0" for k in range(5)], 1 / 600),
        (["0.000", "0.013", "0.019", "0.040"], None),
        (["0", "7", "9", "20"], None),
        (["2024-01-31 13:05"] * 4, None),
    ],
)
def test_a_steady_clock_gives_the_rate_however_the_text_is_cut(stamps, rate):
    text = table(stamps).encode()
    assert read(text).info.rate == rate
    slow = read(Chunks(text.splitlines(keepends=True), live=True))
    assert (slow.info.rate, slow.written()) == (rate, text)


@pytest.mark.parametrize(
    ("times", "rate"),
    [
        *((np.arange(2000) / rate, rate) for rate in (128, 250, 256, 450, 99.5)),
        (np.delete(np.arange(2000) / 256, [1, *range(20, 90)]), 256),
        (1.79e9 + (np.arange(2000) + np.random.default_rng(0).uniform(-0.15, 0.15, 2000)) / 50, 50),
        (np.cumsum(np.random.default_rng(0).exponential(0.1, 2000)), None),
    ],
)
def test_a_file_gives_its_rate_despite_milliseconds_jitter_and_gaps(times, rate):
    assert read(table(f"{time:.3f}" for time in times).encode()).info.rate == rate


def test_a_logger_whose_clock_slips_gives_its_rate(data):
    assert read((data / "series/imu_xio.csv").read_bytes()).info.rate == 100


@pytest.mark.parametrize("rate", [100, 125, 128, 200, 250, 256, 500, 512])
@pytest.mark.parametrize("first", [0, 1.79e9 + 0.0004])
def test_a_feed_gives_its_rate_despite_milliseconds(rate, first):
    lines = table(f"{first + k / rate:.3f}" for k in range(200)).encode().splitlines(keepends=True)
    assert next(decode(Chunks(lines, live=True))).rate == rate


def test_a_round_step_needs_no_third_row():
    def feed():
        yield table(["0.00", "0.01"]).encode()
        pytest.fail("it waited for more rows")

    info, block = itertools.islice(decode(Chunks(feed(), live=True)), 2)
    assert (info.rate, block.rows) == (100, 2)


@pytest.mark.parametrize(("zone", "clock"), [(None, "local"), ("Europe/Oslo", "utc")])
def test_parquet_gives_its_clock_and_rate(tmp_path, zone, clock):
    times = pa.array([NANOS[0] + k * 4_000_000 for k in range(9)], pa.timestamp("ns", zone))
    pq.write_table(pa.table({"time": times, "v": [1.5] * 9}), tmp_path / "in.parquet")
    info = file_streams.read(tmp_path / "in.parquet")[0]
    assert (info.clock, info.rate) == (clock, 250)


@pytest.mark.parametrize("name", GIVEN)
@pytest.mark.parametrize("route", [["csv"], ["parquet"], ["parquet", "csv"]], ids="-".join)
def test_nanoseconds_survive_from_one_format_to_another(tmp_path, name, route):
    (path := tmp_path / name).write_text(GIVEN[name])
    for suffix in [*route, "lp"]:
        path = file_streams.copy(path, tmp_path / f"out.{suffix}")
    assert sorted({int(line.split()[-1]) for line in path.read_text().splitlines()}) == NANOS
