"""The graph that `denoise` stands for on samples."""

from streamfilt import Graph
from streamfilt_nodes.denoise.node import Denoise
from streamfilt_nodes.repairs.clean_samples import CleanSamples
from streamfilt_nodes.windows.channel_settings import longest_gap

_DELAY, _SMOOTHING_DELAY = 32, 128  # rows
_BEYOND_A_GAP = 16  # rows by which the value that ends a gap is judged
_COMMON_SPIKE = 3  # rows; few spikes are longer


def samples_graph(settings: Denoise) -> Graph:
    wanted = max(_DELAY, longest_gap(settings.max_gap, (settings.channels or {}).values()) + _BEYOND_A_GAP)
    rows = settings.max_delay or wanted + (_SMOOTHING_DELAY - _DELAY) * settings.smooth
    cleaning = min(
        wanted, max(min(rows, _COMMON_SPIKE), rows // 2) if settings.smooth and settings.max_delay else rows
    )
    shared = settings.model_dump(include=set(CleanSamples.model_fields), exclude_defaults=True)
    graph = Graph(inputs=["input"], output="repair")
    graph.add("repair", CleanSamples(look_ahead=cleaning, **shared), "input")
    if settings.smooth:
        from streamfilt_nodes.filters.local_polynomial import LocalPolynomial

        smoother = LocalPolynomial(look_ahead=min(LocalPolynomial().look_ahead, rows - cleaning))
        graph.output = graph.add("smooth", smoother, "repair")
    return graph
