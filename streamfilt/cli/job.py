"""One input to denoise, and the graph that does it."""

from dataclasses import dataclass, field, replace
from typing import Any

from streamfilt.cli.options import NodeOptions
from streamfilt.graph.model import Graph, Recipe
from streamfilt.node import Composite, Node, Source
from streamfilt.registry import node_class
from streamfilt.stream import StreamInfo

CLEANING = NodeOptions(node_class("denoise"), omit=("channels", "mark_unjudged"))
FILING = ("rotate", "keep", "append")
"""The parameters of `write` that hold for every output in files."""


@dataclass(frozen=True)
class Job:
    input: str
    output: str | None = None
    flags: str | None = None
    events: str | None = None
    qartod: bool = False
    cleaning: dict[str, Any] = field(default_factory=dict)
    """The parameters of the `denoise` node; those of `read` and `write` follow."""
    reading: dict[str, Any] = field(default_factory=dict)
    writing: dict[str, Any] = field(default_factory=dict)

    def source(self) -> Source:
        source = _node("read", path=self.input, **self.reading)
        assert isinstance(source, Source)
        return source

    def graph(self, input_is_here: bool = True, as_released: bool = False) -> Graph:
        """The source, the nodes that `denoise` stands for, and the sinks."""
        former = node_class("denoise").former_defaults if as_released else {}
        marks = {"mark_unjudged": True} if self.qartod else {}
        cleaner, source = _node("denoise", **{**marks, **former, **self.cleaning}), self.source()
        assert isinstance(cleaner, Composite)
        found = source.probe() if input_is_here else source.declared_kind()
        if info := found if isinstance(found, StreamInfo) else source.declared_stream():
            cleaner = cleaner.suited_to(info)
        cleaning = cleaner.graph(found.kind if isinstance(found, StreamInfo) else found)

        graph = Graph()
        graph.as_released = lambda: self.graph(input_is_here, as_released=True)
        graph.probed = [(source, found)] if isinstance(found, StreamInfo) else []
        recipe = Recipe("denoise", cleaner, frozenset(self.cleaning))
        graph.add("read", source)
        names = dict.fromkeys(cleaning.inputs, "read")
        for name, node in cleaning.declarations.items():
            graph.declarations[name] = replace(node, input=_rewire(node.input, names), recipe=recipe)
        graph.add("tally", _node("tally"), _rewire(cleaning.output, names))
        if self.output:
            own = {name: value for name, value in self.writing.items() if name not in FILING}
            graph.add("write", self._sink("write", self.output, **own), "tally")
        if self.flags:
            content = "qartod" if self.qartod else "flags"
            graph.add("flags", self._sink("write", self.flags, content=content), "tally")
        if self.events:
            graph.add("events", self._sink("event_log", self.events), "tally")
        return graph

    def _sink(self, type_name: str, place: str, **parameters: Any) -> Node:
        """Standard output and URLs are left as they are, unless there is no file for the options to mean."""
        files = [one for one in (self.output, self.flags, self.events) if one and not _is_stream(one)]
        if place in files or not files:
            parameters |= {name: self.writing[name] for name in FILING if name in self.writing}
        return _node(type_name, path=place, **parameters)


def _is_stream(place: str) -> bool:
    is_device = place.startswith("/dev/") and not place.startswith("/dev/shm/")
    return place == "-" or "://" in place or is_device


def _node(type_name: str, **parameters: Any) -> Node:
    return node_class(type_name)(**parameters)


def _rewire(edges: str | dict[str, str] | None, names: dict[str, str]) -> str | dict[str, str] | None:
    if isinstance(edges, dict):
        return {port: names.get(feeder, feeder) for port, feeder in edges.items()}
    return edges and names.get(edges, edges)
