import argparse
import logging

from streamfilt.cli import options, watching
from streamfilt.cli.help import Help, Topic
from streamfilt.cli.text import number
from streamfilt.graph.model import Graph
from streamfilt.runtime.run import Execution
from streamfilt.runtime.statistics import Summary

_log = logging.getLogger("streamfilt")

HELP = Help(
    "GRAPH",
    "GRAPH --set --plugin --state --monitor --report",
    {
        "service": Topic(
            "crash recovery and logs", f"{options.STATE_OPTIONS} {watching.OPTIONS} --json --debug"
        ),
        "workers": Topic("several processes or machines", "--isolate --cluster --insecure"),
    },
)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_graph_options(parser)
    options.add_isolate_option(parser)
    options.add_state_options(parser)
    options.add_cluster_option(parser)
    options.add_insecure_option(parser)
    watching.add_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    is_here = arguments.cluster in (None, "local")
    plan = options.plan_from(arguments, Graph.load(arguments.graph), lambda worker: is_here)
    plan = watching.prepare(plan, arguments)
    execution = Execution(plan, options.recovery_from(arguments), arguments.cluster, arguments.insecure)
    log_outcome(watching.run(execution, arguments, arguments.graph))


def log_outcome(summary: Summary) -> None:
    _log.info("%s rows in %.1f s", number(max(node.rows for node in summary.nodes.values())), summary.seconds)
    for name, metrics in summary.metrics.items():
        _log.info("%s: %s", name, ", ".join(f"{key} {number(value)}" for key, value in metrics.items()))
