import os
import shutil
import subprocess
import sys
from pathlib import Path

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
