"""Measures what watching adds to the CPU time of `denoise`.

The runs that are compared go side by side, each in a process that is set up as the command's is, so that all
meet the same load on the machine. The viewer asks as the page does, from this process, whose time is not
counted.
"""

import argparse
import json
import multiprocessing
import tempfile
import time
import urllib.request
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from streamfilt.cli.job import Job
from streamfilt.monitor.access import Access
from streamfilt.monitor.board import Board
from streamfilt.monitor.gauges import Gauges
from streamfilt.monitor.report.survey import with_surveys
from streamfilt.monitor.server import Server
from streamfilt.runtime.process import tune_process
from streamfilt.runtime.run import Execution, plan_graph

POLL_SECONDS = 0.2
MODES = ("unwatched", "nobody looks", "one viewer", "report")
# kind, shape, type, and rows a second; `None` is flat out.
CASES = {
    "samples, 8 channels": ("samples", (1_000_000, 8), "float64", None),
    "lines, 2048 pixels": ("lines", (6000, 2048), "uint8", None),
    "samples, 8 channels, 1,000 rows/s": ("samples", (5000, 8), "float64", 1000),
    "lines, 2048 pixels, 100 rows/s": ("lines", (500, 2048), "uint8", 100),
}


def view(port):
    def ask(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/{path}") as answer:
            return json.load(answer)

    node, events, had = ask("graph")["cleaned"], 0, 0
    while not (state := ask(f"state?node={node}&events={events}"))["outcome"]:
        events, facts = state["events"]["serial"], state["view"]
        if (stop := facts.get("stop", 0)) > had:
            if facts["channels"]:  # Traces are asked for whole, and of lines only the new ones.
                span = max(2400, int(2 * facts["rate"]))
                start, step = stop - span, span // 1200
            else:
                start, step = max(had, stop - 1000), 1
            ask(f"rows?node={node}&start={max(0, start)}&stop={stop}&step={step}&stride=6")
            had = stop
        time.sleep(POLL_SECONDS)


def measure(job, mode, ports):
    """The CPU time and the duration of one run, in seconds."""
    plan = plan_graph(job.graph())
    execution = Execution(with_surveys(plan) if mode == "report" else plan)
    gauges = Gauges(execution.plan, execution.summary)
    execution.watchers.append(gauges.watch)
    if mode in ("nobody looks", "one viewer"):
        access = Access("0")
        execution.companion = Server(Board(execution, gauges, ""), access).serving()
    if mode == "one viewer":
        ports.put(access.port)
    began = time.process_time()
    summary = execution.run()
    return time.process_time() - began, summary.seconds


def side_by_side(pool, ports, folder, kind, pace):
    runs = []
    for mode in MODES:
        job = Job(f"{folder}/in.npy", f"{folder}/{mode}.npy", reading={"kind": kind, "pace": pace})
        runs.append(pool.submit(measure, job, mode, ports))
    view(ports.get())
    return [run.result() for run in runs]


def damaged(shape, dtype):
    random = np.random.default_rng(0)
    values = 100 + 2 * random.standard_normal(shape, np.float32)
    values += 20 * np.sin(np.arange(shape[0], dtype=np.float32) / 50)[:, None]
    values[random.random(shape, np.float32) < 0.001] += 100
    return values.astype(dtype)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="The median is taken. Default: 7.")
    repeats = parser.parse_args().repeats
    print("| Stream | Unwatched, CPU s | Nobody looks | One viewer | `--report` | Viewer, of a core |")
    print("|---|--:|--:|--:|--:|--:|")
    with (
        ProcessPoolExecutor(len(MODES), multiprocessing.get_context("spawn"), tune_process) as pool,
        multiprocessing.Manager() as manager,
        tempfile.TemporaryDirectory() as folder,
    ):
        for name, (kind, shape, dtype, pace) in CASES.items():
            np.save(f"{folder}/in.npy", damaged(shape, dtype))
            # The first round loads the kernels.
            rounds = [side_by_side(pool, manager.Queue(), folder, kind, pace) for _ in range(1 + repeats)]
            cpu, seconds = np.array(rounds[1:]).T  # each by mode and round
            idle, viewer, report = np.median(cpu[1:] / cpu[0] - 1, axis=1)
            share = np.median((cpu[2] - cpu[0]) / seconds[2])
            cells = f"{np.median(cpu[0]):.2f} | {idle:+.1%} | {viewer:+.1%} | {report:+.0%} | {share:.1%}"
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
