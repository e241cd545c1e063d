"""Time on blocks, windows and events, and gaps in it."""

import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamfilt
from streamfilt import REPAIRED, InputError
from streamfilt.node import Reach, RowNode, WindowFilter
from streamfilt.stream.gaps import Gaps
from streamfilt_nodes import EventLog, Interpolate, LowPass, Median, Read, SpikeDetector, Write

NOON = np.datetime64("2024-03-01T12:00:00")
WAVE = np.sin(np.arange(300) / 20) + np.random.default_rng(0).normal(0, 0.01, 300)


class RowTime(RowNode):
    def transform(self, block, run):
        return block.with_data(block.time[:, None] + 0 * block.data)


class NeighbourTime(WindowFilter):
    needs_time = True
    shift: int

    def reach(self, kind):
        return Reach(3, 2)

    def apply(self, rows, out):
        out[:] = rows.time[rows.before + self.shift :][: len(out), None]


def plain_gaps(steps):
    recent, gaps = [], []
    for step in map(abs, steps):
        longest = sorted(recent[-32:], reverse=True)
        gaps.append(bool(step > 0 and longest and step > 5 * longest[min(2, len(longest) // 4)]))
        recent += [step] if step > 0 else []
    return gaps


@given(
    st.lists(st.sampled_from([1, 1, 1, 1, 0, np.nan, 0.1, 5, 6, -40, 300]), max_size=120), st.integers(1, 50)
)
def test_a_gap_is_five_times_the_third_longest_recent_step_however_rows_come(steps, size):
    gaps, steps = Gaps(), np.array(steps, float)
    found = [gap for start in range(0, len(steps), size) for gap in gaps.among(steps[start : start + size])]
    assert found == plain_gaps(steps)


def test_a_block_has_the_time_that_was_given_or_else_that_of_the_rate():
    assert RowTime()(np.zeros(3), time=[5, 7, 8], rate=4).data.tolist() == [5, 7, 8]
    stream = RowTime().stream()
    assert [stream.push(np.zeros(2), rate=4).data.tolist() for _ in "12"] == [[0, 0.25], [0.5, 0.75]]


@pytest.mark.parametrize("size", [1, 4, 40])
@pytest.mark.parametrize("shift", [-3, 2])
def test_a_window_has_the_times_of_its_rows_and_none_across_a_gap(size, shift):
    time = np.arange(40) + 0.3 * (np.arange(40) % 2) + 1000 * (np.arange(40) >= 25)
    stream = NeighbourTime(shift=shift).stream("lines")
    parts = [stream.push(np.zeros((size, 2, 3)), time=time[at : at + size]) for at in range(0, 40, size)]
    got = np.concatenate([part.data for part in [*parts, stream.close()]])
    expected = [
        time[k + shift] if 0 <= k + shift < 40 and (k < 25) == (k + shift < 25) else np.nan for k in range(40)
    ]
    np.testing.assert_array_equal(got, np.broadcast_to(np.array(expected)[:, None, None], got.shape))


def test_steady_times_give_an_array_its_rate():
    x, times = np.random.default_rng(0).normal(size=2000), np.round(np.arange(2000) / 256, 3)
    np.testing.assert_array_equal(LowPass(cutoff=5)(x, time=times).data, LowPass(cutoff=5, rate=256)(x).data)


def test_a_window_has_times_from_the_rate():
    np.testing.assert_array_equal(NeighbourTime(shift=2)(np.zeros(4), rate=2).data, [1, 1.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({}, None),
        ({"rate": 50}, 2.0),
        ({"time": 7 + np.arange(300)}, 107.0),
        ({"time": np.arange(300).astype("m8[ms]")}, 0.1),
        ({"time": NOON + np.arange(300)}, "2024-03-01T12:01:40"),
        ({"time": (NOON + np.arange(300).astype("m8[ms]")).astype("M8[ns]")}, "2024-03-01T12:00:00.100"),
        ({"time": np.datetime64("2000-01") + np.arange(300)}, "2008-05-01T00:00:00"),
        ({"time": np.datetime_as_string(NOON + np.arange(300), timezone="UTC")}, "2024-03-01T12:01:40Z"),
        (
            {
                "time": [
                    datetime(2024, 3, 1, tzinfo=timezone(timedelta(hours=2))) + timedelta(k)
                    for k in range(300)
                ]
            },
            "2024-06-08T22:00:00Z",
        ),
    ],
)
def test_an_event_gives_the_time_of_its_row(keywords, expected):
    values = WAVE.copy()
    values[100] = 9
    result = streamfilt.denoise(values, channels=["volts"], **keywords)
    (event,) = [event for event in result.events if event.type == "spike"]
    assert (event.row, event.time, event.values["channel"]) == (100, expected, "volts")
    assert event.as_dict().get("time") == expected


def test_a_result_takes_its_times_and_names_to_the_next_node():
    values = WAVE.copy()
    values[100] = 9
    time = [datetime(2024, 3, 1, tzinfo=UTC) + timedelta(seconds=k) for k in range(300)]
    result = SpikeDetector()(Median(window=1)(values, time=time, channels="volts"))
    assert (result.events[0].time, result.events[0].values["channel"]) == ("2024-03-01T00:01:40Z", "volts")
    np.testing.assert_array_equal(result.time, np.datetime64("2024-03-01T00:00:00") + np.arange(300))


def test_an_array_breaks_at_a_gap_in_time_just_as_a_file_does(tmp_path):
    time, values = NOON + np.arange(300) + 3600 * (np.arange(300) >= 150), np.round(WAVE, 3)
    values[150:] += 3
    (tmp_path / "in.csv").write_text(
        "t,v\n" + "".join(f"{t},{v}\n" for t, v in zip(time, values, strict=True))
    )
    graph = streamfilt.Graph()
    graph.add("input", Read(path=tmp_path / "in.csv"))
    graph.add("median", Median(window=9), "input")
    graph.add("write", Write(path=tmp_path / "out.npy"), "median")
    graph.add("log", EventLog(path=tmp_path / "events.jsonl"), "median")
    streamfilt.run(graph)

    result = Median(window=9)(values, time=time)
    np.testing.assert_array_equal(result.data, np.load(tmp_path / "out.npy").ravel())
    np.testing.assert_array_equal(result.data[:150], Median(window=9)(values[:150]).data)
    logged = [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]
    assert [event.as_dict() for event in result.events] == logged
    assert [(event["row"], event["time"]) for event in logged] == [(150, "2024-03-01T13:02:30")]


def test_interpolation_goes_by_time():
    time = np.array([0, 1, 2, 2.5, 4.5, 5, 6])
    values = np.where(np.isin(time, [2.5, 4.5]), np.nan, 10 * time)
    result = Interpolate()(values, time=time)
    np.testing.assert_allclose(result.data, 10 * time)
    assert np.flatnonzero(result.flags & REPAIRED).tolist() == [3, 4]
    np.testing.assert_allclose(Interpolate(by="row")(values, time=time).data[3:5], [30, 40])


@pytest.mark.parametrize(
    "time", [1.7e9 + np.arange(5) * 1e-6, [0, 1, 1, 1, 2], [0, 1, np.nan, 3, 4], [0, 1, 0.5, 3, 4]]
)
def test_interpolation_goes_by_row_where_times_are_even_or_do_not_rise(time):
    assert Interpolate()([0, 10, np.nan, 30, 40], time=time).data[2] == 20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time": [1, 2]}, "time has 2 rows, but the data has 3"),
        ({"time": ["noon"] * 3}, "time must hold seconds, dates or durations"),
        ({"time": np.zeros((3, 2))}, "one number, date or duration a row"),
        ({"rate": 0}, "rate must be"),
        ({"channels": ["a", "b"]}, "channels must be 1 different name"),
    ],
)
def test_bad_times_rates_and_names_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        Median()([1.0, 2, 3], **keywords)


def test_a_stream_keeps_the_clock_and_the_rate_that_it_began_with():
    stream = Median().stream()
    stream.push([1.0], time=[0], rate=1)
    for keywords, message in [
        ({}, "every push"),
        ({"time": [NOON]}, "began as"),
        ({"rate": 2}, "first rows fix"),
    ]:
        with pytest.raises(InputError, match=message):
            stream.push([2.0], **keywords)
    assert stream.close([2.0], time=[1]).time.tolist() == [0, 1]
