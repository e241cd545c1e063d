"""What may be wrong with the inputs of a node. Each check gives its first fault in words, or `None`."""

import math
from collections.abc import Mapping, Sequence

from streamfilt.errors import suggest
from streamfilt.graph.model import Graph
from streamfilt.graph.plan import Outlet
from streamfilt.graph.timing import Timing
from streamfilt.node import Node, TimeJoin


def node_of(feeder: str) -> str:
    """An input names a node, or one of its outputs as `NODE.OUTPUT`."""
    return feeder.partition(".")[0]


def bad_feeder(feeder: str, graph: Graph, outlets: Mapping[str, Outlet | None]) -> str | None:
    owner = node_of(feeder)
    several = [key for key in outlets if key.startswith(f"{owner}.")]
    if several and feeder not in several:
        return f"input '{feeder}' must be one of the outputs {', '.join(several)}"
    if owner not in graph.declarations and feeder not in graph.inputs:
        return f"input '{feeder}' is not a node{suggest(feeder, [*graph.declarations, *graph.inputs])}"
    if not outlets.get(feeder) and outlets.get(owner):
        return f"input '{feeder}' is not a node, and '{owner}' has one output"
    return None


def mismatch(cls: type[Node], inputs: Sequence[Outlet]) -> str | None:
    """The main input comes first."""
    for one in inputs:
        if one.kind not in cls.kinds:
            return f"{cls.type_name()} works on {cls.kinds[0]}, but '{one.name}' gives {one.kind}"
        if issubclass(cls, TimeJoin):
            continue
        if _differ(one, main := inputs[0]):
            return (
                f"inputs must match, but '{main.name}' gives {main.info or main.kind} "
                f"and '{one.name}' gives {one.info or one.kind}"
            )
        if _drift_apart(one.timing, main.timing):
            return (
                f"{cls.type_name()} pairs rows by index, but '{main.name}' and '{one.name}' give them "
                "at different rates; merge pairs them by time"
            )
    return None


def _differ(one: Outlet, other: Outlet) -> bool:
    return one.kind != other.kind or bool(one.info and other.info and one.info.width != other.info.width)


def _drift_apart(one: Timing, other: Timing) -> bool:
    known = one.sources[:1] == other.sources[:1] and one.step and other.step
    return bool(known) and not math.isclose(one.step or 0, other.step or 0)
