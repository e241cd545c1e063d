"""The graph that `denoise` stands for on samples."""

import math

from streamfilt import Graph
from streamfilt_nodes.denoise.first import with_former_defaults
from streamfilt_nodes.denoise.node import Denoise
from streamfilt_nodes.detectors.fill_value_detector import FillValueDetector
from streamfilt_nodes.detectors.spike_detector import SpikeDetector
from streamfilt_nodes.filters.local_polynomial import LocalPolynomial
from streamfilt_nodes.repairs.interpolate import Interpolate

_DELAY, _SMOOTHING_DELAY = 32, 128  # rows
_COMMON_SPIKE = 3  # rows; few spikes are longer


def samples_graph(settings: Denoise) -> Graph:
    detect, repair, smooth = _share_delay(settings)
    threshold = SpikeDetector().threshold / math.sqrt(settings.sensitivity)
    graph = Graph(inputs=["input"], output="smooth" if settings.smooth else "repair")
    graph.add("fill_values", FillValueDetector(), "input")
    graph.add("spikes", SpikeDetector(threshold=threshold, look_ahead=detect), "fill_values")
    graph.add("repair", Interpolate(max_gap=settings.max_gap, look_ahead=repair), "spikes")
    if settings.smooth:
        graph.add("smooth", LocalPolynomial(look_ahead=smooth), "repair")
    return with_former_defaults(graph)


def _share_delay(settings: Denoise) -> tuple[int, int, int]:
    """Rows of look-ahead to detect, repair and smooth. Only detection cannot do without."""
    rows = settings.max_delay or (_SMOOTHING_DELAY if settings.smooth else _DELAY)
    essential = min(rows, _COMMON_SPIKE)
    cleaning = max(essential, min(rows // 2, _DELAY)) if settings.smooth else rows
    detect = min(SpikeDetector().look_ahead, max(essential, math.ceil(cleaning * 2 / 3)))
    repair = min(settings.max_gap, cleaning - detect)
    return detect, repair, min(LocalPolynomial().look_ahead, rows - detect - repair)
