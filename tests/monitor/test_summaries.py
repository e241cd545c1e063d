"""What a run prints: the JSON summary and log lines."""

import json
import subprocess
import sys

from commands import read_line, started, streamfilt
from streamfilt.node.parameters import without_secrets

ENDLESS = "a: {type: signal, rows: null, pace: 200}"


def test_the_json_summary_has_its_stable_fields_and_leaves_data_alone(graph_file):
    path = graph_file("a: {type: read, path: '-'}", "b: {type: write, input: a, path: '-'}")
    done = streamfilt("run", path, "--json", "--quiet", input=b"x\n1\nNaN\n3\n")
    assert done.stdout == b"x\n1\nNaN\n3\n"
    summary = json.loads(done.stderr)
    assert " ".join(summary) == "version streamfilt seconds stopped delay rows dropped restarts flags nodes"
    assert " ".join(summary["nodes"]["b"]) == "type worker rows dropped busy_seconds events metrics changes"
    assert (summary["rows"], summary["flags"]) == (3, {"spike": 0, "line": 0, "missing": 1, "repaired": 0})


def test_off_a_terminal_a_long_run_logs_plain_lines(graph_file):
    with started("run", graph_file(ENDLESS), "--log-every", 0.1) as process:
        line = read_line(process.stderr).decode()
    assert "rows/s, queue 0%, lag 0, dropped 0" in line
    assert "\x1b" not in line


def test_log_lines_and_errors_are_json_on_request(graph_file):
    with started("run", graph_file(ENDLESS), "--log-every", 0.1, "--log-format", "json") as process:
        line = json.loads(read_line(process.stderr))
    assert {"time", "level", "message", "rows", "rate", "lag", "queue", "restarts"} <= set(line)
    failure = json.loads(streamfilt("run", "absent.yaml", "--log-format", "json", status=2).stderr)
    assert failure["level"] == "error"


def test_passwords_are_kept_off_pages():
    shown = without_secrets({"path": "mqtt://me:s3@cret@broker/topic", "password": "x", "width": 3})
    assert shown == {"path": "mqtt://me:***@broker/topic", "password": "***", "width": 3}


def test_a_run_that_nobody_watches_imports_neither_server_nor_report():
    script = "import sys, streamfilt.cli.denoise; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"aiohttp", "prometheus_client", "rich", "streamfilt.monitor.report"} & set(modules)
