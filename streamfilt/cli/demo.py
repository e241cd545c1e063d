import argparse

from streamfilt.cli.findings import describe_line
from streamfilt.cli.progress import run_with_progress
from streamfilt.cli.text import printable, table
from streamfilt.graph.files import shipped_graph
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt.runtime.statistics import Report, Summary


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="demo.png", metavar="FILE", help="The picture. Default: demo.png."
    )


def execute(arguments: argparse.Namespace) -> None:
    plan = plan_graph(shipped_graph("demo"), {"picture.path": arguments.output})
    print(
        "Worker 'satellite' sends a damaged scene to worker 'ground' over ZeroMQ, line by line.", flush=True
    )
    execution = Execution(plan)
    execution.watchers.append(_print_lines)
    metrics = run_with_progress(execution).metrics
    scores = [
        (name, *(metrics.get(name, {}).get(key) for key in ("mae", "rmse", "psnr")))
        for name in ("before", "after")
    ]
    print(f"\n{table([('error', 'mean absolute', 'RMS', 'PSNR, dB'), *scores])}")
    print(f"\nBefore, flags and after: {printable(arguments.output)}")


def _print_lines(summary: Summary, report: Report) -> None:
    for event in report.events:
        if event.type == "line":
            print(f"damaged line: {describe_line(event)}", flush=True)
