"""Which streams of a plan count as received, and which as cleaned."""

from itertools import takewhile

from streamfilt.graph.plan import Plan, Step
from streamfilt.node import Sink
from streamfilt.node.joins import TimeJoin
from streamfilt.node.rates import RateChanger


def upstream(plan: Plan, name: str) -> list[Step]:
    """A step and those that feed it by their main inputs, back to the source or its output."""
    path = [plan.steps[name]]
    while path[-1].inputs and not path[-1].is_output:
        path.append(plan.steps[next(iter(path[-1].inputs.values()))])
    return path


def ends(plan: Plan) -> list[str]:
    return [name for name in plan.steps if not plan.consumers(name)]


def branches(plan: Plan) -> dict[str, list[str]]:
    """Each cleaned node, which is the last to work on the values, with the ends that it leads to.

    The one with most nodes before it comes first.
    """
    found: dict[str, list[str]] = {}
    for end in ends(plan):
        cleaned = next(step.name for step in upstream(plan, end) if not _only_observes(step))
        found.setdefault(cleaned, []).append(end)
    return dict(sorted(found.items(), key=lambda branch: -len(upstream(plan, branch[0]))))


def stages(plan: Plan) -> list[str]:
    """The cleaned nodes, and those whose work a change of rate or a join by time would otherwise hide."""
    found = list(branches(plan))
    for name in found:  # It grows meanwhile.
        first = received_by(plan, name)[-1]
        for feeder in first.inputs.values() if isinstance(first.node, RateChanger | TimeJoin) else ():
            earlier = next(step.name for step in upstream(plan, feeder) if not _only_observes(step))
            if earlier not in found and plan.steps[earlier].inputs:
                found.append(earlier)
    return found


def received_by(plan: Plan, name: str) -> list[Step]:
    """The path from a node back to what it received: the last noise node, or else the source."""
    path = upstream(plan, name)
    for index, step in enumerate(path):
        if _shape(step) != _shape(path[0]):
            return path[:index]
        if _family(step) == "noise":
            return path[: index + 1]
        if isinstance(step.node, RateChanger | TimeJoin):  # What it received has other rows, or columns.
            return path[: index + 1]
    return path


def shown_for(plan: Plan, name: str, among: list[str]) -> str:
    """A sink or a score passes its rows on as they came, so they are shown as those of an earlier node."""
    path = list(takewhile(lambda step: step.name in among, upstream(plan, name)))
    passes_on = (isinstance(step.node, Sink) or _family(step) == "metrics" for step in path)
    return next((step for step, passes in zip(path, passes_on, strict=True) if not passes), path[-1]).name


def reorders(source: Step) -> bool:
    """Rows of series that leave a filter in another order cannot be paired."""
    if info := source.outlet.info:
        return info.interleaved and not info.in_order
    # A live feed says what it holds only once it runs.
    if (order := getattr(source.node, "series_order", "input")) != "former":
        return order != "input"
    format, path = (getattr(source.node, key, None) or "" for key in ("format", "path"))
    return format == "influx" or path.endswith((".influx", ".lp"))


def _only_observes(step: Step) -> bool:
    shows = _family(step) == "metrics" or step.node.type_name() == "side_by_side"
    return shows or step.is_internal or isinstance(step.node, Sink)


def _family(step: Step) -> str:
    return type(step.node).__module__.removeprefix("streamfilt_nodes.").partition(".")[0]


def _shape(step: Step) -> object:
    return step.outlet.kind, step.outlet.info and step.outlet.info.width
