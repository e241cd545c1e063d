import argparse
import logging

from streamfilt.cli.options import add_graph_options, plan_from
from streamfilt.cli.progress import run_with_progress
from streamfilt.cli.text import number

_log = logging.getLogger("streamfilt")


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    plan = plan_from(arguments)
    summary = run_with_progress(plan)
    rows = sum(summary.nodes[name].rows for name, step in plan.steps.items() if not step.inputs)
    _log.info("%s rows in %.1f s", number(rows), summary.seconds)
    for name, metrics in summary.metrics.items():
        _log.info("%s: %s", name, ", ".join(f"{key} {number(value)}" for key, value in metrics.items()))
