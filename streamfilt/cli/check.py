import argparse

from streamfilt.cli.options import add_graph_options, add_isolate_option, plan_from
from streamfilt.cli.text import table
from streamfilt.graph.model import Graph
from streamfilt.graph.plan import Plan
from streamfilt.graph.timing import Timing


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph_options(parser)
    add_isolate_option(parser)
    parser.add_argument("--mermaid", action="store_true", help="Print the graph as a Mermaid flowchart.")


def execute(arguments: argparse.Namespace) -> None:
    graph = Graph.load(arguments.graph)
    plan = plan_from(arguments, graph, lambda worker: worker not in graph.workers)
    print(_flowchart(plan) if arguments.mermaid else _listing(plan))


def _listing(plan: Plan) -> str:
    rows = [
        (
            name,
            step.node.type_name(),
            ", ".join(step.inputs.values()),
            str(step.outlet.info or step.outlet.kind),
            step.worker,
            step.outlet.delay,
            _seconds(step.outlet.timing),
        )
        for name, step in plan.steps.items()
    ]
    totals = f"nodes: {len(rows)}, workers: {len(plan.workers)}, delay: {plan.timing}"
    return f"{table([('node', 'type', 'input', 'stream', 'worker', 'delay', 'seconds'), *rows])}\n\n{totals}"


def _seconds(timing: Timing) -> str:
    """With the source's rate, the same delay again. Without it, what comes on top of the rows."""
    if timing.source_rate:
        return f"{timing.in_seconds:.4g}"
    return f"+{timing.seconds:.4g}" if timing.seconds else ""


def _flowchart(plan: Plan) -> str:
    # Names are numbered because Mermaid reserves words such as `end`.
    keys = {name: f"n{index}" for index, name in enumerate(plan.steps)}
    lines = ["flowchart LR"]
    for index, worker in enumerate(plan.workers):
        steps = [step for step in plan.steps.values() if step.worker == worker]
        boxes = [f'    {keys[step.name]}["{step.name}<br>{step.node.type_name()}"]' for step in steps]
        lines += [f'  subgraph w{index}["{worker}"]', *boxes, "  end"]
    for step in plan.steps.values():
        for port, feeder in step.inputs.items():
            arrow = "-->" if plan.steps[feeder].worker == step.worker else "==>"
            label = f"|{port}|" if len(step.inputs) > 1 else ""
            lines.append(f"  {keys[feeder]} {arrow}{label} {keys[step.name]}")
    return "\n".join(lines)
