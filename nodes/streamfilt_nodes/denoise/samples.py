"""The graph that `denoise` stands for on samples."""

from streamfilt import Graph
from streamfilt_nodes.denoise.node import Denoise
from streamfilt_nodes.filters.median import Median


def samples_graph(settings: Denoise) -> Graph:
    graph = Graph(inputs=["input"], output="median")
    graph.add("median", Median(), "input")
    return graph
