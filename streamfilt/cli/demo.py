import argparse

from streamfilt.cli import watching
from streamfilt.cli.findings import describe_line
from streamfilt.cli.text import printable, table
from streamfilt.graph.files import shipped_graph
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt.runtime.statistics import Report, Summary

_WATCHED = {"scene.rows": 7200, "scene.pace": 60}  # two minutes, which leaves time to look around


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="demo.png", metavar="FILE", help="The picture. Default: demo.png."
    )
    watching.add_options(parser, json=False)


def execute(arguments: argparse.Namespace) -> None:
    overrides = {"picture.path": arguments.output, **(_WATCHED if arguments.monitor else {})}
    plan = watching.prepare(plan_graph(shipped_graph("demo"), overrides), arguments)
    print(
        "Worker 'satellite' sends a damaged scene to worker 'ground' over ZeroMQ, line by line.", flush=True
    )
    execution = Execution(plan)
    execution.watchers.append(_print_lines)
    metrics = watching.run(execution, arguments, "demo").metrics
    scores = [
        (name, *(metrics.get(name, {}).get(key) for key in ("mae", "rmse", "psnr")))
        for name in ("before", "after")
    ]
    print(f"\n{table([('error', 'mean absolute', 'RMS', 'PSNR, dB'), *scores])}")
    print(f"\nBefore, flags and after: {printable(arguments.output)}")
    if not arguments.monitor:
        print("To watch it live in a browser: streamfilt demo --monitor 8765")


def _print_lines(summary: Summary, report: Report) -> None:
    for event in report.events:
        if event.type == "line":
            print(f"damaged line: {describe_line(event)}", flush=True)
