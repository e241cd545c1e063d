"""A real Dask scheduler and real Dask workers, on loopback."""

import contextlib
import signal
import subprocess
import sys

import numpy as np
import pytest

from commands import children, free_port, is_running, started, streamfilt, wait_until
from streamfilt_nodes import Median
from trial_nodes import let_through

distributed = pytest.importorskip("distributed")
QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(plugin, tmp_path, monkeypatch):
    """The scheduler's address, and its two workers' processes by name. Only `left` has the antenna."""
    monkeypatch.chdir(tmp_path)
    with contextlib.ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *QUIET], stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        address = f"tcp://127.0.0.1:{(port := free_port())}"
        start("scheduler", "--port", str(port))
        workers = {
            name: start(
                "worker", address, "--no-nanny", "--nthreads", "1", "--name", name, "--resources", offer
            )
            for name, offer in (("left", "antenna=1"), ("right", "disk=1"))
        }
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2)
        yield address, workers


@pytest.mark.slow
def test_a_graph_runs_on_dask_through_the_loss_of_a_machine(cluster, graph_file, tmp_path):
    address, machines = cluster
    path = graph_file(
        "ramp: {type: gated_ramp, rows: 3000, pace: 500, worker: a}",
        "median: {type: median, input: ramp, window: 9, worker: b}",
        "score: {type: error_score, input: {test: median, reference: ramp}, worker: c}",
        "write: {type: write, input: score, path: out.raw, worker: c}",
        "log: {type: event_log, input: score, worker: a}",
        head="workers: {a: {resources: {antenna: 1}}}\n",
    )

    # A placement that no machine offers is refused at once.
    (tmp_path / "nowhere.yaml").write_text(path.read_text().replace("antenna", "telescope"))
    assert "needs telescope=1" in streamfilt("run", "nowhere.yaml", "--cluster", address, status=2).stderr

    let_through(1500)
    with started(
        "run", path, "--cluster", address, "--state", "state", "--checkpoint-every", "0.2"
    ) as process:
        wait_until(lambda: any(part.stat().st_size > 4000 for part in tmp_path.glob("out.raw*")))
        lost = children(machines["right"])
        assert lost
        machines["right"].kill()
        let_through(3000)
        assert process.wait() == 0, process.stderr.read()
        assert b'"values": 3000' in process.stdout.read()
        assert b"goes on from its checkpoint" in process.stderr.read()
    assert (tmp_path / "out.raw").read_bytes() == Median(window=9)(np.arange(3000.0)).data.tobytes()
    assert not any(map(is_running, lost + children(machines["left"])))

    # Stopping the one terminal drains and stops every worker.
    with started(
        "run", path, "--cluster", address, "--set", "ramp.rows=null", "--set", "write.path=more.raw"
    ) as process:
        wait_until(lambda: any(part.stat().st_size for part in tmp_path.glob("more.raw*")))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0, process.stderr.read()
    assert not children(machines["left"])


def test_a_local_cluster_runs_a_graph_and_adds_no_messages_of_its_own(graph_file, tmp_path, plugin):
    path = graph_file(
        "ramp: {type: ramp, rows: 300, pace: 200, worker: a}",
        "write: {type: write, input: ramp, path: out.raw, worker: b}",
    )
    assert streamfilt("run", path, "--cluster", "local", "--quiet").stderr == ""
    assert np.fromfile(tmp_path / "out.raw").tolist() == list(range(300))


@pytest.mark.parametrize("options", [[], ["--cluster", "local"]], ids=["here", "on a cluster"])
def test_one_bad_file_does_not_stop_an_archive(tmp_path, options):
    (tmp_path / "in").mkdir()
    for name, rows in (("a", 7), ("c", 9)):
        np.save(tmp_path / f"in/{name}.npy", np.r_[7.0, 7, 7, 900, [7] * (rows - 4)])
    (tmp_path / "in/b.npy").write_text("not an array")
    done = streamfilt("denoise", "in", "-o", "out", "--events", "out", *options, cwd=tmp_path, status=2)
    assert "error: b.npy" in done.stderr
    assert "2 of 3 files cleaned" in done.stderr
    assert [np.load(tmp_path / f"out/{name}.npy").tolist() for name in "ac"] == [[7] * 7, [7] * 9]
    assert '"spike"' in (tmp_path / "out/c.events.jsonl").read_text()
