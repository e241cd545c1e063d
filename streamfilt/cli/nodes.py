import argparse
import json
import logging

from streamfilt.cli.text import table
from streamfilt.errors import InputError
from streamfilt.graph.schema import graph_schema
from streamfilt.node import Node
from streamfilt.reference import NodeReference, default_text, describe_node
from streamfilt.registry import node_class, type_names


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("type", nargs="?", metavar="TYPE", help="The type to explain.")
    parser.add_argument(
        "--schema", action="store_true", help="Print the JSON Schema of graph files, for editors."
    )


def execute(arguments: argparse.Namespace) -> None:
    if arguments.schema:
        print(json.dumps(graph_schema(_installed()), indent=1))
    elif arguments.type:
        print(_explain(describe_node(node_class(arguments.type))))
    else:
        nodes = sorted(map(describe_node, _installed()), key=lambda node: node.family)
        print(table([(node.family, node.type, node.summary) for node in nodes]))


def _installed() -> list[type[Node]]:
    classes = []
    for name in type_names():
        try:
            classes.append(node_class(name))
        except InputError as error:
            logging.getLogger("streamfilt").warning("%s", error)
    return classes


def _explain(node: NodeReference) -> str:
    parameters = [
        f"\n  {one.name}: {one.accepts} [{default_text(one)}]\n      {one.help}" for one in node.parameters
    ]
    return f"{node.type}: {node.text}\n{''.join(parameters)}"
