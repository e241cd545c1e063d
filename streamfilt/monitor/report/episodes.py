"""What lasts: the longest faults and the latest alarms, from the events that reach a survey."""

from collections.abc import Iterable
from typing import Any

from streamfilt.node.window import State
from streamfilt.stream import Event

KEPT = 40
LONG_ROWS = 8  # A shorter run is a spike or a hiccup, and the counts tell enough of it.
_MOST_OPEN = 4096

Episode = dict[str, Any]
"""The first event's fields. A fault has its `rows`, and an alarm the event that `cleared` it, once known."""


def add(by_node: State, events: Iterable[Event]) -> None:
    for event in events:
        rows = event.values.get("rows", 0)
        is_fault = "reason" in event.values and (rows is None or rows >= LONG_ROWS)
        if is_fault or event.type in ("alarm", "clear", "ended"):
            blank = {"open": {}, "faults": [], "alarms": [], "fault_count": 0, "alarm_count": 0}
            _note(by_node.setdefault(event.node, blank), event)


def _note(state: State, event: Event) -> None:
    values = event.values
    key = repr((event.series, values.get("channel"), values.get("side")))
    episode = {name: value for name, value in event.as_dict().items() if not isinstance(value, list)}
    if event.type in ("clear", "ended"):
        if begun := state["open"].pop(key, None):
            _close(
                state, begun | ({"cleared": episode} if event.type == "clear" else {"rows": values["rows"]})
            )
    elif values.get("rows"):
        _close(state, episode)
    elif len(state["open"]) < _MOST_OPEN:
        state["open"][key] = episode


def _close(state: State, episode: Episode) -> None:
    if episode["type"] == "alarm":
        state["alarm_count"] += 1
        state["alarms"] = [*state["alarms"], episode][-KEPT:]
    elif episode["rows"] >= LONG_ROWS:
        state["fault_count"] += 1
        state["faults"] = sorted([*state["faults"], episode], key=lambda one: -one["rows"])[:KEPT]


def listed(by_node: State, kind: str) -> tuple[list[Episode], int]:
    """Some of the `kind`, 'fault' or 'alarm', with those that never ended first, and how many there were."""
    states = by_node.values()
    lasting = [
        one for own in states for one in own["open"].values() if (one["type"] == "alarm") == (kind == "alarm")
    ]
    over = [one for own in states for one in own[f"{kind}s"]]
    return lasting[:KEPT] + over, len(lasting) + sum(own[f"{kind}_count"] for own in states)
