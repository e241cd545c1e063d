import logging
from types import SimpleNamespace

import pytest

from streamfilt.cli.progress import Progress
from streamfilt.monitor import gauges as module
from streamfilt.runtime.run import plan_graph
from streamfilt.runtime.statistics import NodeStatistics, QueueStatistics, Report, Summary, WorkerStatistics


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def gauges(graph_file):
    plan = plan_graph(graph_file("a: {type: signal}", "b: {type: median, input: a, window: 11, worker: far}"))
    return module.Gauges(plan, Summary({name: NodeStatistics("") for name in plan.steps}))


def report(gauges, rows=(0, 0), busy=(0, 0), waiting=0, dropped=0, dead=()):
    summary = gauges.summary
    summary.nodes = {
        name: NodeStatistics("", rows=rows[k], busy_seconds=busy[k]) for k, name in enumerate("ab")
    }
    summary.queues = {"b:input": QueueStatistics(16, waiting, dropped)}
    summary.workers = {"far": WorkerStatistics(dead_links=list(dead))}
    gauges.watch(summary, Report(summary.nodes, summary.queues, summary.workers, [], {}, {}))


def test_lag_leaves_out_the_look_ahead_and_the_rows_that_were_dropped(gauges, clock):
    report(gauges)
    clock.now = 2
    report(gauges, rows=(1000, 800), busy=(0.2, 1), waiting=4, dropped=95)
    assert gauges.read()["b"] == module.Gauge(800, rate=400, busy=0.5, queue=0.25, dropped=95, lag=100)


@pytest.mark.parametrize(
    ("busy", "waiting", "expected"), [((0.1, 0.3), 0, None), ((0.1, 0.3), 16, "b"), ((0.9, 0.3), 0, "a")]
)
def test_only_a_graph_under_pressure_has_a_bottleneck(gauges, clock, busy, waiting, expected):
    report(gauges)
    clock.now = 1
    report(gauges, busy=busy, waiting=waiting)
    assert gauges.bottleneck(gauges.read()) == expected


def test_a_quiet_feed_is_healthy_but_a_silent_worker_or_a_dead_link_is_not(gauges, clock):
    report(gauges)
    clock.now = 600
    assert gauges.problems() == ["worker 'far' has been silent for 600 s"]
    report(gauges)
    assert gauges.problems() == []
    report(gauges, dead=["b:input"])
    assert gauges.problems() == ["worker 'far': link 'b:input' is dead"]


@pytest.mark.parametrize(("node", "done"), [("median", 2500), ("aggregate, rows: 100", 25)])
def test_progress_is_the_share_of_the_input_whatever_rate_comes_out(graph_file, clock, caplog, node, done):
    plan = plan_graph(graph_file("a: {type: signal, rows: 10000}", f"b: {{type: {node}, input: a}}"))
    gauges = module.Gauges(plan, Summary({}, seconds=10))
    caplog.set_level(logging.INFO, "streamfilt")
    report(gauges)
    clock.now = 2
    report(gauges, rows=(2500, done))
    for name, step in plan.steps.items():
        gauges.summary.nodes[name].info = step.outlet.info
    Progress(gauges, 1, may_draw=False).watch(gauges.summary, None)
    assert f"{done:,} rows (25%, 0:06 left)" in caplog.text
