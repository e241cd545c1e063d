"""The graph that `denoise` stands for on lines."""

from collections import Counter

from streamfilt import Graph
from streamfilt.node import Processor
from streamfilt_nodes.denoise.first import with_former_defaults
from streamfilt_nodes.denoise.node import Denoise
from streamfilt_nodes.detectors.dropout_detector import DropoutDetector
from streamfilt_nodes.detectors.impulse_detector import ImpulseDetector
from streamfilt_nodes.detectors.run_detector import RunDetector
from streamfilt_nodes.detectors.salt_pepper_detector import SaltPepperDetector
from streamfilt_nodes.filters.dct_shrink import DctShrink
from streamfilt_nodes.filters.destripe import Destripe
from streamfilt_nodes.filters.fade_filter import FadeFilter
from streamfilt_nodes.repairs.inpaint import Inpaint

_DELAY, _SMOOTHING_DELAY = 32, 64  # rows

# Rows of look-ahead, in the order of the good that they do.
_CLAIMS = (
    ("impulses", 1),
    ("repair", 1),
    ("runs", 1),
    ("destripe", 2),
    ("impulses", 2),
    ("smooth", 3),
    ("dropouts", 2),
    ("destripe", 2),
    ("repair", 7),
    ("smooth", 7),
    ("salt_pepper", 1),
    ("destripe", 4),
    ("fades", 1),
    ("runs", 2),
    ("repair", 8),
    ("dropouts", 6),
    ("smooth", 12),
)


def _share_delay(settings: Denoise) -> Counter[str]:
    wanted = {"smooth": settings.smooth, "destripe": settings.destripe}
    wishes = [name for name, rows in _CLAIMS if wanted.get(name, True) for _ in range(rows)]
    # Only a user who allows more delay lets a longer gap be seen to its end.
    wishes += ["repair"] * (settings.max_gap - wishes.count("repair") if settings.max_delay else 0)
    return Counter(wishes[: settings.max_delay or (_SMOOTHING_DELAY if settings.smooth else _DELAY)])


def lines_graph(settings: Denoise) -> Graph:
    ahead = _share_delay(settings)
    sensitivity = settings.sensitivity
    chain: dict[str, Processor] = {
        "dropouts": DropoutDetector(sensitivity=sensitivity, look_ahead=ahead["dropouts"]),
        "salt_pepper": SaltPepperDetector(sensitivity=sensitivity, look_ahead=ahead["salt_pepper"]),
    }
    if settings.destripe:
        chain["destripe"] = Destripe(look_ahead=ahead["destripe"])
    chain |= {
        "runs": RunDetector(sensitivity=sensitivity, look_ahead=ahead["runs"]),
        "impulses": ImpulseDetector(sensitivity=sensitivity, look_ahead=ahead["impulses"]),
        "repair": Inpaint(max_gap=settings.max_gap, look_ahead=ahead["repair"]),
        "fades": FadeFilter(sensitivity=sensitivity, look_ahead=ahead["fades"]),
    }
    if settings.smooth:
        chain["smooth"] = DctShrink(look_ahead=ahead["smooth"])
    graph = Graph(inputs=["input"], output=list(chain)[-1])
    for source, (name, node) in zip(["input", *chain], chain.items(), strict=False):
        graph.add(name, node, source)
    return with_former_defaults(graph)
