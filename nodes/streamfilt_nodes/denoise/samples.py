"""The graph that `denoise` stands for on samples."""

from streamfilt import Graph
from streamfilt_nodes.denoise.node import Denoise
from streamfilt_nodes.detectors.hampel import Hampel
from streamfilt_nodes.filters.interpolate import Interpolate


def samples_graph(settings: Denoise) -> Graph:
    delay = min(settings.max_delay or 32, 32)
    radius = min(delay, 10)
    graph = Graph(inputs=["input"], output="repair")
    graph.add("spikes", Hampel(window=2 * radius + 1, threshold=7 / settings.sensitivity), "input")
    graph.add("repair", Interpolate(look_ahead=delay - radius), "spikes")
    return graph
