"""Graph files: YAML 1.2 to a `Graph`, with the line of every key, and back."""

import io
import warnings
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.scanner import RoundTripScanner

from streamfilt.errors import GraphError, InputError, suggest
from streamfilt.graph.model import VERSION, Declaration, Graph

MAX_FILE_BYTES = 1 << 20
MAX_VALUES = 100_000  # with aliases expanded
MAX_NESTING = 20

_TOP_KEYS = ("version", "nodes", "inputs", "output", "workers")
_NODE_KEYS = ("type", "input", "worker", "queue", "changes")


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
    return _Reader(name).graph(_load(path, name))


def read_value(name: str) -> Any:
    """A parameter's value from a file of YAML or JSON, read as it would be in a graph file."""
    return _plain(_load(Path(name), name), [MAX_VALUES])


def _load(path: Path, name: str) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise GraphError([f"{name}: {error.strerror}"]) from None
    if len(content) > MAX_FILE_BYTES:
        raise GraphError([f"{name}: a graph file may hold at most {MAX_FILE_BYTES:,} bytes"])
    return _parse(content, name)


def parse_value(text: str) -> Any:
    """A value typed on the command line, read as it would be in a graph file."""
    try:
        value = _plain(_parse(text.encode(errors="replace"), ""), [MAX_VALUES])
    except InputError:
        return text
    is_flow = text.lstrip().startswith(("[", "{"))
    is_cut = "#" in text or (value is None and text.strip() not in ("null", "~"))
    return text if not is_flow and (is_cut or isinstance(value, list | dict)) else value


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
        type_name = node.type if isinstance(node.type, str) else node.type.type_name()
        wiring = zip(_NODE_KEYS, (type_name, node.input, node.worker, node.queue, node.changes), strict=True)
        entry = CommentedMap({key: value for key, value in wiring if value is not None} | node.parameters)
        entry.fa.set_flow_style()
        document["nodes"][name] = entry
    yaml, text = YAML(), io.StringIO()
    yaml.width = 4096
    yaml.dump(document, text)
    return text.getvalue()


class _ShallowScanner(RoundTripScanner):
    """Each token costs the scanner time for every bracket that is open, long before recursion gives out."""

    def fetch_flow_collection_start(self, *arguments: Any, **options: Any) -> None:
        if self.flow_level > 2 * MAX_NESTING:  # Up to here, a later check names the line.
            raise RecursionError
        super().fetch_flow_collection_start(*arguments, **options)


def _parse(content: bytes, name: str) -> Any:
    if not content.startswith((b"\xff\xfe", b"\xfe\xff")):
        try:
            content.decode()
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise GraphError(
                [f"{name}:{line}: this is not UTF-8 text; save the graph file as UTF-8"]
            ) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            yaml = YAML()
            yaml.Scanner = _ShallowScanner
            return yaml.load(content)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = str(error.problem or error.context).partition(" with value")[0]
        opened = error.context_mark
        since = (
            f" ({error.context}, from line {opened.line + 1})" if opened and opened.line < mark.line else ""
        )
        raise GraphError([f"{name}:{mark.line + 1}: not valid YAML: {problem}{since}"]) from None
    except (YAMLError, ValueError, TypeError) as error:
        raise GraphError([f"{name}: not valid YAML: {str(error).splitlines()[0]}"]) from None
    except RecursionError:
        raise GraphError([f"{name}: values may nest at most {MAX_NESTING} deep"]) from None


def _plain(value: Any, budget: list[int], depth: int = 0) -> Any:
    """A parsed value in built-in types. `budget` counts down, so that aliases cannot multiply without end."""
    budget[0] -= 1
    if budget[0] < 0 or depth > MAX_NESTING:
        raise InputError(f"a graph may hold {MAX_VALUES:,} values, {MAX_NESTING} deep, counting aliases")
    if isinstance(value, dict):
        return {str(key): _plain(item, budget, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, budget, depth + 1) for item in value]
    if hasattr(value, "tag") and not isinstance(value, str | int | float):
        raise InputError(f"the YAML tag {value.tag} has no meaning here")
    for kind in (bool, int, float):
        if isinstance(value, kind):
            return kind(value)
    return None if value is None else str(value)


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
            {str(key): self._value(entry, key) for key in entry if key not in _NODE_KEYS},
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
            return _plain(mapping.get(key), self._budget)
        except InputError as error:
            raise GraphError([*self._problems, f"{self._place(mapping, key)}: {error}"]) from None

    def _report(self, mapping: CommentedMap, key: Any, message: str) -> None:
        self._problems.append(f"{self._place(mapping, key)}: {message}")

    def _place(self, mapping: CommentedMap, key: Any) -> str:
        line = (mapping.lc.data or {}).get(key, [mapping.lc.line])[0]
        return f"{self._file}:{line + 1}"


def _name(value: object) -> str | None:
    return None if value is None else str(value)
