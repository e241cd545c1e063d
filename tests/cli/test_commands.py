import json
import os
import pty
import re
import signal

import numpy as np
import pytest
from PIL import Image

from commands import started, streamfilt


def test_check_shows_nodes_streams_workers_and_delay(graph_file):
    path = graph_file("a: {type: scene, width: 64}", "b: {type: median, input: a, worker: far}")
    listing = streamfilt("check", path, "--set", "b.window=7").stdout.decode()
    assert re.search(r"b +median +a +lines, 64 uint8 +far +3\n", listing)
    assert listing.endswith("nodes: 2, workers: 2, delay: 3 rows\n")
    chart = streamfilt("check", path, "--mermaid").stdout.decode()
    assert chart.startswith("flowchart LR\n")
    assert "n0 ==> n1" in chart


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["chek"], "did you mean 'check'"),
        (["run", "dmeo"], "did you mean 'demo'"),
        (["run", "absent.yaml"], "absent.yaml: No such file"),
        (["check", "demo", "--set", "rows"], "NODE.PARAM=VALUE"),
        (["nodes", "Medain"], "did you mean 'median'"),
        (["denoise", "in.csv"], "IN -o OUT"),
        (["denoise", "in.csv", "-o", "out.csv", "--max-delay", "0"], "--max-delay must be an integer ≥ 1"),
    ],
)
def test_bad_usage_gets_a_message_and_status_2(words, message):
    done = streamfilt(*words, status=2)
    assert message in done.stderr
    assert not done.stdout


def test_nodes_lists_explains_and_gives_the_schema():
    assert re.search(rb"filters +median +Replace each value", streamfilt("nodes").stdout)
    assert b"window: an odd integer from 1 to 100001 [3]" in streamfilt("nodes", "median").stdout
    schema = json.loads(streamfilt("nodes", "--schema").stdout)
    assert "median" in schema["properties"]["nodes"]["additionalProperties"]["properties"]["type"]["enum"]


def test_the_demo_finds_lines_lowers_the_error_and_draws_three_panels(tmp_path):
    printed = streamfilt("demo", cwd=tmp_path).stdout.decode()
    assert printed.count("damaged line: row") > 5
    before, after = (
        float(re.search(rf"^{name} .* (\S+)$", printed, re.M)[1]) for name in ("before", "after")
    )
    assert after > before + 10
    assert np.array(Image.open(tmp_path / "demo.png")).shape == (400, 3 * 512 + 16, 3)


def test_a_long_run_shows_progress_on_a_terminal(graph_file, plugin):
    path = graph_file("a: {type: ramp, rows: null, pace: 100}")
    screen, terminal = pty.openpty()
    with started("run", path, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while b"rows/s" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    os.close(screen)


def test_keys_with_no_name_are_for_the_default_worker(tmp_path):
    streamfilt("keys", "--keys", tmp_path / "keys")
    assert sorted(path.name for path in (tmp_path / "keys").iterdir()) == ["main.public", "main.secret"]
