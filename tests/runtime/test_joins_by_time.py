"""Graphs that change the rate and join by time: from files, from live feeds, and across crashes."""

import json
import signal
import socket

import numpy as np
import pandas as pd
import pytest

import streamfilt as library
from commands import free_port, read_until, started, streamfilt, wait_until
from feeds import LOOPBACK, finish
from streamfilt import Graph, GraphError
from streamfilt.graph.planner import make_plan
from streamfilt.runtime.worker import joining

START = pd.Timestamp("2026-03-01T12:00:00Z")
STATE = ("--state", "state", "--checkpoint-every", "0.05")


def save_table(path, seconds, **channels):
    times = (START + pd.to_timedelta(seconds, "s")).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    pd.DataFrame({"when": times, **channels}).to_csv(path, index=False)


@pytest.fixture
def rig(tmp_path, graph_file):
    x = np.random.default_rng(0).normal(size=3000).round(3)
    save_table(tmp_path / "rig.csv", np.arange(3000) / 100, g=x, note="ok")
    save_table(tmp_path / "mast.csv", [2.5, 5, 25], wind=[3, 4, 5])

    def graph(output="out.csv", pace="null"):
        return graph_file(
            f"feed: {{type: read, path: rig.csv, pace: {pace}}}",
            "mast: {type: read, path: mast.csv}",
            "slow: {type: aggregate, input: feed, every: 1s, take: [rms, max]}",
            "both: {type: merge, input: {main: slow, other: mast}, tolerance: 10s}",
            f"store: {{type: write, input: both, path: {output}}}",
        )

    return graph, x.reshape(30, 100)


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_new_rows_are_written_with_their_new_times_and_names(rig, tmp_path, suffix):
    graph, x = rig
    library.run(Graph.load(graph(f"out.{suffix}")))
    read = {
        "csv": pd.read_csv,
        "parquet": pd.read_parquet,
        "jsonl": lambda path: pd.read_json(path, lines=True),
    }
    out = read[suffix](tmp_path / f"out.{suffix}")
    assert list(out) == ["time", "g_rms", "g_max", "wind"]
    assert pd.to_datetime(out["time"]).tolist() == pd.date_range(START, periods=30, freq="1s").tolist()
    np.testing.assert_allclose(out["g_rms"], np.sqrt((x**2).mean(axis=1)))
    np.testing.assert_array_equal(out["wind"], np.repeat([np.nan, 3, 4, np.nan, 5], [3, 2, 11, 9, 5]))


def test_across_workers_and_killed_it_gives_the_same_bytes_and_a_report(rig, tmp_path):
    graph, _ = rig
    library.run(Graph.load(graph("plain.csv")))
    words = ("run", graph(pace=1500), "--set", "both.worker=far", *STATE, "--report", "report.html")
    with started(*words, cwd=tmp_path) as process:
        wait_until(lambda: any(b"2026" in path.read_bytes() for path in tmp_path.glob("*out.csv*")))
        process.kill()
    streamfilt(*words, cwd=tmp_path)
    assert (tmp_path / "out.csv").read_bytes() == (tmp_path / "plain.csv").read_bytes()
    assert "g_rms" in (tmp_path / "report.html").read_text()


def test_a_plan_adds_up_its_delay_in_source_rows_and_seconds(rig, graph_file):
    def delays(path):
        graph = graph_file(
            f"feed: {{type: read, path: '{path}'}}",
            "less: {type: decimate, input: feed, factor: 4}",
            "calm: {type: median, input: less, window: 5}",
            "slow: {type: aggregate, input: calm, every: 1s}",
            "last: {type: median, input: slow, window: 3}",
        )
        return [str(step.outlet.timing) for step in make_plan(Graph.load(graph)).steps.values()][1:]

    assert delays("rig.csv") == [
        "47 rows (0.47 s)",
        "55 rows (0.55 s)",
        "159 rows (1.59 s)",
        "259 rows (2.59 s)",
    ]
    assert delays("tcp://127.0.0.1:5000")[-1] == "59 rows + 2 s"


def test_rows_of_different_rates_are_not_paired_by_index(rig, graph_file):
    graph = graph_file(
        "feed: {type: read, path: rig.csv}",
        "less: {type: decimate, input: feed}",
        "score: {type: error_score, input: {test: less, reference: feed}}",
    )
    with pytest.raises(GraphError, match="at different rates"):
        make_plan(Graph.load(graph))


