import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import streamfilt_nodes

SCRIPT = """
import logging
logging.basicConfig(level=logging.INFO)
from streamfilt_nodes.kernels.values.draws import Draws
print(Draws(0, "").uniform(0, (1,)))
"""


def compiles(cache, **environment):
    environment = os.environ | {"STREAMFILT_CACHE": str(cache), **environment}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, check=True)
    return b"compiling kernels" in done.stderr


def test_compiling_is_announced_once_and_again_after_an_imported_kernel_file_changes(tmp_path):
    package = shutil.copytree(Path(streamfilt_nodes.__file__).parent, tmp_path / "streamfilt_nodes")
    assert [compiles(tmp_path / "cache", PYTHONPATH=str(tmp_path)) for _ in range(2)] == [True, False]
    with (package / "kernels/compile/jit.py").open("a") as file:
        file.write("# changed\n")
    assert compiles(tmp_path / "cache", PYTHONPATH=str(tmp_path))


def test_a_damaged_cache_is_rebuilt(tmp_path):
    compiles(tmp_path)
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [compiles(tmp_path), compiles(tmp_path)] == [True, False]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert compiles(tmp_path / "file/cache")


HOLDER = """
import sys
from numba.core import event
from streamfilt_nodes.kernels.values.draws import Draws

class Pause(event.Listener):
    def on_start(self, _):
        print("compiling", flush=True)
        sys.stdin.read()

    def on_end(self, _): ...

with event.install_listener("numba:compile", Pause()):
    Draws(0, "").uniform(0, (1,))
"""
# Waiting for a lock is the only cause to sleep.
WAITER = "import time; time.sleep = lambda s, sleep=time.sleep: (print('waiting', flush=True), sleep(s))"


@pytest.mark.parametrize("dies", [False, True])
def test_a_process_waits_for_another_that_compiles_its_kernel_unless_that_one_dies(tmp_path, dies):
    def start(script):
        environment, pipe = os.environ | {"STREAMFILT_CACHE": str(tmp_path)}, subprocess.PIPE
        command = [sys.executable, "-c", script]
        return subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, stderr=pipe, text=True)

    with start(HOLDER) as holder:
        assert holder.stdout.readline() == "compiling\n"
        with start(WAITER + SCRIPT) as waiter:
            assert waiter.stdout.readline() == "waiting\n"
            if dies:
                holder.kill()
            holder.communicate()
            assert ("compiling kernels" in waiter.communicate()[1]) == dies
    assert waiter.returncode == 0
