from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamfilt.monitor import scopes
from streamfilt.monitor.gauges import Gauges
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt.runtime.statistics import Report
from streamfilt.runtime.worker.samplers import Request, Sampler, Strip
from streamfilt.stream import SPIKE, Block, StreamInfo
from streamfilt.stream.extras import Text


def sampled(request, info, blocks):
    """All that a sampler gives when a report follows each block."""
    sampler, strips = Sampler(request), []
    for block in blocks:
        sampler.offer(block, info)
        strips.append(sampler.collect())
    strips = [sample[1] for sample in [*strips, sampler.collect()] if sample]
    return Strip(*map(np.concatenate, zip(*strips, strict=True)))


@given(
    sizes=st.lists(st.integers(1, 70), min_size=1, max_size=8),
    step=st.sampled_from([1, 4, 32]),
    look=st.sampled_from([1, 3, 32]),
    channels=st.sampled_from([(0, 1, 2), (1,), (2, 3, 4)]),
)
def test_a_bucket_holds_the_extremes_and_flags_of_the_rows_looked_at(sizes, step, look, channels):
    random, look = np.random.default_rng(0), min(look, step)
    data, flags = random.normal(size=(sum(sizes), 3)), random.choice([0] * 20 + [1, 4], (sum(sizes), 3))
    bounds = np.cumsum([0, *sizes]).tolist()
    blocks = [Block(a, data[a:b], flags[a:b].astype(np.uint8)) for a, b in pairwise(bounds)]
    strip = sampled(Request(step, look, channels), StreamInfo("samples", float, 3), blocks)
    columns = [channel for channel in channels if channel < 3]
    assert sorted(set(strip.rows)) == list(range(0, len(data), step))
    for row in range(0, len(data), step):
        own, seen = strip.rows == row, np.s_[row : row + look, columns]
        assert np.array_equal(strip.low[own].min(axis=0), data[seen].min(axis=0))
        assert np.array_equal(strip.high[own].max(axis=0), data[seen].max(axis=0))
        assert np.array_equal(np.bitwise_or.reduce(strip.flags[own]), np.bitwise_or.reduce(flags[seen]))


def test_one_bright_pixel_survives_the_thinning_of_wide_lines():
    data, flags = np.zeros((8, 5000), np.uint8), np.zeros((8, 5000), np.uint8)
    data[5, 4999], flags[5, 4999] = 255, SPIKE
    strip = sampled(Request(4, 4), StreamInfo("lines", np.uint8, 5000), [Block(0, data, flags)])
    assert strip.high.shape[1] <= 768
    assert (strip.high[1, -1], strip.flags[1, -1], np.count_nonzero(strip.high)) == (255, SPIKE, 1)


def test_a_sampler_that_nobody_empties_stops_taking_rows():
    sampler, info = Sampler(Request(channels=(0,))), StreamInfo("samples", float, 1)
    for start in range(0, 10**6, 1000):
        sampler.offer(Block(start, np.zeros((1000, 1))), info)
    assert 0 < len(Strip(*sampler.collect()[1]).rows) < 10_000


def test_interleaved_series_are_parted_and_named():
    sampler = Sampler(Request(4, 4, (0, 1)))
    extras = {"series": np.array([0, 1, 0, 1]), "column.series": Text.of([b"a", b"b", b"a", b"b"])}
    block = Block(0, np.array([[1.0], [10], [2], [20]]), None, extras)
    sampler.offer(block, StreamInfo("samples", float, 1, interleaved=True))
    _, (_, low, high, _), names = sampler.collect()
    assert (low.tolist(), high.tolist(), names) == ([[1, 10]], [[2, 20]], {0: "a", 1: "b"})


def test_samplers_are_open_only_while_somebody_asks(graph_file, monkeypatch):
    execution = Execution(plan_graph(graph_file("a: {type: signal}", "b: {type: convert, input: a}")))
    execution.summary.nodes["b"].info = StreamInfo("samples", float, 1)
    watched = scopes.Scopes(execution, Gauges(execution.plan, execution.summary))
    assert not execution.instructions.samplers
    watched.fetch("b", "a", page=0, after=0)
    assert set(execution.instructions.samplers) == {"a", "b"}
    monkeypatch.setattr(scopes, "_LAPSE_SECONDS", 0)
    watched.watch(execution.summary, Report({}, {}, {}, [], {}, {}))
    assert not execution.instructions.samplers
