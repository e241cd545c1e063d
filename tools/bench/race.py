"""A race: streamfilt and its peers take turns at the same work, and the median ratio faces a target."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

Side = Callable[[], float]
"""Does the work once, and returns what it cost: seconds for each unit."""


@dataclass(frozen=True)
class Setting:
    folder: Path
    """For files that last no longer than the benchmark."""
    scale: float

    def size(self, full, least=1):
        return max(least, round(full * self.scale))


@dataclass
class Race:
    ours: Side
    peers: dict[str, Side]
    """The ratio is to the fastest of them."""
    unit: str | None
    """What a rate counts. With none, the cost is shown as a time."""
    rounds: int
    copy: Side | None = None


@dataclass(frozen=True)
class Case:
    prepare: Callable[[Setting], Race]
    """Also warms both sides up, and checks that their results agree."""
    speed: float | None = None
    """The target: at least this many times as fast as the peer."""
    time: float | None = None
    """Or: at most this many times the peer's time."""


class MissingPeerError(Exception):
    """Its argument is the name of the peer."""


def installed(*packages):
    """Those of the packages that are installed, of which there must be one."""
    if not (found := [name for name in packages if find_spec(name)]):
        raise MissingPeerError(" or ".join(packages))
    return found


def timed(work, units=1, clock=time.perf_counter):
    def side():
        began = clock()
        work()
        return (clock() - began) / units

    return side


def figure(value):
    """Three significant digits, with a metric prefix."""
    steps = ((1e9, " G"), (1e6, " M"), (1e3, " k"), (1, " "), (1e-3, " m"), (0, " µ"))
    value = float(f"{value:.3g}")
    size, prefix = next(step for step in steps if value >= step[0])
    return f"{value / (size or 1e-6):.3g}{prefix}"


def times(ratio):
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"


class Races:
    caption = "Median ratios, with their quartiles: of speed, or of time where the target is a ceiling."
    headings = ("Work", "streamfilt", "Peer", "Peer's figure", "Memory copy", "Ratio", "Target", "Holds")

    def __init__(self, cases):
        self._cases = cases
        self.names = list(cases)

    def measure(self, name, setting):
        case = self._cases[name]
        try:
            race = case.prepare(setting)
        except MissingPeerError as error:
            return {"skipped": f"{error} is not installed"}
        sides = {"ours": race.ours, **race.peers} | ({"copy": race.copy} if race.copy else {})
        rounds = [
            {key: float(side()) for key, side in sides.items()} for _ in range(setting.size(race.rounds))
        ]
        costs = {key: statistics.median(costs[key] for costs in rounds) for key in sides}
        peer = min(race.peers, key=costs.get)
        ratios = [(costs[peer] / costs["ours"]) ** (-1 if case.time else 1) for costs in rounds]
        quartiles = statistics.quantiles(ratios, method="inclusive") if len(ratios) > 1 else ratios * 3
        holds = quartiles[1] <= case.time if case.time else case.speed and quartiles[1] >= case.speed
        return {
            "unit": race.unit,
            "seconds_per_unit": costs,
            "peer": peer,
            "ratio": quartiles[1],
            "quartiles": quartiles[::2],
            "at_least": case.speed,
            "at_most": case.time,
            "holds": holds,
        }

    def cells(self, result):
        if "skipped" in result:
            return ["", f"skipped: {result['skipped']}", *[""] * 5]
        unit, (low, high) = result["unit"], map(times, result["quartiles"])
        shown = {
            side: f"{figure(1 / cost).strip()} {unit}/s" if unit else f"{figure(cost)}s"
            for side, cost in result["seconds_per_unit"].items()
        }
        sign, target = ("≤", result["at_most"]) if result["at_most"] else ("≥", result["at_least"])
        return [
            shown["ours"],
            result["peer"],
            shown[result["peer"]],
            shown.get("copy", ""),
            f"{times(result['ratio'])}× ({low} to {high})",
            f"{sign} {target:g}×" if target else "",
            {True: "yes", False: "**no**", None: ""}[result["holds"]],
        ]
