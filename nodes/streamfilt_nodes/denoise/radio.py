"""The graph that `denoise` stands for on radio samples."""

import math

from streamfilt import Graph
from streamfilt.node import InputError
from streamfilt_nodes.denoise.node import Denoise
from streamfilt_nodes.detectors.iq_detector import IqDetector
from streamfilt_nodes.repairs.iq_repair import IqRepair

_DELAY = 32  # rows


def radio_graph(settings: Denoise) -> Graph:
    if settings.destripe:
        raise InputError("destripe is for lines, not radio samples")
    if settings.channels:
        raise InputError("settings for channels are not for radio samples: leave them out, or turn iq off")
    if settings.smooth:
        raise InputError("smoothing would harm radio samples: put a low_pass or a fir after denoise instead")
    rows = min(settings.max_delay or _DELAY, _DELAY)
    threshold, repair = IqDetector().threshold / math.sqrt(settings.sensitivity), rows // 4
    graph = Graph(inputs=["input"], output="repair")
    graph.add("spikes", IqDetector(threshold=threshold, look_ahead=rows - repair), "input")
    graph.add("repair", IqRepair(max_gap=settings.max_gap, look_ahead=repair), "spikes")
    return graph
