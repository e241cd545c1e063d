"""Graphs across real processes, through the command line."""

import json
import os
import signal

import numpy as np
import pytest

from commands import is_running, read_until, started, streamfilt, wait_until
from streamfilt import Graph
from streamfilt.graph.files import shipped_graphs

pytestmark = pytest.mark.usefixtures("plugin")
PLACEMENTS = pytest.mark.parametrize("placement", [["--set", "b.worker=one"], []], ids=["one worker", "two"])


@pytest.fixture
def endless(graph_file, tmp_path):
    """A graph on two workers that never ends, and a function that waits for their process ids."""
    (tmp_path / "pids").mkdir()

    def write(*more):
        return graph_file(
            "ramp: {type: ramp, rows: null, pace: 2000, worker: one}",
            f"a: {{type: pid, input: ramp, folder: {tmp_path / 'pids'}, worker: one}}",
            f"b: {{type: pid, input: a, folder: {tmp_path / 'pids'}, worker: two}}",
            "out: {type: write, input: b, path: out.npy, worker: one}",
            *more,
        )

    def pids(count=2):
        wait_until(lambda: len(list((tmp_path / "pids").iterdir())) >= count)
        return [int(path.name) for path in (tmp_path / "pids").iterdir()]

    return write, pids


@pytest.mark.parametrize(
    "name",  # Each node costs a process.
    [
        pytest.param(name, marks=[] if name == "packet_limits" else pytest.mark.slow)
        for name in shipped_graphs()
    ],
)
def test_a_shipped_graph_gives_the_same_bytes_in_one_process_and_isolated(name, tmp_path):
    together = [f"--set={node}.worker=main" for node in Graph.load(name).declarations]
    outputs = []
    for folder, options in ((tmp_path / "together", together), (tmp_path / "apart", ["--isolate"])):
        folder.mkdir()
        printed = streamfilt("run", name, *options, cwd=folder).stdout
        outputs.append({"-": printed} | {path.name: path.read_bytes() for path in folder.iterdir()})
    assert any(outputs[0].values())
    assert outputs[0] == outputs[1]


def test_a_join_across_workers_with_unequal_delays_and_tiny_queues_finishes(graph_file):
    path = graph_file(
        "ramp: {type: ramp, rows: 900, block: 1}",
        "late: {type: median, input: ramp, window: 101, worker: two, queue: {size: 1}}",
        "score: {type: error_score, input: {test: ramp, reference: late}, queue: {size: 1, merge: false}}",
        "log: {type: event_log, input: score}",
    )
    assert json.loads(streamfilt("run", path).stdout)["values"] == 900


@PLACEMENTS
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_the_first_signal_drains_and_closes_the_outputs(endless, tmp_path, placement, number):
    write, pids = endless
    with started("run", write(), *placement, start_new_session=True) as process:
        workers = pids(1 if placement else 2)
        os.killpg(process.pid, number)
        assert process.wait() == 0
    rows = np.load(tmp_path / "out.npy").ravel()
    assert rows.tolist() == list(range(len(rows))) != []
    assert not any(map(is_running, workers))


@PLACEMENTS
def test_closing_the_terminal_drains_too(endless, tmp_path, placement):
    write, pids = endless
    terminal, line = os.openpty()
    with started("run", write(), *placement, stderr=line, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(line)
        pids(1)  # The table is drawn after a second, whether or not any worker has started.
        with os.fdopen(terminal, "rb", 0) as screen:
            read_until(screen, b"rows/s")
        process.send_signal(signal.SIGHUP)
        assert process.wait() == 0
    rows = np.load(tmp_path / "out.npy").ravel()
    assert rows.tolist() == list(range(len(rows))) != []


@PLACEMENTS
def test_the_second_signal_aborts_a_run_that_cannot_drain(endless, tmp_path, placement):
    write, pids = endless
    path = write(f"gate: {{type: gate, input: b, file: {tmp_path / 'gate'}, worker: one}}")
    with started("run", path, *placement) as process:
        wait_until((tmp_path / "gate.waiting").exists)
        process.send_signal(signal.SIGINT)
        read_until(process.stderr, b"stopping")
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert not any(map(is_running, pids(1)))


def test_a_failing_node_ends_the_run_with_its_name_and_leaves_nothing_behind(endless, tmp_path):
    write, pids = endless
    (tmp_path / "out.npy").write_text("an earlier result")
    done = streamfilt("run", write("bad: {type: fail, input: b, worker: two}"), status=1)
    assert done.stderr.endswith("error: node 'bad' failed: ZeroDivisionError: the cause\n")
    assert not any(map(is_running, pids()))
    # The source is live, so a sink that had opened by then has moved it aside.
    assert b"an earlier result" in [path.read_bytes() for path in tmp_path.glob("out*.npy")]


def test_debug_shows_the_traceback_from_inside_a_worker(endless):
    done = streamfilt("run", endless[0]("bad: {type: fail, input: b, worker: two}"), "--debug", status=1)
    assert "in transform" in done.stderr


def test_a_killed_worker_ends_the_run(endless):
    write, pids = endless
    with started("run", write()) as process:
        os.kill(pids()[0], signal.SIGKILL)
        assert process.wait() == 1
        assert b"was killed" in process.stderr.read()
    assert not any(map(is_running, pids()))


def test_no_worker_outlives_a_killed_supervisor_even_one_that_is_stuck(endless, tmp_path):
    write, pids = endless
    with started(
        "run", write(f"gate: {{type: gate, input: b, file: {tmp_path / 'gate'}, worker: two}}")
    ) as process:
        workers = pids()
        wait_until((tmp_path / "gate.waiting").exists)
        process.kill()
    assert wait_until(lambda: not any(map(is_running, workers)))
