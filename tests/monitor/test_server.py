"""The monitor's routes and guards, over real sockets."""

import base64
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import commands
from commands import streamfilt, wait_until

ENDLESS = "ones: {type: signal, level: 1, amplitude: 0, rows: null, block: 10, pace: 500}"
CHANGE = json.dumps({"node": "hiss", "parameters": {"sigma": "2"}})


@pytest.fixture
def run(monitored, graph_file):
    nodes = ["hiss: {type: gaussian_noise, input: ones, sigma: 0}", "median: {type: median, input: hiss}"]
    run = monitored("run", graph_file(ENDLESS, *nodes))
    run.wait_for_rows()
    return run


def metrics(run):
    lines = run.request("/metrics")[1].splitlines()
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}


def test_a_change_needs_the_token_and_the_right_origin_and_host(run):
    assert run.request("/api/change", CHANGE)[0] == 401
    assert run.request("/api/change", CHANGE, Authorization="Bearer wrong")[0] == 401
    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        assert run.request("/api/change", CHANGE, Origin=origin, **run.bearer)[0] == 403
        assert run.request("/api/state", Origin=origin)[0] == 403
    assert run.request("/api/change", CHANGE, Host="other.example", **run.bearer)[0] == 403
    for path in ("/", "/api/state", "/metrics"):
        assert run.request(path, Host=f"other.example:{run.port}")[0] == 403
        assert run.request(path, Host=f"localhost:{run.port}")[0] == 200
    assert not run.state(node="hiss")["view"]["changes"]
    assert run.request("/api/change", CHANGE, Origin=f"http://127.0.0.1:{run.port}", **run.bearer)[0] == 200


def test_bad_requests_are_refused_with_a_reason_and_the_run_goes_on(run):
    for body in ("", "[", "[]", '{"node": "hiss", "parameters": {"sigma": 2}}'):
        assert run.request("/api/change", body, **run.bearer)[0] == 400
    assert run.change("absent", sigma="2") == (404, "no such node runs here")
    assert run.change("ones", level="2") == (422, "only a node that processes rows can change while it runs")
    assert "cannot change in mid-stream" in run.change("median", window="5")[1]
    assert "did you mean 'sigma'" in run.change("hiss", sgima="2")[1]
    assert run.request("/api/state?page=-1")[0] == 400
    assert run.request("/..%2Fserver.py")[0] == 404
    for key in ("page", "start", "step", "left", "stride", "keep"):
        assert [run.request(f"/api/rows?node=hiss&stop=9&{key}={n}")[0] for n in (0, 10**14, "x")] == [
            200,
            200,
            400,
        ]
    assert run.state(node="hiss", page=10**12)["view"]["channels"] == []
    run.finish(interrupt=True)


OFF_LOOPBACK = """
import http.cookiejar, subprocess, sys, urllib.error, urllib.request
from commands import read_until, started

for command in ("ip link set lo up", "ip address add 10.9.0.1/24 dev lo"):
    subprocess.run(command.split(), check=True)
jar = urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
client = urllib.request.build_opener(jar, urllib.request.ProxyHandler({}))

def ask(path, body=None, **headers):
    try:
        print(client.open(urllib.request.Request(site + path, body, headers)).status)
    except urllib.error.HTTPError as refusal:
        print(refusal.code)

with started("run", sys.argv[1], "--monitor", "10.9.0.1:0") as run:
    site, token = read_until(run.stderr, b"monitor: ").decode().split()[-1].split("/?token=")
    bearer, change = {"Authorization": f"Bearer {token}"}, sys.argv[2].encode()
    for path in ("/", "/main.js", "/api/state", "/api/rows", "/metrics", "/healthz", "/?token=wrong"):
        ask(path)
    ask("/metrics", Host="known.by.another.name", **bearer)
    for path in (f"/?token={token}", "/main.js", "/api/rows?node=hiss"):
        ask(path)
    ask("/api/change", change)
    ask("/api/change", change, **bearer)
"""


def test_off_loopback_everything_needs_the_token_and_its_cookie_allows_no_change(graph_file):
    pytest.importorskip("aiohttp")
    own_network = ["unshare", "--map-root-user", "--net"]
    if (
        not (shutil.which("unshare") and shutil.which("ip"))
        or subprocess.run([*own_network, "true"]).returncode
    ):
        pytest.skip("needs a network namespace")
    path = graph_file(ENDLESS, "hiss: {type: gaussian_noise, input: ones, sigma: 0}")
    command = [*own_network, sys.executable, "-c", OFF_LOOPBACK, path, CHANGE]
    done = subprocess.run(command, cwd=Path(commands.__file__).parent, capture_output=True, text=True)
    assert done.stdout.split() == ["401"] * 7 + ["200"] * 4 + ["401", "200"], done.stderr