def diamond(graph_file, folder, main, other):
    """The period is far longer than the queues."""
    np.save(folder / "in.npy", np.arange(400_000.0))
    graph = graph_file(
        "feed: {type: read, path: in.npy, rate: 1000}",
        "slow: {type: aggregate, input: feed, every: 200s, take: max}",
        f"both: {{type: merge, input: {{main: {main}, other: {other}}}, queue: {{size: 1}}}}",
        "store: {type: write, input: both, path: out.npy}",
    )
    library.run(Graph.load(graph))
    return np.load(folder / "out.npy")


def test_two_branches_of_one_source_do_not_deadlock(graph_file, tmp_path):
    assert diamond(graph_file, tmp_path, "slow", "feed").tolist() == [[199_999, 0], [399_999, 200_000]]
    out = diamond(graph_file, tmp_path, "feed", "slow")
    np.testing.assert_array_equal(out[:, 1], np.repeat([199_999, 399_999], 200_000))


@pytest.mark.parametrize(("main", "other", "rows"), [("feed", "slow", 400_000), ("slow", "feed", 2)])
def test_what_is_held_is_bounded_and_main_rows_pass(
    graph_file, tmp_path, monkeypatch, caplog, main, other, rows
):
    monkeypatch.setattr(joining, "HELD_BYTES", 10_000)
    monkeypatch.setattr(joining, "STUCK_SECONDS", 0.01)
    assert len(diamond(graph_file, tmp_path, main, other)) == rows
    assert "too far ahead" in caplog.text


class Live:
    """A graph that listens for two feeds."""

    def __init__(self, graph_file, folder, settings):
        self.ports, self.folder = {"main": free_port(), "mast": free_port()}, folder
        self.graph = graph_file(
            *(
                f"{name}: {{type: read, path: 'tcp://{LOOPBACK}:{port}?listen', format: jsonl}}"
                for name, port in self.ports.items()
            ),
            f"both: {{type: merge, input: {{main: main, other: mast}}, wait: 0.2s, {settings}}}",
            "store: {type: write, input: both, path: out.jsonl}",
        )
        self._sockets = {}

    def send(self, name, channel, seconds):
        def connect():
            try:
                return socket.create_connection((LOOPBACK, self.ports[name]))
            except ConnectionRefusedError:
                return None

        self._sockets[name] = self._sockets.get(name) or wait_until(connect)
        self._sockets[name].sendall(
            "".join(f'{{"time": {t}, "{channel}": {t}.5}}\n' for t in seconds).encode()
        )

    def rows(self, count):
        path = self.folder / "out.jsonl"
        wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") >= count)
        return [json.loads(line) for line in path.read_text().splitlines()]

    def hang_up(self):
        while self._sockets:
            self._sockets.popitem()[1].close()


def test_a_dead_feed_holds_up_no_row_and_a_restart_makes_the_same_ones(graph_file, tmp_path):
    live = Live(graph_file, tmp_path, "tolerance: 3s, channels: [wind]")
    words = ("run", live.graph, "--state", "state", "--checkpoint-every", "1000")
    with started(*words, cwd=tmp_path) as process:
        live.send("main", "g", range(4))
        assert [row["wind"] for row in live.rows(4)] == [None] * 4
        live.send("mast", "wind", range(6))
        wait_until(lambda: any(b"wind" in path.read_bytes() for path in tmp_path.rglob("mast*/*.journal")))
        live.send("main", "g", range(4, 10))
        before = live.rows(10)
        assert [row["wind"] for row in before[6:]] == [5.5, 5.5, 5.5, None]
        process.kill()
    live.hang_up()
    with started(*words, cwd=tmp_path) as process:
        read_until(process.stderr, b"listening on")  # The killed run's worker has let go of its ports.
        live.send("main", "g", range(10, 14))
        live.rows(14)
        finish(process, signal.SIGINT)
    live.hang_up()
    assert live.rows(14)[:10] == before


def test_a_feed_that_never_begins_is_left_out(graph_file, tmp_path):
    live = Live(graph_file, tmp_path, "tolerance: 0.1s")
    with started("run", live.graph, cwd=tmp_path) as process:
        live.send("main", "g", range(4))
        assert live.rows(4)[3] == {"time": 3, "g": 3.5}
        finish(process, signal.SIGINT)
    live.hang_up()
