"""The graph that `denoise` stands for on lines."""

from collections import Counter

from streamfilt import Graph
from streamfilt.node import Processor
from streamfilt_nodes.denoise.node import Denoise
from streamfilt_nodes.detectors.add_missing import AddMissing
from streamfilt_nodes.detectors.dropout_detector import DropoutDetector
from streamfilt_nodes.detectors.impulse_detector import ImpulseDetector
from streamfilt_nodes.detectors.null_detector import NullDetector
from streamfilt_nodes.detectors.run_detector import RunDetector
from streamfilt_nodes.detectors.salt_pepper_detector import SaltPepperDetector
from streamfilt_nodes.filters.adaptive_shrink import AdaptiveShrink
from streamfilt_nodes.filters.destripe import Destripe
from streamfilt_nodes.filters.fade_filter import FadeFilter
from streamfilt_nodes.filters.learned_filter import LearnedFilter
from streamfilt_nodes.repairs.inpaint import Inpaint
from streamfilt_nodes.repairs.realign import Realign
from streamfilt_nodes.windows.line_network import LOOK_AHEAD

_DELAY, _SMOOTHING_DELAY = 32, 64  # rows
_LEAST_FOR_NETWORK = LOOK_AHEAD + 5  # rows; with fewer, rules stand in for it

# Rows of look-ahead, in the order of the good that they do.
_RULES = (("impulses", 1), ("repair", 1), ("runs", 1), ("destripe", 2), ("impulses", 2))
_NETWORK = (("lines", LOOK_AHEAD), ("repair", 2), ("impulses", 3), ("destripe", 2))
_REST = (
    ("smooth", 3),
    ("dropouts", 2),
    ("destripe", 2),
    ("repair", 6),
    ("smooth", 7),
    ("destripe", 4),
    ("salt_pepper", 1),
    ("repair", 8),
    ("smooth", 13),
)


def _share_delay(settings: Denoise) -> Counter[str]:
    delay = settings.max_delay or (_SMOOTHING_DELAY if settings.smooth else _DELAY)
    claims = (_NETWORK if delay >= _LEAST_FOR_NETWORK else _RULES) + _REST
    wanted = {"smooth": settings.smooth, "destripe": settings.destripe}
    wishes = [name for name, rows in claims if wanted.get(name, True) for _ in range(rows)]
    # Only a user who allows more delay lets a longer gap be seen to its end.
    wishes += ["repair"] * (settings.max_gap - wishes.count("repair") if settings.max_delay else 0)
    return Counter(wishes[:delay])


def lines_graph(settings: Denoise) -> Graph:
    ahead, sensitivity = _share_delay(settings), settings.sensitivity
    chain: dict[str, Processor] = {
        "nulls": NullDetector(),
        "dropouts": DropoutDetector(sensitivity=sensitivity, look_ahead=ahead["dropouts"]),
        "salt_pepper": SaltPepperDetector(sensitivity=sensitivity, look_ahead=ahead["salt_pepper"]),
        "slips": Realign(),
    }
    if settings.destripe:
        chain["destripe"] = Destripe(look_ahead=ahead["destripe"])
    if ahead["lines"]:
        chain["lines"] = LearnedFilter(sensitivity=sensitivity)
        chain["with_blocks"] = AddMissing()
    else:
        chain["runs"] = RunDetector(sensitivity=sensitivity, look_ahead=ahead["runs"])
    chain["impulses"] = ImpulseDetector(sensitivity=sensitivity, look_ahead=ahead["impulses"])
    chain["repair"] = Inpaint(max_gap=settings.max_gap, look_ahead=ahead["repair"], continue_blank=True)
    if not ahead["lines"]:
        chain["fades"] = FadeFilter(sensitivity=sensitivity, look_ahead=0)
    if settings.smooth:
        chain["smooth"] = AdaptiveShrink(look_ahead=ahead["smooth"])
    graph = Graph(inputs=["input"], output=list(chain)[-1])
    for source, (name, node) in zip(["input", *chain], chain.items(), strict=False):
        if isinstance(node, AddMissing):
            # A tall dropout takes more look-ahead to tell, which is free beside the network.
            blocks = graph.add("blocks", DropoutDetector(sensitivity=sensitivity), "dropouts")
            graph.add(name, node, {"input": source, "other": blocks})
        else:
            graph.add(name, node, source)
    return graph
