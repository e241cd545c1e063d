"""A graph as its author declared it, before any checking."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, PositiveFloat

from streamfilt.errors import GraphError
from streamfilt.node import Node, StreamInfo
from streamfilt.node.parameters import param

VERSION = 1
NAME, NAME_RULE = re.compile(r"\w[\w-]*"), "letters, digits, '_' and '-'"
"""Of a node, an output or a worker."""


class Queue(Node):
    """The queue in front of a node's inputs. It is declared, and so checked, the way a node is."""

    size: Annotated[int, param("Most blocks that may wait.", unit="blocks", ge=1, le=100_000)] = 16
    policy: Annotated[
        Literal["block", "drop_oldest"], param("When full: make the sender wait, or drop the oldest block.")
    ] = "block"
    merge: Annotated[bool, param("Pass on small waiting blocks as one, to catch up sooner.")] = True


def _require_address(address: str) -> str:
    match = re.fullmatch(r"tcp://(?:[\w.-]+|\*):(\d{1,5})", address)
    if not match or not 0 < int(match[1]) < 65536:
        raise ValueError(f"must be tcp://HOST:PORT, with a name or an IPv4 address, not '{address}'")
    return address


Address = Annotated[str, AfterValidator(_require_address)]


class Placement(Node):
    """Where a worker runs, when the graph is spread over machines."""

    address: Annotated[Address | None, param("Where its peers reach it, as tcp://HOST:PORT.")] = None
    listen: Annotated[Address | None, param("Where it binds, if that differs, as behind a router.")] = None
    host: Annotated[str | None, param("On a cluster: the IP address or name of the Dask worker.")] = None
    resources: Annotated[dict[str, PositiveFloat], param("On a cluster: the Dask resources it needs.")] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Recipe:
    """A node that stands for others which a later release may choose differently, as `denoise` does."""

    name: str
    node: Node
    given: frozenset[str]
    """The parameters that its user gave."""
    overrides: dict[str, Any] = field(default_factory=dict)
    """What its user has set on the nodes within."""


@dataclass
class Declaration:
    """One node of a graph."""

    type: str | type[Node]
    parameters: dict[str, Any]
    input: str | dict[str, str] | None = None
    worker: str | None = None
    queue: dict[str, Any] | None = None
    changes: dict[Any, Any] | None = None
    """New parameters, by the row from which they apply."""
    places: dict[str, str] = field(default_factory=dict)
    """'file:line' of each key, and under '' of the node itself."""
    recipe: Recipe | None = None
    """What it is part of, where a recipe's nodes are declared one by one."""

    @property
    def type_name(self) -> str:
        return self.type if isinstance(self.type, str) else self.type.type_name()

    @property
    def edges(self) -> dict[str, str]:
        """The feeder of each input. A lone name feeds the main input, here called ''."""
        return {"": self.input} if isinstance(self.input, str) else self.input or {}

    def place(self, key: str = "") -> str:
        return self.places.get(key) or self.places.get("", "")


class Graph:
    """Named nodes and the edges between them.

    A graph with `inputs` and an `output` can be a node of another graph. Its nodes read from an input by
    that input's name.
    """

    def __init__(self, *, inputs: Sequence[str] = (), output: str | None = None) -> None:
        self.inputs = tuple(inputs)
        self.output = output
        self.declarations: dict[str, Declaration] = {}
        self.workers: dict[str, dict[str, Any]] = {}
        """The settings of each worker, as in a graph file."""
        self.worker_places: dict[str, str] = {}
        self.folder: Path | None = None
        """Where relative paths start; `None` is the current folder."""
        self.file = ""
        self.problems: list[str] = []
        """Faults of the file's structure, reported together with those that planning finds."""
        self.as_released: Callable[[], Graph] | None = None
        """For a graph that holds a recipe's nodes: the same with those of the first release."""
        self.probed: list[tuple[Node, StreamInfo]] = []
        """Sources that have just been looked at, with their streams. Another look may take seconds."""

    def add(
        self,
        name: str,
        node: Node,
        input: str | Mapping[str, str] | None = None,
        *,
        worker: str | None = None,
        queue: Mapping[str, Any] | None = None,
    ) -> str:
        """Add a node, with the same settings as in a graph file, and return its name."""
        if name in self.declarations:
            raise GraphError([f"the graph already has a node named '{name}'"])
        if not isinstance(node, Node):
            raise GraphError([f"'{name}' must be a node, such as Median(), not {node!r:.60}"])
        given = {key: value for key, value in node if key in node.model_fields_set}
        edges = dict(input) if isinstance(input, Mapping) else input
        self.declarations[name] = Declaration(
            type(node), given, edges, worker, dict(queue) if queue else None
        )
        return name

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Graph":
        """Read a graph file, or a shipped graph by its name."""
        from streamfilt.graph.files import read_graph

        return read_graph(os.fspath(path))

    def to_yaml(self) -> str:
        """The text of a graph file that declares this graph."""
        from streamfilt.graph.files import format_graph

        return format_graph(self)
