"""Feed a graph faster than its sink can write, and print its memory and its state on disk as time passes.

Usage: python tools/soak.py [MINUTES]
"""

import contextlib
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

GRAPH = """
version: 1
nodes:
  feed:  {type: read, path: "-", dtype: float32, width: 4, kind: samples, worker: front}
  clean: {type: denoise, input: feed, worker: middle}
  slow:  {type: write, input: clean, path: "-", worker: back}
"""
SINK_BYTES_A_SECOND = 2 << 20
LOOKS = 10


def feed(pipe):
    chunk = np.random.default_rng(0).normal(size=1 << 16).astype(np.float32).tobytes()
    with contextlib.suppress(OSError, ValueError):
        while True:
            pipe.write(chunk)


def memory_of(supervisor):
    family = ["--pid", str(supervisor.pid), "--ppid", str(supervisor.pid)]
    return 1024 * sum(map(int, subprocess.check_output(["ps", "-o", "rss=", *family]).split()))


def size_of(folder):
    total = 0
    for path in folder.rglob("*"):
        with contextlib.suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def watch(run, state, seconds):
    """Read as the slow sink, and return the bytes read and the peaks of memory and disk."""
    read, memory, disk = 0, 0, 0
    for _ in range(seconds):
        if not (written := len(run.stdout.read(SINK_BYTES_A_SECOND))):
            sys.exit("the run has ended")
        read += written
        memory, disk = max(memory, memory_of(run)), max(disk, size_of(state))
        time.sleep(1)
    return read, memory, disk


def main():
    seconds = round(60 * float(sys.argv[1] if sys.argv[1:] else 10) / LOOKS)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "graph.yaml").write_text(GRAPH)
        command = [sys.executable, "-m", "streamfilt", "run", "graph.yaml", "--state", "state", "--quiet"]
        run = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=-1)
        try:
            threading.Thread(target=feed, args=[run.stdin], daemon=True).start()
            print("seconds  written MB  memory MB  state MB")
            for look in range(1, LOOKS + 1):
                figures = watch(run, Path(folder, "state"), seconds)
                print(f"{look * seconds:7}", *(f"{figure / 1e6:10.0f}" for figure in figures), flush=True)
        finally:
            run.kill()
            run.stdout.read()  # It closes once the last worker has ended.


if __name__ == "__main__":
    main()