def test_on_a_cluster_rows_are_kept_and_a_change_needs_the_token(monitored, graph_file):
    pytest.importorskip("distributed")
    path = graph_file(ENDLESS, "hiss: {type: gaussian_noise, input: ones, sigma: 0, worker: far}")
    run = monitored("run", path, "--cluster", "local")
    run.wait_for_rows()
    assert run.request("/api/change", CHANGE)[0] == 401
    row = json.loads(run.change("hiss", sigma="2")[1])["row"]
    wait_until(lambda: run.state(node="hiss")["view"]["stop"] > row + 50)
    sent = json.loads(run.request(f"/api/rows?node=hiss&start={max(0, row - 10)}&stop={row + 50}")[1])[
        "output"
    ]
    rows, values = (np.frombuffer(base64.b64decode(sent[key][1]), sent[key][0]) for key in ("first", "low"))
    assert rows.tolist() == list(range(max(0, row - 10), row + 50))
    assert np.array_equal(values != 1, rows >= row)
    assert set(run.state()["workers"]) == {"main", "far"}
    run.finish(interrupt=True)


def test_promtool_accepts_the_metrics_which_count_flags_and_drops(monitored, graph_file, plugin, tmp_path):
    if not shutil.which("promtool"):
        pytest.skip("needs promtool on PATH")
    path = graph_file(
        "feed: {type: read, path: '-', format: raw, dtype: float64, width: 1, kind: samples}",
        "scale: {type: convert, input: feed}",
        "gate: {type: gate, input: feed, file: open, worker: slow, queue: {size: 1, policy: drop_oldest}}",
    )
    run = monitored("run", path)
    run.feed(np.array([1, np.nan, 3, np.nan]).tobytes())
    drops = 'streamfilt_dropped_rows_total{input="input",node="gate"}'
    wait_until(lambda: run.feed(np.zeros(4).tobytes()) or metrics(run).get(drops))
    found = metrics(run)
    assert found['streamfilt_flags_total{kind="missing",node="scale"}'] == 2
    assert found['streamfilt_rows_total{node="scale",worker="main"}'] > 4
    fill = 'streamfilt_queue_fill_ratio{input="input",node="gate"}'
    wait_until(lambda: run.feed(np.zeros(4).tobytes()) or metrics(run)[fill] == 1)
    assert found['streamfilt_lag_rows{node="gate",worker="slow"}'] > 0
    subprocess.run(["promtool", "check", "metrics"], input=run.request("/metrics")[1], text=True, check=True)
    assert run.request("/healthz") == (200, "ok\n")
    (tmp_path / "open").touch()
    run.finish()


def test_a_change_outlives_a_crash_and_the_restart_is_counted(monitored, graph_file, plugin, tmp_path):
    (pids := tmp_path / "pids").mkdir()
    path = graph_file(
        ENDLESS,
        "hiss: {type: gaussian_noise, input: ones, sigma: 0}",
        "pid: {type: pid, input: hiss, folder: pids}",
        "out: {type: write, input: pid, path: out.npy}",
    )
    run = monitored("run", path, "--state", "state", "--json", "--report", "report.html")
    run.wait_for_rows()
    row = json.loads(run.change("hiss", sigma="2")[1])["row"]
    os.kill(int(next(pids.iterdir()).name), signal.SIGKILL)
    wait_until(lambda: metrics(run)['streamfilt_restarts_total{worker="main"}'] == 1)
    run.wait_for_rows(row + 100)
    summary = json.loads(run.finish(interrupt=True))
    out = np.load(tmp_path / "out.npy").ravel()
    assert np.array_equal(out != 1, np.arange(len(out)) >= row)
    assert summary["nodes"]["hiss"]["changes"] == {str(row): {"sigma": 2}}
    report = (tmp_path / "report.html").read_text()
    assert f"changes: {{{row}: {{sigma: 2}}}}" in report
    assert f"<dt>Rows</dt><dd>{len(out):,}</dd>" in report


def test_the_page_is_told_what_auto_chose(monitored, graph_file):
    path = graph_file(
        "a: {type: signal, rows: null, pace: 2000}",
        "b: {type: gaussian_noise, input: a, sigma: 0.1}",
        "c: {type: moving_average, input: b, window: auto}",
    )
    run = monitored("run", path)
    (chosen,) = wait_until(lambda: run.state()["chosen"])
    assert (chosen["node"], chosen["type"]) == ("c", "parameters")
    assert np.all(np.array(chosen["window"]) > 1)


def test_the_demo_can_be_watched(monitored):
    graph = json.loads(monitored("demo").request("/api/graph")[1])
    cleaned = next(node for node in graph["nodes"] if node["name"] == graph["cleaned"])
    assert (cleaned["name"].partition(".")[0], cleaned["received"]) == ("clean", "bursts")


def test_a_port_that_cannot_be_had_stops_the_run_before_it_begins(graph_file, tmp_path):
    pytest.importorskip("aiohttp")
    path = graph_file("a: {type: signal}", "b: {type: write, input: a, path: out.npy}")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = streamfilt("run", path, "--monitor", taken.getsockname()[1], status=2)
    assert "Address already in use" in done.stderr
    assert "PORT or HOST:PORT" in streamfilt("run", path, "--monitor", 70000, status=2).stderr
    assert not (tmp_path / "out.npy").exists()
