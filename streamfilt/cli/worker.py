import argparse

from streamfilt.cli import options, watching
from streamfilt.cli.help import Help, Topic
from streamfilt.cli.run import log_outcome
from streamfilt.graph.model import Graph
from streamfilt.runtime.links.keys import default_folder
from streamfilt.runtime.standalone import Standalone

HELP = Help(
    "GRAPH --name NAME",
    "GRAPH --name --set --state --keys --monitor",
    {
        "service": Topic(
            "crash recovery, logs and security",
            f"{options.STATE_OPTIONS} {watching.OPTIONS} --keys --insecure --debug",
        )
    },
)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_graph_options(parser)
    parser.add_argument("--name", required=True, help="The worker to run.")
    options.add_state_options(parser)
    options.add_keys_option(parser)
    options.add_insecure_option(parser)
    watching.add_options(parser, report=False, json=False)


def execute(arguments: argparse.Namespace) -> None:
    plan = options.plan_from(arguments, Graph.load(arguments.graph), lambda worker: worker == arguments.name)
    keys = None if arguments.insecure else arguments.keys or default_folder()
    execution = Standalone(plan, arguments.name, options.recovery_from(arguments), keys)
    log_outcome(watching.run(execution, arguments, arguments.graph, arguments.name))
