"""The JSON Schema of graph files, for editors."""

from collections.abc import Iterable
from typing import Any

from streamfilt.graph.model import VERSION, Placement, Queue
from streamfilt.node import Node
from streamfilt.node.base import WIRING

_NAME = {"type": ["string", "integer"]}


def graph_schema(classes: Iterable[type[Node]]) -> dict[str, Any]:
    types = {cls.type_name(): _parameters(cls) for cls in classes}
    node = {
        "type": "object",
        "required": ["type"],
        "properties": {
            "type": {"enum": list(types)},
            "input": {"anyOf": [_NAME, {"type": "object", "additionalProperties": _NAME}]},
            "worker": _NAME,
            "queue": _parameters(Queue),
            "changes": {"type": "object", "additionalProperties": {"type": "object"}},
        },
        "allOf": [
            {
                "if": {"properties": {"type": {"const": name}}},
                "then": schema | {"properties": dict.fromkeys(WIRING, True) | schema["properties"]},
            }
            for name, schema in types.items()
        ],
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "streamfilt graph",
        "type": "object",
        "required": ["version", "nodes"],
        "additionalProperties": False,
        "properties": {
            "version": {"const": VERSION},
            "inputs": {"type": "array", "items": _NAME},
            "output": _NAME,
            "workers": {"type": "object", "additionalProperties": _parameters(Placement)},
            "nodes": {"type": "object", "minProperties": 1, "additionalProperties": node},
        },
    }


def _parameters(cls: type[Node]) -> dict[str, Any]:
    schema = cls.model_json_schema()
    for parameter in schema["properties"].values():
        for key in ("title", "ge", "gt", "le", "lt"):
            parameter.pop(key, None)
    return schema | {"description": schema.get("description", "").partition("\n")[0]}
