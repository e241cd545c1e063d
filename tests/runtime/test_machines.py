"""Workers that are started one by one, as on separate machines."""

import contextlib
import os
import shutil
import signal
import stat
import subprocess
import time

import numpy as np
import pytest

from commands import COMMAND, free_port, read_until, started, streamfilt, wait_until
from streamfilt_nodes import Median
from trial_nodes import let_through

ROWS = 3000
EXPECTED = Median(window=9)(np.arange(ROWS, dtype=float)).data.tobytes()


@pytest.fixture
def spread(graph_file, tmp_path, plugin, monkeypatch):
    """Writes a graph that runs from worker a through b to c."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.chdir(tmp_path)

    def write(a="127.0.0.1", b="127.0.0.1"):
        addresses = f"a: {{address: 'tcp://{a}:{free_port()}'}}, b: {{address: 'tcp://{b}:{free_port()}'}}"
        return graph_file(
            f"ramp: {{type: gated_ramp, rows: {ROWS}, pace: 2000, worker: a}}",
            "median: {type: median, input: ramp, window: 9, worker: b}",
            "write: {type: write, input: median, path: out.raw, worker: c}",
            head=f"workers: {{{addresses}}}\n",
        )

    return write


def written(folder):
    return sum(path.stat().st_size for path in folder.glob("out.raw*"))


def test_workers_start_in_any_order_and_one_can_be_stopped_or_killed_and_started_again(spread, tmp_path):
    command = ("worker", spread(), "--state", "state", "--checkpoint-every", "0.1", "--name")
    with started(*command, "c") as last, started(*command, "a") as first:
        for rows, number, status in ((1000, signal.SIGKILL, -signal.SIGKILL), (2000, signal.SIGTERM, 0)):
            let_through(rows)
            with started(*command, "b") as middle:
                wait_until(lambda rows=rows: written(tmp_path) > 8 * (rows - 500))
                middle.send_signal(number)
                if not status:
                    first.terminate()
                assert middle.wait() == status
        assert first.wait() == 0
        let_through(ROWS)
        with started(*command, "a") as first:
            assert "has ended" not in streamfilt(*command, "b").stderr
            assert (first.wait(), last.wait()) == (0, 0)
    assert "has ended; for a new one" in streamfilt(*command, "a").stderr
    assert (tmp_path / "out.raw").read_bytes() == EXPECTED


def test_a_worker_with_other_parameters_is_refused(spread):
    path = spread()
    with started("worker", path, "--name", "a"):
        done = streamfilt("worker", path, "--name", "b", "--set", "median.window=7", status=1)
    assert "runs another graph" in done.stderr


def test_leaving_loopback_needs_keys_which_only_their_owner_can_read(spread, tmp_path):
    path = spread(a="antenna.invalid")  # It is refused before any socket opens.
    assert "streamfilt keys c" in streamfilt("worker", path, "--name", "c", status=2).stderr
    streamfilt("keys", "c")
    folder = tmp_path / "config/streamfilt/keys"
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())}
    assert modes == {"keys": 0o700, "c.secret": 0o600, "c.public": 0o600}
    assert "b.public" in streamfilt("worker", path, "--name", "c", status=2).stderr
    secret = (folder / "c.secret").read_bytes()
    assert b"kept the existing" in streamfilt("keys", "c").stdout
    assert (folder / "c.secret").read_bytes() == secret
    (folder / "c.secret").chmod(0o644)
    assert "open to other users" in streamfilt("worker", path, "--name", "c", status=2).stderr


class Namespaces:
    """Three hosts in a line, a - b - c, with no other interface."""

    def __init__(self, stack):
        self._stack = stack
        self._names = {host: f"streamfilt-{os.getpid()}-{host}" for host in "abc"}
        for name in self._names.values():
            subprocess.run(["ip", "netns", "add", name], check=True, capture_output=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", name], check=True)
        for net, (near, far) in enumerate(("ab", "bc"), start=1):
            self.do(near, f"ip link add to-{far} type veth peer name to-{near} netns {self._names[far]}")
            for number, (host, peer) in enumerate(((near, far), (far, near)), start=1):
                self.do(host, f"ip address add 10.9.{net}.{number}/24 dev to-{peer}")
                self.do(host, f"ip link set to-{peer} up")

    def do(self, host, command):
        subprocess.run(
            ["ip", "netns", "exec", self._names[host], *command.split()], check=True, capture_output=True
        )

    def lose(self, host, percent):
        self.do(host, "nft flush ruleset")
        self.do(host, "nft add table ip t ; add chain ip t c { type filter hook input priority 0 ; }")
        self.do(host, f"nft add rule ip t c numgen random mod 1000 <= {10 * percent - 1} drop")

    def start(self, host, *words):
        command = ["ip", "netns", "exec", self._names[host], *COMMAND, *map(str, words)]
        process = self._stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, bufsize=0))
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def hosts():
    with contextlib.ExitStack() as stack:
        try:
            namespaces = Namespaces(stack)
            for host in "abc":
                namespaces.lose(host, 5)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("needs root, iproute2 and nftables, to make network namespaces")
        yield namespaces


def test_three_hosts_match_through_packet_loss_and_a_partition_and_a_wrong_key_gets_nothing(
    hosts, spread, tmp_path
):
    path = spread(a="10.9.1.1", b="10.9.2.1")
    let_through(ROWS // 2)
    streamfilt("keys", "a", "b", "c", "--keys", "keys")
    streamfilt("keys", "c", "--keys", "other")
    shutil.copy("keys/b.public", "other")
    workers = {host: hosts.start(host, "worker", path, "--name", host, "--keys", "keys") for host in "ab"}
    stranger = hosts.start(
        "c", "worker", path, "--name", "c", "--keys", "other", "--set", "write.path=stolen.raw"
    )
    read_until(stranger.stderr, b"has no answer")
    workers["c"] = hosts.start("c", "worker", path, "--name", "c", "--keys", "keys")
    wait_until(lambda: written(tmp_path) > 4000)

    hosts.lose("b", 100)
    let_through(ROWS)  # only now, or a late link could carry the whole stream before the cut
    mended = time.monotonic() + 10
    read_until(workers["c"].stderr, b"is down")
    wait_until(lambda: time.monotonic() > mended)
    assert written(tmp_path) < len(EXPECTED)
    hosts.lose("b", 5)

    assert [worker.wait() for worker in workers.values()] == [0, 0, 0]
    assert (tmp_path / "out.raw").read_bytes() == EXPECTED
    assert not list(tmp_path.glob("stolen*"))
    assert b"refused a peer" in workers["b"].stderr.read()
