"""A live stream that is stopped, and goes on: with the same graph, or with an edited one."""

import contextlib
import json
import os
import signal
import socket

import numpy as np
import pyarrow.parquet
import pytest

from commands import PATIENCE, children, free_port, read_until, started, streamfilt, wait_until

HEADER = "time,level\n"
STATE = ("--state", "state")


def rows(first, stop, gain=1):
    return "".join(f"{k},{gain * (k + 0.5):.1f}\n" for k in range(first, stop))


def text(path):
    return path.read_text() if path.exists() else ""


def events(path, *types):
    return [(e["type"], e["row"]) for e in map(json.loads, text(path).splitlines()) if e["type"] in types]


@pytest.fixture
def logger(tmp_path, monkeypatch):
    """A logger's port, and a function that serves one connection with some rows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    with socket.create_server(("127.0.0.1", 0)) as server, contextlib.ExitStack() as stack:
        server.settimeout(PATIENCE)

        def serve(first, stop):
            stack.enter_context(server.accept()[0]).sendall((HEADER + rows(first, stop)).encode())

        yield f"tcp://127.0.0.1:{server.getsockname()[1]}", serve


def station(graph_file, url, *more, gain=1, workers="aaa"):
    addresses = ", ".join(
        f"{name}: {{address: 'tcp://127.0.0.1:{free_port()}'}}" for name in sorted({*workers})
    )
    return graph_file(
        f"feed: {{type: read, path: '{url}', columns: [level], worker: {workers[0]}}}",
        f"scale: {{type: convert, input: feed, gain: {gain}, worker: {workers[1]}}}",
        f"hold: {{type: hampel, input: scale, window: 9, worker: {workers[1]}}}",
        f"store: {{type: write, input: hold, path: out.csv, worker: {workers[2]}}}",
        f"log: {{type: event_log, input: hold, path: events.jsonl, worker: {workers[2]}}}",
        *more,
        head=f"workers: {{{addresses}}}\n",
    )


def leg(commands, serve, first, stop, folder, number=signal.SIGTERM):
    """Run until all but the held rows are out, stop, and return the messages."""
    with contextlib.ExitStack() as stack:
        processes = [stack.enter_context(started(*command, *STATE)) for command in commands]
        serve(first, stop)
        wait_until(lambda: f"\n{stop - 5}," in text(folder / "out.csv"))
        for process in processes:
            process.send_signal(number)
        messages = "".join(process.stderr.read().decode() for process in processes)
        assert {process.wait() for process in processes} == {-9 if number == signal.SIGKILL else 0}, messages
    return messages


def commands_for(how, path, *more):
    if how == "workers":
        return [("worker", path, "--name", name, *more) for name in "ab"]
    return [("run", path, *more, *(("--cluster", "local") if how == "cluster" else ()))]


@pytest.mark.parametrize(("how", "workers"), [("run", "aaa"), ("workers", "abb"), ("cluster", "aba")])
def test_a_stop_leaves_whole_outputs_and_the_same_command_appends(graph_file, logger, tmp_path, how, workers):
    url, serve = logger
    path = station(
        graph_file,
        url,
        f"table: {{type: write, input: hold, path: out.parquet, worker: {workers[2]}}}",
        workers=workers,
    )
    for first, number in ((0, signal.SIGTERM), (100, signal.SIGINT)):
        assert "the same command goes on" in leg(
            commands_for(how, path), serve, first, first + 100, tmp_path, number
        )
        assert text(tmp_path / "out.csv") == HEADER + rows(0, first + 100)
        assert pyarrow.parquet.read_table("out.parquet")["time"].to_pylist() == [*range(first + 100)]
    assert events(tmp_path / "events.jsonl", "gap") == [("gap", 100)]
    assert sorted(path.name for path in tmp_path.glob("out*")) == ["out.csv", "out.parquet"]


@pytest.mark.parametrize(("how", "number"), [("run", signal.SIGKILL), ("workers", signal.SIGTERM)])
def test_an_edited_graph_takes_over_when_told_to(graph_file, logger, tmp_path, how, number):
    url, serve = logger
    path = station(
        graph_file, url, "old: {type: write, input: hold, path: old.parquet, worker: b}", workers="abb"
    )
    leg(commands_for(how, path), serve, 0, 100, tmp_path, number)
    edited = (
        path.read_text()
        .replace("gain: 1", "gain: 2")
        .replace("old.parquet", "new.csv")
        .replace(" old:", " new:")
    )
    path.write_text(edited)
    assert "give --accept-changes" in streamfilt(*commands_for(how, path)[0], *STATE, status=2).stderr
    messages = leg(commands_for(how, path, "--accept-changes"), serve, 100, 200, tmp_path)
    assert (
        "from row 100 of 'feed': 'old' is gone; gain of 'scale' was 1.0, and is now 2.0; 'new' is new"
        in messages
    )
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert table.tolist() == [[k, (k + 0.5) * (1 + (k >= 100))] for k in range(200)]
    assert np.array_equal(np.loadtxt("new.csv", delimiter=",", skiprows=1), table[100:])
    assert pyarrow.parquet.read_table("old.parquet")["time"].to_pylist() == [*range(100)]
    assert events(tmp_path / "events.jsonl", "edit") == [("edit", 100)]


def test_a_paced_file_goes_on_as_if_never_stopped_and_cannot_be_swapped(graph_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", values := np.random.default_rng(0).normal(size=2000))
    path = graph_file(
        "read: {type: read, path: in.npy, pace: 20}",
        "median: {type: median, input: read, window: 3}",
        "store: {type: write, input: median, path: out.npy}",
    )
    with started("run", path, *STATE) as process:
        wait_until(lambda: (tmp_path / "out.npy").exists() and (tmp_path / "out.npy").stat().st_size > 200)
        process.terminate()
        read_until(process.stderr, b"the same command goes on")
        assert process.wait() == 0
    np.save("other.npy", values)
    edit = ("run", path, *STATE, "--accept-changes", "--set")
    assert "source 'read' changed" in streamfilt(*edit, "read.path=other.npy", status=2).stderr
    streamfilt(*edit, "read.pace=null")
    medians = np.median(np.lib.stride_tricks.sliding_window_view(values, 3), axis=1)
    assert len(found := np.load("out.npy")) == 2000
    assert np.count_nonzero(found[1:-1] != medians) <= 2  # The edit is a break.


def test_an_output_that_is_new_after_a_restart_has_the_columns_that_the_feed_has_gained(graph_file, tmp_path):
    path = graph_file(
        "feed: {type: read, path: '-', columns: [level]}", "echo: {type: write, input: feed, path: '-'}"
    )
    with started("run", path, *STATE, cwd=tmp_path) as process:
        process.stdin.write((HEADER + rows(0, 50) + "time,level,wind\n50,50.5,7\n").encode())
        read_until(process.stdout, b"50,50.5,7")
        process.terminate()
        assert process.wait() == 0
    later = "".join(f"{k},{k}.5,7\n" for k in range(51, 99)).encode()
    assert streamfilt("run", path, *STATE, cwd=tmp_path, input=later).stdout.endswith(b"level,wind\n" + later)


def test_a_restarted_worker_logs_each_health_event_once(graph_file, logger, tmp_path):
    url, serve = logger
    path = graph_file(
        f"feed: {{type: read, path: '{url}', columns: [level], max_silence: 0.2}}",
        "log: {type: event_log, input: feed, path: events.jsonl, worker: far}",
    )

    def is_saved():
        with contextlib.suppress(FileNotFoundError):
            return any(b"no rows for" in file.read_bytes() for file in tmp_path.rglob("far.*/*.checkpoint"))

    with started("run", path, *STATE) as process:
        serve(0, 10)
        wait_until(is_saved)
        for worker in children(process):
            os.kill(worker, signal.SIGKILL)
        read_until(process.stderr, b"worker 'far' goes on from its checkpoint")
        process.terminate()
        assert process.wait() == 0
    logged = [line for line in text(tmp_path / "events.jsonl").splitlines() if '"health"' in line]
    assert len(logged) == len(set(logged)) > 0
