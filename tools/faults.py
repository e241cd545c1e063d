"""Kill workers and supervisors at random moments, and require the outputs of an undisturbed run.

Usage: python tools/faults.py [--kills 200] [--seed 0] [--seconds 4]

With --events 200, put a live station through restarts, moved files, changed columns and restarts of its
broker instead, while its files rotate, and account for every row by its number.
"""

import argparse
import contextlib
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from station import run_station
from streamfilt import Graph

KILLS_PER_TRIAL = 6
PATIENCE = 300

GRAPHS = {
    "samples": """
version: 1
nodes:
  read:   {type: read, path: ../table.csv, pace: PACE, worker: front}
  clean:  {type: denoise, input: read, worker: middle}
  smooth: {type: interval_mean, input: clean, window: auto, beta: auto, worker: middle}
  score:  {type: error_score, input: {test: smooth, reference: read}, every: 250, worker: front}
  table:  {type: write, input: score, path: out.csv, worker: back}
  json:   {type: write, input: clean, path: out.jsonl, worker: front}
  array:  {type: write, input: score, path: out.npy, worker: back}
  tape:   {type: record, input: score, path: out.sfr, worker: middle}
  events: {type: event_log, input: score, path: events.jsonl, worker: back}
""",
    "lines": """
version: 1
nodes:
  scene:  {type: scene, rows: ROWS, width: 96, pace: PACE, worker: front}
  noisy:  {type: line_noise, input: scene, shape: runs, worker: front}
  lines:  {type: line_detector, input: noisy, worker: back}
  repair: {type: interpolate, input: lines, worker: back}
  median: {type: median, input: repair, worker: back}
  score:  {type: error_score, input: {test: median, reference: scene}, every: 100, worker: back}
  image:  {type: write, input: score, path: out.png, worker: back}
  raw:    {type: write, input: score, path: out.raw, worker: front}
  events: {type: event_log, input: score, path: events.jsonl, worker: back}
""",
}
ROWS = 4000


EXAMPLES = {"test_stand": 30_000, "packet_limits": 5940, "radio_waterfall": 96_000}  # and their source's rows


def example(name):
    """A shipped graph, paced and spread over three workers, with its events in a file."""
    graph = Graph.load(name)
    for place, node in enumerate(graph.declarations.values()):
        node.worker = ("front", "middle", "back")[3 * place // len(graph.declarations)]
        if node.type == "event_log":
            node.parameters["path"] = "events.jsonl"
    graph.declarations["feed"].parameters["pace"] = "PACE"
    return graph.to_yaml()


GRAPHS |= {name: example(name) for name in EXAMPLES}


def write_table(path):
    generator = np.random.default_rng(0)
    values = np.sin(np.arange(ROWS)[:, None] / [40, 170]) + generator.normal(0, 0.05, (ROWS, 2))
    values[generator.random(values.shape) < 0.005] += 9
    path.write_text("time,a,b\n" + "".join(f"{row},{a:.3f},{b:.3f}\n" for row, (a, b) in enumerate(values)))


def start(folder, *options):
    command = [sys.executable, "-m", "streamfilt", "run", "graph.yaml", *options]
    with (folder.parent / "log").open("a") as log:
        return subprocess.Popen(command, cwd=folder, stderr=log)


def prepare(folder, graph, pace):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "graph.yaml").write_text(graph.replace("PACE", str(pace)).replace("ROWS", str(ROWS)))
    return folder


def outputs(folder):
    return {
        path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.stem != "graph"
    }


def workers_of(supervisor):
    found = subprocess.run(["pgrep", "-P", str(supervisor.pid)], capture_output=True, text=True)
    return [int(pid) for pid in found.stdout.split()]


def disturb(folder, chance, most_kills, seconds):
    """Run to the end under fire. Return the exit status and what was killed."""
    options = ("--state", "state", "--checkpoint-every", str(chance.choice([0.05, 0.2, 1])))
    supervisor, kills = start(folder, *options), Counter()
    try:
        while kills.total() < most_kills:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return supervisor.wait(chance.uniform(0, seconds)), kills
            target, workers = (
                chance.choice(["worker"] * 3 + ["supervisor", "everything"]),
                workers_of(supervisor),
            )
            if target == "worker" and not workers:
                continue
            for pid in {"worker": workers and [chance.choice(workers)], "everything": workers}.get(
                target, []
            ):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            if target != "worker":
                supervisor.kill()
                supervisor.wait()
                supervisor = start(folder, *options)
            kills[target] += 1
        return supervisor.wait(PATIENCE), kills
    finally:
        supervisor.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--events", type=int, help="run the live station, through this many events")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--seconds", type=float, default=4, help="length of a run, and longest wait for a kill"
    )
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=list(GRAPHS))
    arguments = parser.parse_args()
    chance, root = random.Random(arguments.seed), Path(tempfile.mkdtemp(prefix="faults-"))
    if arguments.events:
        if faults := run_station(root, chance, arguments.events):
            sys.exit("\n".join([*faults[:20], f"see {root}"]))
        shutil.rmtree(root)
        return
    write_table(root / "table.csv")
    expected = {}
    for name in arguments.graphs:
        if start(prepare(root / name, GRAPHS[name], "null")).wait(PATIENCE):
            sys.exit(f"the undisturbed run failed:\n{(root / 'log').read_text()}")
        expected[name] = outputs(root / name)
    kills, trials = Counter(), 0
    while (left := arguments.kills - kills.total()) > 0:
        name = arguments.graphs[trials % len(arguments.graphs)]
        folder = prepare(root / "trial", GRAPHS[name], EXAMPLES.get(name, ROWS) / arguments.seconds)
        status, new = disturb(folder, chance, min(left, KILLS_PER_TRIAL), arguments.seconds)
        kills, trials, found = kills + new, trials + 1, outputs(folder)
        # A run that is killed as it exits is run again, which sets its finished outputs aside.
        twins = {file: re.sub(r"-until-\w+", "", file) for file in found | expected[name]}
        wrong = [file for file, twin in twins.items() if found.get(file) != expected[name].get(twin)]
        if status or wrong:
            print((root / "log").read_text()[-2000:], file=sys.stderr)
            sys.exit(f"trial {trials} ({name}): status {status}, wrong {wrong}; see {root}")
        print(f"trial {trials} ({name}) matches after {dict(new)}", flush=True)
    shutil.rmtree(root)
    print(f"{trials} runs matched through {kills.total()} kills: {dict(kills)}")


if __name__ == "__main__":
    main()
