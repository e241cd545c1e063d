"""Graphs in one process."""

import asyncio
import threading
import time

import numpy as np
import pytest

import streamfilt
from streamfilt import Graph, GraphError, RunError
from streamfilt.node import RowNode
from streamfilt_nodes import ErrorScore, Median
from trial_nodes import Collect, Collected, Fail, Ramp


def chain(*nodes, queue=None, before=None):
    graph, out, previous = Graph(), Collected(), None
    for index, node in enumerate(nodes):
        previous = graph.add(f"n{index}", node, previous)
    graph.add("out", Collect(into=out, before=before), previous, queue=queue)
    return graph, out


class Call(RowNode):
    function: object

    def transform(self, block, run):
        self.function(block)
        return block


def test_fan_out_gives_every_branch_every_row():
    graph, first = chain(Ramp(rows=95), Median())
    graph.add("other", Collect(into=(second := Collected())), "n0")
    summary = streamfilt.run(graph)
    assert first.whole.data[:, 0].tolist() == second.whole.data[:, 0].tolist() == list(range(95))
    assert (first.ending, summary.nodes["out"].rows, summary.stopped) == ("closed", 95, False)


@pytest.mark.parametrize("late", ["test", "reference"])
def test_a_join_aligns_branches_whose_delays_differ_by_more_than_its_queue(late):
    graph, _ = chain(Ramp(rows=700, block=1), Median(window=101))
    inputs = {"test": "n0", "reference": "n0"} | {late: "n1"}
    graph.add("score", ErrorScore(), inputs, queue={"size": 1, "merge": False})
    ramp = np.arange(700.0)
    expected = np.abs(Median(window=101)(ramp).data - ramp).mean()
    assert streamfilt.run(graph).metrics["score"]["mae"] == pytest.approx(expected)


def test_a_slow_sink_holds_the_source_back():
    produced, leads = [], []

    def note_lead():
        time.sleep(0.001)
        leads.append(len(produced) - len(leads))

    nodes = Ramp(rows=200, block=1), Call(function=produced.append)
    graph, out = chain(*nodes, queue={"size": 4, "merge": False}, before=note_lead)
    streamfilt.run(graph)
    assert out.whole.rows == 200
    assert max(leads) <= 2 * 4 + 1  # one queue's worth being written, and one waiting


@pytest.mark.parametrize(("queue", "places"), [(None, 2), ({"size": 9}, 9)])
def test_few_large_blocks_wait_unless_the_graph_asks_for_more(queue, places):
    graph, out = chain(Ramp(rows=5 * 2**16, block=2**16), queue=queue)
    assert streamfilt.run(graph).queues["out:input"].size == places
    assert out.whole.rows == 5 * 2**16


def test_a_source_that_may_wait_is_read_only_a_little_ahead():
    read, leads = [], []

    class Feed(Ramp):
        waits = True

        def read(self, run):
            for item in super().read(run):
                read.append(item)
                yield item

    def note_lead():
        time.sleep(0.0002)
        leads.append(len(read) - len(leads))

    graph, out = chain(Feed(rows=2000, block=1), queue={"size": 4, "merge": False}, before=note_lead)
    streamfilt.run(graph)
    assert out.whole.data[:, 0].tolist() == list(range(2000))
    assert max(leads) <= 64 + 2 * 4 + 3  # the reader's blocks, the queue's, and those in hand


def test_drop_oldest_never_stalls_the_source_and_shows_what_it_dropped():
    finished = threading.Event()
    nodes = Ramp(rows=1000), Call(function=lambda block: block.stop == 1000 and finished.set())
    graph, out = chain(*nodes, queue={"size": 3, "policy": "drop_oldest"}, before=finished.wait)
    dropped = streamfilt.run(graph).queues["out:input"].dropped_rows
    kept = set(out.whole.data[:, 0])
    spans = [event.values for event in out.whole.events if event.type == "drop"]
    announced = {span["first_row"] + k for span in spans for k in range(span["rows"])}
    assert 999 in kept
    assert announced == set(range(1000)) - kept
    assert dropped == len(announced) > 800


def test_a_failing_node_is_named_and_the_outputs_are_aborted():
    graph, out = chain(Ramp(rows=None), Fail(row=2000))
    with pytest.raises(RunError, match="node 'n1' failed: ZeroDivisionError: the cause"):
        streamfilt.run(graph)
    assert out.ending == "aborted"


@pytest.mark.parametrize("failing_row", [150, 200])
def test_a_feed_of_lone_rows_passes_queues_in_order_and_a_failure_on_its_way_is_named(failing_row):
    written = threading.Semaphore(0)

    class Feed(Ramp):
        waits = True

        def read(self, run):
            for count, item in enumerate(super().read(run)):
                yield item
                while count > 2 and not (written.acquire(timeout=0.01) or run.stop.is_set()):
                    pass

    nodes = Feed(rows=200, block=1), Median(), Median(), Fail(row=failing_row)
    graph, out = chain(*nodes, before=written.release)
    if failing_row < 200:
        with pytest.raises(RunError, match="node 'n3' failed: ZeroDivisionError"):
            streamfilt.run(graph)
    else:
        streamfilt.run(graph)
    assert out.whole.data[:, 0].tolist() == list(range(failing_row))


def test_a_paced_source_lets_no_row_out_early():
    arrivals = []
    began = time.perf_counter()
    streamfilt.run(
        chain(
            Ramp(rows=30, block=30, pace=200),
            Call(function=lambda b: arrivals.append((b.stop, time.perf_counter()))),
        )[0]
    )
    assert arrivals[-1][0] == 30
    assert all(stop - 1 <= (moment - began) * 200 for stop, moment in arrivals)


async def test_setting_stop_drains_the_rows_still_held():
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    graph, out = chain(Ramp(rows=None), Median(window=31), before=lambda: loop.call_soon_threadsafe(stop.set))
    summary = await streamfilt.run_async(graph, stop=stop)
    assert (out.ending, summary.stopped) == ("closed", True)
    assert out.whole.rows == summary.nodes["n0"].rows > 0


async def test_cancelling_aborts_the_outputs():
    flowing, loop = asyncio.Event(), asyncio.get_running_loop()
    graph, out = chain(Ramp(rows=None), before=lambda: loop.call_soon_threadsafe(flowing.set))
    task = asyncio.create_task(streamfilt.run_async(graph))
    await flowing.wait()
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert out.ending == "aborted"


async def test_the_loop_goes_on_while_a_node_computes():
    loop = asyncio.get_running_loop()

    def need_the_loop(block):
        time.sleep(0.005)
        asyncio.run_coroutine_threadsafe(asyncio.sleep(0), loop).result(30)

    summary = await streamfilt.run_async(chain(Ramp(rows=30), Call(function=need_the_loop))[0])
    assert summary.nodes["out"].rows == 30


async def test_run_works_where_a_loop_is_already_running():
    assert streamfilt.run(chain(Ramp())[0]).nodes["out"].rows == 100


def test_a_node_that_other_processes_cannot_find_is_refused():
    with pytest.raises(GraphError, match="Ramp must be in a file given as a plug-in"):
        streamfilt.run(chain(Ramp())[0], isolate=True)
