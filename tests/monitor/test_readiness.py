import json
import os
import re
import signal
import socket
import threading
import time
import urllib.error
import urllib.request

import numpy as np
import pytest

from commands import started, wait_until
from feeds import LOOPBACK, await_message, finish, relay_graph
from streamfilt import Graph
from streamfilt.monitor import readiness
from streamfilt.monitor.gauges import Gauges
from streamfilt.node import Block, Health, Source, StreamInfo
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt.runtime.worker import vitals
from streamfilt_nodes import Write

pytest.importorskip("aiohttp")


def get(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def logged_health(folder):
    lines = (folder / "events.jsonl").read_text().splitlines()
    return [(event["node"], event["state"]) for event in map(json.loads, lines) if event["type"] == "health"]


def test_readyz_an_event_and_a_metric_follow_a_feed_and_an_output_across_workers(tmp_path):
    with socket.socket() as logger, socket.socket() as receiver:
        urls = []
        for server in (logger, receiver):
            server.bind((LOOPBACK, 0))
            urls.append(f"tcp://{LOOPBACK}:{server.getsockname()[1]}")
        graph = relay_graph(tmp_path, {"path": urls[0], "max_silence": 1}, {"path": urls[1], "worker": "far"})
        with started("run", graph, "--monitor", 0) as process:
            root = await_message(process, r"monitor: (http://[^/]+)")[1]

            def becomes(node, state):
                wait_until(lambda: dict(logged_health(tmp_path)).get(node) == state)
                wait_until(lambda: json.loads(get(f"{root}/api/state")[1])["health"][node]["state"] == state)
                assert (
                    f'streamfilt_node_ready{{node="{node}"}} {state == "ok":d}' in get(f"{root}/metrics")[1]
                )

            await_message(process, "refused")
            wait_until(lambda: "'read' is disconnected: Connection refused" in get(f"{root}/readyz")[1])
            logger.listen()
            with logger.accept()[0] as peer:
                peer.sendall(b"a,b\n5,1\n4,1\n3,1\n")
                wait_until((tmp_path / "events.jsonl").exists)
                becomes("write", "disconnected")
                receiver.listen()
                output = receiver.accept()[0]
                becomes("write", "ok")
                becomes("read", "silent")
                assert get(f"{root}/readyz") == (503, "'read' is silent: no rows for over 1 s\n")
                assert get(f"{root}/healthz") == (200, "ok\n")
                metrics = get(f"{root}/metrics")[1]
                assert "streamfilt_ready 0" in metrics
                assert float(re.search(r'idle_seconds{node="read"} (.*)', metrics)[1]) > 1
                wait_until(lambda: peer.sendall(b"2,1\n") or get(f"{root}/readyz") == (200, "ok\n"))
                logger.close()
            becomes("read", "disconnected")
            with output:
                output.shutdown(socket.SHUT_WR)
                finish(process, signal.SIGTERM)


class Unplugged(Source):
    def probe(self):
        return "samples"

    def read(self, run):
        yield StreamInfo("samples", np.dtype("f8"), 1)
        yield Block(0, np.zeros((100_000, 1)))
        Health.current().disconnected("the cable is out")
        run.stop.wait()


def test_a_plug_in_reports_its_cause_and_a_stuck_output_shows_by_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(vitals, "_BLOCKED_SECONDS", 0.3)
    os.mkfifo(pipe := tmp_path / "pipe")
    graph = Graph()
    graph.add("sensor", Unplugged())
    graph.add("out", Write(path=pipe, format="csv"), "sensor")
    execution = Execution(plan_graph(graph))
    ready, seen = readiness.Readiness(Gauges(execution.plan, execution.summary)), []
    assert "starting" in ready.problems()[0]

    def watch(summary, report):
        if not seen and [one.state for one in ready.nodes().values()] == ["disconnected", "blocked"]:
            seen.extend(ready.problems())
            with monkeypatch.context() as later:
                later.setattr(time, "monotonic", lambda now=time.monotonic(): now + 6)  # noqa: B008
                seen.append(ready.nodes()["out"].cause)
            threading.Thread(target=pipe.read_bytes, daemon=True).start()
            execution.drain()

    execution.watchers += [ready.watch, watch]
    execution.run()
    assert seen == [
        "'sensor' is disconnected: the cable is out",
        "'out' is blocked: the output has taken nothing for over 0.3 s",
        "worker 'main' does not answer",
    ]
    assert ready.problems() == []
