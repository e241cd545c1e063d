"""The graph file that repeats a run."""

from streamfilt.graph.model import Declaration, Graph
from streamfilt.graph.plan import DEFAULT_WORKER, Plan
from streamfilt.monitor.plain import jsonable
from streamfilt.node.parameters import path_parameters, without_secrets
from streamfilt.runtime.statistics import Summary


def exact_graph(plan: Plan, summary: Summary) -> str:
    """Subgraphs are flattened, and every parameter is stated, with the changes made while it ran."""
    steps = {name: step for name, step in plan.steps.items() if not step.is_internal}
    graph, names = Graph(), _flat_names(list(steps))
    for name, step in steps.items():
        edges = {port: names[feeder] for port, feeder in step.inputs.items()}
        # Readers and writers have dozens of options that are null unless given.
        stated = step.node.model_dump(exclude_unset=bool(path_parameters(type(step.node))))
        graph.declarations[names[name]] = Declaration(
            step.node.type_name(),
            jsonable(without_secrets(stated)),
            edges if len(edges) > 1 else next(iter(edges.values()), None),
            None if step.worker == DEFAULT_WORKER else names.get(step.worker, step.worker),
            step.queue.model_dump() if step.queue else None,
            {row: jsonable(new) for row, new in summary.nodes[name].changes.items()} or None,
        )
    return graph.to_yaml()


def _flat_names(names: list[str]) -> dict[str, str]:
    """In a file, the '.' of a subgraph's nodes is not allowed."""
    flat = {name: name for name in names if "." not in name}
    for name in names:
        new = name.replace(".", "-")
        while name not in flat and new in flat.values():
            new += "_"
        flat[name] = new
    return flat
