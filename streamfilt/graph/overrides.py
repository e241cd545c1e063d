"""What `--set NODE.SETTING=VALUE` does to a graph's declarations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from streamfilt.graph.model import Declaration, Graph


def overridden(node: Declaration, name: str, overrides: dict[str, Any]) -> Declaration:
    """The declaration with its overrides, which are taken out of `overrides`."""
    if (other := str(overrides.pop(f"{name}.type", ""))) not in ("", node.type_name):
        node = replace(node, type=other, parameters={}, places=node.places | {"type": f"--set {name}.type"})
    for key in [key for key in overrides if key.rpartition(".")[0] in (name, f"{name}.queue")]:
        setting, value = key.removeprefix(f"{name}."), overrides.pop(key)
        node = replace(node, places=node.places | {setting.partition(".")[0]: f"--set {key}"})
        if setting == "worker":
            node.worker = str(value)
        elif setting == "changes":
            node.changes = value
        elif setting == "queue" and isinstance(value, dict):
            node.queue = value
        elif setting.startswith("queue."):
            node.queue = (node.queue or {}) | {setting.removeprefix("queue."): value}
        else:
            node.parameters = node.parameters | {setting: value}
    return node


def has_all(graph: Graph, name: str, overrides: Mapping[str, Any]) -> bool:
    """Whether the graph that `name` stands for has the nodes and the parameters that are set within it."""
    for key in overrides:
        inner, _, setting = key.removeprefix(f"{name}.").partition(".")
        fields = getattr(node.type, "model_fields", ()) if (node := graph.declarations.get(inner)) else None
        if fields is None or setting.partition(".")[0] not in (*fields, "worker", "queue", "changes"):
            return False
    return True
