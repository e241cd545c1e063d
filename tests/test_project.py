"""The project as it is shipped: its wheel, its generated files, and the plug-in that its docs show."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from commands import streamfilt

ROOT = Path(__file__).parents[1]


def install(project, target):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, project], check=True)
    return os.environ | {"PYTHONPATH": str(target)}


def test_the_generated_files_are_current():
    done = subprocess.run(
        [sys.executable, ROOT / "tools/generate.py", "--check"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_wheel_holds_both_packages_and_the_shipped_graphs(tmp_path):
    environment = install(ROOT, tmp_path / "site")
    script = (
        "from streamfilt.graph.files import shipped_graphs; import streamfilt_nodes;"
        "print(shipped_graphs()['demo'], streamfilt_nodes.__file__)"
    )
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=tmp_path, text=True)
    assert all(Path(path).is_relative_to(tmp_path) for path in found.split())
    assert (tmp_path / "site/streamfilt/monitor/page/index.html").exists()
    assert b"workers: 2" in streamfilt("check", "demo", env=environment, cwd=tmp_path).stdout


def test_the_documented_plug_in_installs_conforms_and_runs_on_its_own_worker(tmp_path, graph_file):
    source = (ROOT / "examples/plugin/streamfilt_slew.py").read_text()
    assert source in (ROOT / "docs/writing-nodes.md").read_text()
    environment = install(ROOT / "examples/plugin", tmp_path / "site")
    script = "import streamfilt.testing as t, streamfilt_slew as s; t.check_node(s.SlewDetector())"
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    np.save(tmp_path / "in.npy", [0.0, 1, 30, 2, 3])
    path = graph_file(
        "read: {type: read, path: in.npy}",
        "slew: {type: slew_detector, input: read, worker: other}",
        "log: {type: event_log, input: slew}",
    )
    assert streamfilt("run", path, env=environment).stdout.startswith(
        b'{"row": 2, "node": "slew", "type": "slew"'
    )
