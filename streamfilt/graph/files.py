"""Graph files: YAML 1.2 to a `Graph`, with the line of every key, and back."""

import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from streamfilt.errors import GraphError, InputError, suggest
from streamfilt.graph.model import VERSION, Declaration, Graph
from streamfilt.graph.safe_yaml import MAX_VALUES, load, plain
from streamfilt.node.base import WIRING

_TOP_KEYS = ("version", "nodes", "inputs", "output", "workers")


def shipped_graphs() -> dict[str, Path]:
    here = Path(__file__).parent
    folder = here / "shipped" if (here / "shipped").is_dir() else here.parents[1] / "graphs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def shipped_graph(name: str) -> Graph:
    """Its relative paths start from the current folder."""
    return _read(shipped_graphs()[name], name)


def read_graph(name: str) -> Graph:
    path, shipped = Path(name), shipped_graphs()
    if name in shipped and not path.is_file():
        return shipped_graph(name)
    if not path.suffix and not path.exists():
        raise GraphError([f"{name}: no file or shipped graph has this name{suggest(name, shipped)}"])
    graph = _read(path, name)
    graph.folder = path.parent
    return graph


def _read(path: Path, name: str) -> Graph:
    return _Reader(name).graph(load(path, name))


def format_graph(graph: Graph) -> str:
    document: dict[str, Any] = {"version": VERSION}
    if graph.inputs:
        document["inputs"] = list(graph.inputs)
    if graph.output:
        document["output"] = graph.output
    if graph.workers:
        document["workers"] = graph.workers
    document["nodes"] = {}
    for name, node in graph.declarations.items():
        wiring = zip(WIRING, (node.type_name, node.input, node.worker, node.queue, node.changes), strict=True)
        entry = CommentedMap({key: value for key, value in wiring if value is not None} | node.parameters)
        entry.fa.set_flow_style()
        document["nodes"][name] = entry
    yaml, text = YAML(), io.StringIO()
    yaml.width = 4096
    yaml.dump(document, text)
    return text.getvalue()


class _Reader:
    """Checks the structure of one file. What the nodes mean is left to planning."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._problems: list[str] = []
        self._budget = [MAX_VALUES]

    def graph(self, document: Any) -> Graph:
        if not isinstance(document, CommentedMap):
            raise GraphError([f"{self._file}:1: a graph file is a mapping with 'version: 1' and 'nodes:'"])
        if "version" not in document:
            self._problems.append(f"{self._file}:1: 'version: {VERSION}' is missing")
        elif (version := self._value(document, "version")) != VERSION:
            place = self._place(document, "version")
            raise GraphError([f"{place}: this release reads graph version {VERSION}, not {version!r}"])
        for key in document:
            if key not in _TOP_KEYS:
                self._report(document, key, f"unknown key '{key}'{suggest(key, _TOP_KEYS)}")
        graph = Graph(
            inputs=[str(name) for name in self._typed(document, "inputs", list, "a list of names") or ()],
            output=self._typed(document, "output", str, "the name of a node"),
        )
        nodes = document.get("nodes")
        if isinstance(nodes, CommentedMap) and nodes:
            graph.declarations = {str(name): self._declaration(nodes, name) for name in nodes}
        else:
            self._report(document, "nodes", "'nodes' must be a mapping from names to nodes")
        for name in document["workers"] if self._typed(document, "workers", dict, "a mapping") else ():
            words = "a mapping such as {address: tcp://HOST:PORT}"
            graph.workers[str(name)] = self._typed(document["workers"], name, dict, words) or {}
            graph.worker_places[str(name)] = self._place(document["workers"], name)
        graph.file, graph.problems = self._file, self._problems
        return graph

    def _declaration(self, nodes: CommentedMap, name: Any) -> Declaration:
        entry = nodes[name]
        if not isinstance(entry, CommentedMap) or not entry.get("type"):
            self._report(nodes, name, f"node '{name}' must be a mapping with a 'type'")
            return Declaration("", {})
        edges = self._typed(entry, "input", str | int | dict, "a node's name, or a mapping of inputs to them")
        worker = self._typed(entry, "worker", str | int, "a name")
        return Declaration(
            self._typed(entry, "type", str, "the name of a node type") or "",
            {str(key): self._value(entry, key) for key in entry if key not in WIRING},
            {port: str(node) for port, node in edges.items()} if isinstance(edges, dict) else _name(edges),
            _name(worker),
            self._typed(entry, "queue", dict, "a mapping such as {size: 16, policy: drop_oldest}"),
            self._typed(entry, "changes", dict, "a mapping such as {1000: {threshold: 5}}"),
            {"": self._place(nodes, name)} | {str(key): self._place(entry, key) for key in entry},
        )

    def _typed(self, mapping: CommentedMap, key: str, expected: Any, words: str) -> Any:
        value = self._value(mapping, key)
        if value is None or isinstance(value, expected):
            return value
        self._report(mapping, key, f"'{key}' must be {words}")
        return None

    def _value(self, mapping: CommentedMap, key: Any) -> Any:
        try:
            return plain(mapping.get(key), self._budget)
        except InputError as error:
            raise GraphError([*self._problems, f"{self._place(mapping, key)}: {error}"]) from None

    def _report(self, mapping: CommentedMap, key: Any, message: str) -> None:
        self._problems.append(f"{self._place(mapping, key)}: {message}")

    def _place(self, mapping: CommentedMap, key: Any) -> str:
        line = (mapping.lc.data or {}).get(key, [mapping.lc.line])[0]
        return f"{self._file}:{line + 1}"


def _name(value: object) -> str | None:
    return None if value is None else str(value)
