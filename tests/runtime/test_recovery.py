"""Runs with a state folder, killed and run again."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import streamfilt as library
from commands import children, read_until, started, wait_until
from streamfilt import Graph, InputError, RunError
from streamfilt.node import RowNode
from streamfilt.runtime.instructions import Recovery
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt.stream import concatenate
from streamfilt_nodes import Convert, EventLog, Median, Read, Write
from trial_nodes import GatedRamp, let_through

ROOT = Path(__file__).parents[2]
VALUES = np.random.default_rng(0).normal(size=3000)
STATE = ("--state", "state", "--checkpoint-every", "0.05")


def checkpoints(folder):
    return sorted(folder.glob("state/*/*.worker/*.checkpoint"))


class Crash(RowNode):
    """Fails once the file `crash` exists. No other process can find it, so its graph runs in this one."""

    folder: str

    def transform(self, block, run):
        is_time = block.stop == len(VALUES) or (block.start > 500 and len(checkpoints(Path(self.folder))) > 1)
        if is_time and Path(self.folder, "crash").exists():
            raise RuntimeError("crashed")
        return block


class Held(Read):
    """Holds its last row back until there are two checkpoints, however slow the disk is."""

    def read(self, run):
        info, *blocks = super().read(run)
        early, last = concatenate(blocks).split(len(VALUES) - 1)
        yield from (info, early)
        folder = Path(self.path).parent
        wait_until(lambda: len(checkpoints(folder)) > 1 or not (folder / "crash").exists())
        yield last


@pytest.fixture
def crashed(tmp_path):
    """A function that runs a graph again, after it has crashed part of the way through."""
    np.save(tmp_path / "in.npy", VALUES)
    Median(window=5)(VALUES)  # Compiling would leave the paced rows all due at once.

    def run(window=5):
        graph = Graph()
        graph.add("read", Held(path=tmp_path / "in.npy", pace=4000))
        graph.add("median", Median(window=window), "read")
        graph.add("crash", Crash(folder=tmp_path), "median")
        graph.add("write", Write(path=tmp_path / "out.raw"), "crash")
        return Execution(plan_graph(graph), Recovery(str(tmp_path / "state"), 0.01)).run()

    (tmp_path / "crash").touch()
    with pytest.raises(RunError, match="crashed"):
        run()
    (tmp_path / "crash").unlink()
    return run


@pytest.mark.parametrize("damage", [None, "torn", "flipped"])
def test_a_run_goes_on_from_the_newest_whole_checkpoint(crashed, tmp_path, damage, caplog):
    newest = checkpoints(tmp_path)[-1]
    content = newest.read_bytes()
    if damage:
        newest.write_bytes(content[:-9] if damage == "torn" else content[:-9] + b"?" + content[-8:])
    assert crashed().nodes["write"].rows == len(VALUES)
    assert (tmp_path / "out.raw").read_bytes() == Median(window=5)(VALUES).data.tobytes()
    assert ("is damaged" in caplog.text) == bool(damage)
    assert not list((tmp_path / "state").iterdir())


def test_state_that_is_all_damaged_is_refused(crashed, tmp_path):
    for path in checkpoints(tmp_path):
        path.write_bytes(b"")
    with pytest.raises(InputError, match="only damaged checkpoints"):
        crashed()


def test_state_of_a_later_version_is_refused(crashed, tmp_path):
    newest = checkpoints(tmp_path)[-1]
    newest.write_bytes(newest.read_bytes().replace(b"streamfilt state\x02", b"streamfilt state\x03"))
    with pytest.raises(InputError, match="state version 3"):
        crashed()


def test_state_from_another_graph_is_refused(crashed):
    with pytest.raises(InputError, match="belongs to another graph: window of 'median' was 5, and is now 7"):
        crashed(window=7)


def test_state_from_another_input_is_refused_and_kept(crashed, tmp_path):
    np.save(tmp_path / "in.npy", np.r_[0, VALUES[1:]])
    with pytest.raises(InputError, match="belongs to another input"):
        crashed()
    np.save(tmp_path / "in.npy", VALUES)
    assert crashed().nodes["write"].rows == len(VALUES)


def test_a_live_source_loses_nothing_that_it_had_received_and_marks_the_restart(graph_file, tmp_path):
    path = graph_file(
        "read: {type: read, path: '-', format: raw, dtype: uint8, width: 1, kind: samples}",
        "write: {type: write, input: read, path: out.raw}",
        "echo: {type: write, input: read, path: '-'}",
        "log: {type: event_log, input: read, path: events.jsonl}",
    )
    with started("run", path, "--state", "state", "--checkpoint-every", "600", cwd=tmp_path) as process:
        process.stdin.write(b"before\n")
        read_until(process.stdout, b"before")
        os.kill(*children(process), signal.SIGKILL)
        read_until(process.stderr, b"restarting")
        process.stdin.write(b"after\n")
        process.stdin.close()
        assert process.wait() == 0
    assert (tmp_path / "out.raw").read_bytes() == b"before\nafter\n"
    (event,) = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
    assert (event["type"], event["row"]) == ("gap", 7)


def test_a_worker_that_keeps_dying_ends_the_run(graph_file, tmp_path, plugin):
    script = (
        "import streamfilt.runtime.launch.supervisor as s, streamfilt.cli.main as m;"
        "s.MAX_RESTARTS = 2; m.main()"
    )
    path = graph_file("ramp: {type: ramp}", "die: {type: fail, input: ramp, kill: true}")
    done = subprocess.run(
        [sys.executable, "-c", script, "run", path, *STATE], cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, done.stderr.count(b"restarting it")) == (1, 2)
    assert b"restarted 2 times in a row" in done.stderr


def test_a_stuck_branch_with_a_drop_policy_stalls_neither_the_others_nor_their_end(
    graph_file, tmp_path, plugin
):
    path = graph_file(
        "ramp: {type: ramp, rows: 20000, worker: one}",
        "write: {type: write, input: ramp, path: out.raw, worker: one}",
        "stuck: {type: gate, input: ramp, file: gate, worker: two, queue: {policy: drop_oldest}}",
    )
    with started("run", path, *STATE, cwd=tmp_path) as process:
        wait_until(lambda: sum(path.stat().st_size for path in tmp_path.glob("out.raw")) == 8 * 20000)
        (tmp_path / "gate").touch()
        assert process.wait() == 0
        assert b"rows were dropped in front of 'stuck'" in process.stderr.read()


def test_a_change_in_mid_run_survives_a_crash_and_can_be_repeated_from_the_graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def graph(out):
        graph = Graph()
        graph.add("ramp", GatedRamp(rows=3000, pace=4000 if out == "live" else None))
        graph.add("scale", Convert(), "ramp")
        graph.add("write", Write(path=tmp_path / f"{out}.raw"), "scale")
        graph.add("log", EventLog(path=tmp_path / f"{out}.jsonl"), "scale")
        return graph

    def steer(summary, report):
        if len(report.answers) == 2:
            assert "output type" in report.answers["bad"]
            raise RunError("a crash in the watcher")
        if summary.nodes["scale"].rows:
            first.instructions.changes = {
                "good": ("scale", {"gain": 2}),
                "bad": ("scale", {"dtype": "uint8"}),
            }
            first.pass_on_instructions()

    first, second = (
        Execution(plan_graph(graph("live")), Recovery(str(tmp_path / "state"), 600)) for _ in "12"
    )
    first.watchers.append(steer)
    let_through(2000)
    with pytest.raises(RunError, match="watcher"):
        first.run()
    changes = first.summary.nodes["scale"].changes
    let_through(3000)
    second.run()
    library.run(graph("again"), overrides={"scale.changes": changes})
    ((row, _),) = changes.items()
    assert np.fromfile(tmp_path / "live.raw").tolist() == [k * (1 + (k >= row)) for k in range(3000)]
    for suffix in ("raw", "jsonl"):
        assert (tmp_path / f"live.{suffix}").read_bytes() == (tmp_path / f"again.{suffix}").read_bytes()


@pytest.mark.slow
def test_outputs_match_through_random_kills():
    command = [
        sys.executable,
        ROOT / "tools/faults.py",
        "--kills",
        "6",
        "--seconds",
        "3",
        "--graphs",
        "samples",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
