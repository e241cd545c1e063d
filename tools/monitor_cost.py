"""Measures what watching costs: the CPU time of `denoise` with no monitor, an idle one, and a viewer.

The viewer asks as the page does, from another process, whose time is not counted.
"""

import argparse
import json
import multiprocessing
import tempfile
import time
import urllib.request
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from streamfilt.cli.job import Job
from streamfilt.monitor.access import Access
from streamfilt.monitor.board import Board
from streamfilt.monitor.gauges import Gauges
from streamfilt.monitor.server import Server
from streamfilt.runtime.run import Execution, plan_graph

POLL_SECONDS = 0.2
MODES = ("none", "idle", "viewer")
# kind, shape, type, and rows a second; `None` is flat out.
CASES = {
    "samples, 8 channels": ("samples", (8_000_000, 8), "float64", None),
    "lines, 2048 pixels": ("lines", (36_000, 2048), "uint8", None),
    "samples, 8 channels, 1,000 rows/s": ("samples", (5000, 8), "float64", 1000),
    "lines, 2048 pixels, 100 rows/s": ("lines", (500, 2048), "uint8", 100),
}


def view(port):
    def ask(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/{path}") as answer:
            return json.load(answer)

    node, events, strips = ask("graph")["cleaned"], 0, 0
    while not (state := ask(f"state?node={node}&events={events}&strips={strips}"))["outcome"]:
        events, strips = state["events"]["serial"], state["view"]["serial"]
        time.sleep(POLL_SECONDS)


def cpu_seconds(job, mode, viewers):
    execution = Execution(plan_graph(job.graph()))
    gauges = Gauges(execution.plan, execution.summary)
    execution.watchers.append(gauges.watch)
    if mode != "none":
        access = Access("0")
        execution.companion = Server(Board(execution, gauges, ""), access).serving()
    viewing = viewers.submit(view, access.port) if mode == "viewer" else None
    began = time.process_time()
    execution.run()
    seconds = time.process_time() - began
    if viewing:
        viewing.result()
    return seconds


def damaged(shape, dtype):
    random = np.random.default_rng(0)
    values = 100 + 2 * random.standard_normal(shape, np.float32)
    values += 20 * np.sin(np.arange(shape[0], dtype=np.float32) / 50)[:, None]
    values[random.random(shape, np.float32) < 0.001] += 100
    return values.astype(dtype)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="The best is taken. Default: 7.")
    repeats = parser.parse_args().repeats
    print("| Stream | No monitor, CPU s | Nobody looks | One viewer |\n|---|--:|--:|--:|")
    viewers = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with viewers, tempfile.TemporaryDirectory() as folder:
        for name, (kind, shape, dtype, pace) in CASES.items():
            source, target = (str(Path(folder) / file) for file in ("in.npy", "out.npy"))
            np.save(source, damaged(shape, dtype))
            job = Job(source, target, None, None, False, {}, {"kind": kind, "pace": pace}, {})
            viewers.submit(int).result()  # starts the process
            cpu_seconds(job, "idle", viewers)  # compiles, and imports
            times = [[cpu_seconds(job, mode, viewers) for mode in MODES] for _ in range(repeats)]
            none, idle, viewer = np.min(times, axis=0)
            print(f"| {name} | {none:.2f} | {idle / none - 1:+.1%} | {viewer / none - 1:+.1%} |", flush=True)


if __name__ == "__main__":
    main()
