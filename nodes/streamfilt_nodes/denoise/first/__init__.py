"""Recipe 1. Stored streams go on with it, so it never changes."""

from streamfilt import Graph


def with_former_defaults(graph: Graph) -> Graph:
    for node in graph.declarations.values():
        node.parameters = {**getattr(node.type, "former_defaults", {}), **node.parameters}
    return graph
