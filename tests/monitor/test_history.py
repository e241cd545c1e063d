"""Samplers, and the history that is kept of what they take."""

import base64
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.monitor.frames import Excerpt, frame
from streamfilt.monitor.history import History
from streamfilt.monitor.recorder import Group
from streamfilt.monitor.strips import Strip, join, thin
from streamfilt.runtime.worker.samplers import Request, Sample, Sampler
from streamfilt.stream import SPIKE, Block, StreamInfo
from streamfilt.stream.extras import Text

NO_MARKS = np.empty(0, np.int64)


def strip_of(start, data, flags=None, series=0):
    rows, flags = start + np.arange(len(data)), np.zeros(data.shape, np.uint8) if flags is None else flags
    return Strip.of_rows(rows, rows / 10, series + np.zeros(len(data), np.int32), data, flags)


@given(
    sizes=st.lists(st.integers(1, 70), min_size=1, max_size=8),
    step=st.sampled_from([1, 4, 32]),
    look=st.sampled_from([1, 3, 32]),
)
def test_a_sampler_takes_the_first_rows_of_each_group_however_they_are_cut(sizes, step, look):
    data, look = np.random.default_rng(0).normal(size=(sum(sizes), 3)), min(look, step)
    sampler, info = Sampler(Request(step, look)), StreamInfo("samples", float, 3, rate=2.0)
    for start, stop in pairwise(np.cumsum([0, *sizes]).tolist()):
        sampler.offer(Block(start, data[start:stop]), info)
    sample, rows = Sample(*sampler.collect()), [row for row in range(len(data)) if row % step < look]
    assert (sample.rows.tolist(), (2 * sample.time).tolist()) == (rows, rows)
    assert np.array_equal(sample.data, data[rows])


def test_a_sampler_that_nobody_empties_stops_taking_rows():
    sampler, info = Sampler(Request()), StreamInfo("samples", float, 100)
    for start in range(0, 10**6, 1000):
        sampler.offer(Block(start, np.zeros((1000, 100))), info)
    assert 0 < len(Sample(*sampler.collect()).rows) < 20_000


def test_interleaved_series_are_named_and_keep_their_rows_of_the_input():
    sampler = Sampler(Request())
    extras = {"input row": np.array([1, 0, 3]), "column.series": Text.of([b"b", b"a", b"b"])}
    sampler.offer(Block(0, np.ones((3, 1)), None, extras), StreamInfo("samples", float, 1, interleaved=True))
    sample = Sample(*sampler.collect())
    assert (sample.rows.tolist(), [sample.names[k] for k in sample.series]) == ([1, 0, 3], ["b", "a", "b"])


@given(rows=st.integers(1, 200), step=st.sampled_from([2, 4, 32]), series=st.integers(1, 3))
def test_a_thinned_entry_holds_the_extremes_and_flags_of_its_rows(rows, step, series):
    random = np.random.default_rng(0)
    data, flags = random.normal(size=(rows, 3)), random.choice(np.uint8([0] * 20 + [1, 4]), (rows, 3))
    whole = strip_of(5, data, flags, random.integers(series, size=rows))
    thinned, seen = thin(whole, step), 0
    for first, last, time, own, low, high, merged in zip(*thinned.fields, strict=True):
        mine = (whole.first // step == first // step) & (whole.series == own)
        assert (first, last, time) == (*whole.first[mine][[0, -1]], first / 10)
        assert np.array_equal([low, high], [data[mine].min(axis=0), data[mine].max(axis=0)])
        assert np.array_equal(merged, np.bitwise_or.reduce(flags[mine]))
        seen += mine.sum()
    assert seen == rows


def test_one_bright_pixel_survives_the_thinning_of_wide_lines():
    data, flags, history = np.zeros((8, 5000), np.uint8), np.zeros((8, 5000), np.uint8), History(1 << 20)
    data[5, 4999], flags[5, 4999] = 255, SPIKE
    history.add(strip_of(0, data, flags), NO_MARKS, 0)
    sent = frame(history, Group(), StreamInfo("lines", np.uint8, 5000), Excerpt(stop=8, step=4))
    values, flags = (np.frombuffer(base64.b64decode(sent[key][1]), np.uint8) for key in ("values", "flags"))
    assert len(values) <= 2 * 1024
    assert (values[-1], flags[-1], np.count_nonzero(values)) == (255, SPIKE, 1)


def test_old_rows_are_thinned_but_keep_every_spike_and_the_rows_around_a_repair():
    data, marks = np.random.default_rng(0).uniform(size=(500_000, 2)), np.array([1234, 250_000])
    data[[*marks, 77_777], 1] = 50
    history = History(1 << 18)
    for start in range(0, len(data), 999):
        history.add(strip_of(start, data[start : start + 999]), marks, 40)
    kept = join(list(history.between(0, len(data))))
    assert (history.start, history.stop, kept.start, kept.stop) == (0, len(data), 0, len(data))
    whole = kept.pick(kept.first == kept.last)
    assert np.array_equal(whole.low, data[whole.first])
    assert {*range(1194, 1275), *range(249_960, 250_041), *range(499_000, 500_000)} <= set(whole.first)
    assert kept.high[(kept.first <= 77_777) & (kept.last >= 77_777), 1].tolist() == [50]


def test_rows_that_a_restarted_worker_makes_again_replace_the_earlier_ones():
    history = History(1 << 20)
    history.add(strip_of(0, np.zeros((10, 1))), NO_MARKS, 0)
    history.rewind(6)
    history.add(strip_of(6, np.ones((2, 1))), NO_MARKS, 0)
    assert join(list(history.between(0, 10))).low.ravel().tolist() == [0] * 6 + [1] * 2


@pytest.mark.parametrize(("rows", "series"), [(1, 1), (500, 1), (500, 20)])
def test_the_memory_of_a_history_is_flat(rows, series):
    size = 1 << (13 if rows == 1 else 17)
    history, numbers = History(size), np.arange(rows) % series
    for count in range(400 if rows == 1 else 60):
        history.add(
            strip_of(count * rows, np.ones((rows, 4)), series=numbers), np.array([count * rows - rows]), 40
        )
        assert history.bytes <= size
    kept = list(history.between(0, history.stop))
    assert len(kept) < 60
    assert all(values.base is None for strip in kept for values in strip.fields), (
        "a view holds more than it counts"
    )
