"""Write the files that follow from the node classes: the list of exports, the reference and the schema.

Usage: python tools/generate.py [--check]
"""

import importlib
import inspect
import json
import pkgutil
import sys
from pathlib import Path

import streamfilt_nodes
from streamfilt.graph.schema import graph_schema
from streamfilt.node import Node
from streamfilt.reference import default_text, describe_node

ROOT = Path(__file__).parents[1]
NOTICE = "Written by `make generate` from the node classes; change those instead."


def built_in_nodes():
    """Every finished, public node class, in order of name."""
    modules = pkgutil.walk_packages(streamfilt_nodes.__path__, "streamfilt_nodes.")
    found = {
        cls
        for module in modules
        for cls in vars(importlib.import_module(module.name)).values()
        if inspect.isclass(cls) and issubclass(cls, Node) and cls.__module__ == module.name
    }
    finished = [cls for cls in found if not inspect.isabstract(cls) and not cls.type_name().startswith("_")]
    return sorted(finished, key=lambda cls: cls.__name__)


def exports(classes):
    names = {}
    for cls in classes:
        names.setdefault(cls.__module__.removeprefix("streamfilt_nodes"), []).append(cls.__name__)
    imports = "".join(f"from {module} import {', '.join(names[module])}\n" for module in sorted(names))
    listed = "".join(f'    "{cls.__name__}",\n' for cls in classes)
    return f"# {NOTICE}\n{imports}\n__all__ = [\n{listed}]\n"


def table(parameters):
    rows = [f"| `{one.name}` | {one.accepts} | {default_text(one)} | {one.help} |" for one in parameters]
    return ["", "| Parameter | Accepts | Default | Meaning |", "|---|---|---|---|", *rows] if rows else []


def reference(classes):
    families = {}
    for node in map(describe_node, classes):
        families.setdefault(node.family, []).append(node)
    lines = ["# Node reference", "", f"<!-- {NOTICE} -->", ""]
    lines += [
        "`streamfilt nodes TYPE` prints the same text. In Python, import the class from `streamfilt_nodes`."
    ]
    lines += ["", "| Family | Types |", "|---|---|"]
    for family, nodes in sorted(families.items()):
        lines.append(f"| {family} | {', '.join(f'[{node.type}](#{node.type})' for node in nodes)} |")
    for family, nodes in sorted(families.items()):
        lines += ["", f"## {family}"]
        for node in nodes:
            lines += ["", f"### {node.type}", "", node.text, *table(node.parameters)]
    return "\n".join(lines) + "\n"


def main():
    classes = built_in_nodes()
    files = {
        "nodes/streamfilt_nodes/__init__.pyi": exports(classes),
        "docs/nodes.md": reference(classes),
        "docs/graph.schema.json": json.dumps(graph_schema(classes), indent=1, ensure_ascii=False) + "\n",
    }
    stale = {name: text for name, text in files.items() if (ROOT / name).read_text("utf-8") != text}
    if "--check" in sys.argv and stale:
        sys.exit(f"out of date: {', '.join(stale)}; run make generate")
    for name, text in stale.items():
        (ROOT / name).write_text(text, "utf-8")


if __name__ == "__main__":
    main()
