import argparse
import logging
from dataclasses import replace
from typing import Any

from streamfilt.cli.findings import Findings
from streamfilt.cli.options import NodeOptions, add_state_options, recovery_from
from streamfilt.cli.progress import run_with_progress
from streamfilt.errors import InputError
from streamfilt.graph.model import Graph
from streamfilt.node import Composite, Node, Source
from streamfilt.registry import node_class
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt.stream import StreamInfo

_CLEANING = NodeOptions(node_class("denoise"))
_READING = NodeOptions(node_class("read"), omit=("path",))
_WRITING = NodeOptions(node_class("write"), prefix="out_", omit=("path", "content"))


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IN -o OUT [options]"
    parser.add_argument("input", metavar="IN", nargs="?", help="A file, a URL, or - for standard input.")
    parser.add_argument("-o", "--output", metavar="OUT", help="A file, a URL, or - for standard output.")
    parser.add_argument(
        "--flags", metavar="FILE", help="Write each value's flags: 1 spike, 2 line, 4 missing, 8 repaired."
    )
    parser.add_argument("--qartod", action="store_true", help="Write --flags as QARTOD codes instead.")
    parser.add_argument("--events", metavar="FILE", help="Write what was found, as JSON lines.")
    parser.add_argument(
        "--show-graph", action="store_true", help="Print the graph file instead of running it."
    )
    add_state_options(parser)
    _CLEANING.add_to(parser, "cleaning")
    _READING.add_to(parser, "reading")
    _WRITING.add_to(parser, "writing")


def execute(arguments: argparse.Namespace) -> None:
    if arguments.show_graph:
        arguments.input, arguments.output = arguments.input or "-", arguments.output or "-"
        print(_graph(arguments).to_yaml(), end="")
        return
    if not arguments.input or not (arguments.output or arguments.flags or arguments.events):
        raise InputError("give the input and where the result goes: streamfilt denoise IN -o OUT")
    if [arguments.output, arguments.flags, arguments.events].count("-") > 1:
        raise InputError("only one of -o, --flags and --events can be standard output")
    findings = Findings()
    execution = Execution(plan_graph(_graph(arguments)), recovery_from(arguments))
    execution.watchers.append(findings.watch)
    summary = run_with_progress(execution)
    logging.getLogger("streamfilt").info("%s", findings.describe(summary))


def _graph(arguments: argparse.Namespace) -> Graph:
    """The source, the nodes that `denoise` stands for, and the sinks."""
    cleaner: Composite = _CLEANING.build(arguments)
    source: Source = _READING.build(arguments, path=arguments.input)
    found = source.probe()
    cleaning = cleaner.graph(found.kind if isinstance(found, StreamInfo) else found)

    graph = Graph()
    graph.add("read", source)
    names = dict.fromkeys(cleaning.inputs, "read")
    for name, node in cleaning.declarations.items():
        graph.declarations[name] = replace(node, input=_rewire(node.input, names))
    graph.add("tally", _node("tally"), _rewire(cleaning.output, names))
    if arguments.output:
        graph.add("write", _WRITING.build(arguments, path=arguments.output), "tally")
    if arguments.flags:
        content = "qartod" if arguments.qartod else "flags"
        graph.add("flags", _node("write", path=arguments.flags, content=content), "tally")
    if arguments.events:
        graph.add("events", _node("event_log", path=arguments.events), "tally")
    return graph


def _node(type_name: str, **parameters: Any) -> Node:
    return node_class(type_name)(**parameters)


def _rewire(edges: str | dict[str, str] | None, names: dict[str, str]) -> str | dict[str, str] | None:
    if isinstance(edges, dict):
        return {port: names.get(feeder, feeder) for port, feeder in edges.items()}
    return edges and names.get(edges, edges)
