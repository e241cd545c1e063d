"""What the figures were measured on, and programs that run on a chosen number of its cores."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

TOOLS = Path(__file__).parents[1]
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def describe():
    info = Path("/proc/cpuinfo")
    models = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return {
        "processor": models[0].partition(":")[2].strip() if models else platform.machine(),
        "cores": f"{len(CORES) or os.cpu_count()} cores",
        "python": f"Python {platform.python_version()}",
        **{name: f"{name} {version(name)}" for name in ("streamfilt", "numpy", "numba", "pyzmq")},
    }


def python(*arguments, cores=2, interpreter=sys.executable, site=None, **variables):
    """The output of Python, run with as many threads as `cores` and held to that many where possible."""
    paths = [TOOLS, site, os.environ.get("PYTHONPATH")]
    variables |= {"PYTHONPATH": os.pathsep.join(map(str, filter(None, paths))), "STREAMFILT_THREADS": cores}
    done = subprocess.run(
        [interpreter, *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in variables.items()},
        preexec_fn=(lambda: os.sched_setaffinity(0, CORES[-cores:])) if CORES else None,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, arguments))} failed:\n{done.stderr}")
    return done.stdout
