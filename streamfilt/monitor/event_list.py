"""The events that the page can list, and the alarms and faults that have yet to end."""

from collections import Counter
from typing import Any

from streamfilt.monitor.lanes import lane_title
from streamfilt.monitor.plain import jsonable
from streamfilt.monitor.recorder import Recorder
from streamfilt.runtime.statistics import RECENT_EVENTS, Report, Summary
from streamfilt.stream import Event

_KEPT, _SLACK = 2000, 1000  # Choosing those to keep is slow, so it waits for so many more.
_NEW = 128  # from one report; nobody can read more
_LISTED = 16  # items of a list in an event
_MOST_OPEN = 256
_CHOICES = ("parameters", "noise")  # the types of event that tell what `auto` chose
_UNLISTED = (*_CHOICES, "metrics")

Numbered = tuple[int, Event]


class EventList:
    def __init__(self, recorder: Recorder, summary: Summary) -> None:
        self._recorder, self._summary = recorder, summary
        self._events: list[Numbered] = []
        self._serial = 0
        self._open: dict[tuple[str, ...], Numbered] = {}
        self._choices: dict[str, Event] = {}

    def watch(self, summary: Summary, report: Report) -> None:
        events = [event for event in report.events if event.node in self._recorder.shown]
        self._choices |= {event.node: event for event in events if event.type in _CHOICES}
        listed = sorted(
            (event for event in events if event.type not in _UNLISTED), key=lambda event: event.row
        )
        fresh = list(enumerate(listed, self._serial + 1))
        self._serial += len(fresh)
        # In a flood the end of a fault may be among the events that were let go.
        flooded = {
            node for node, count in Counter(event.node for event in events).items() if count >= RECENT_EVENTS
        }
        self._open = {key: one for key, one in self._open.items() if key[0] not in flooded}
        for serial, event in fresh:
            self._follow(serial, event)
        self._events += _fair_share(fresh, _NEW)
        if len(self._events) > _KEPT + _SLACK:
            self._events = _fair_share(self._events, _KEPT)

    def _follow(self, serial: int, event: Event) -> None:
        if event.type in ("clear", "ended"):
            self._open.pop(_place(event), None)
        elif event.type == "alarm" or ("reason" in event.values and event.values.get("rows", 0) is None):
            self._open |= {_place(event): (serial, event)} if len(self._open) < _MOST_OPEN else {}

    def state(self, after: int) -> dict[str, Any]:
        """`after` is the serial number of the last event that the browser has."""
        return {
            "events": {
                "serial": self._serial,
                "new": [self._plain(*one) for one in self._events if one[0] > after],
                "open": [self._plain(*one) for one in self._open.values()],
            },
            "chosen": [jsonable(event.as_dict(), _LISTED) for event in self._choices.values()],
        }

    def _plain(self, serial: int, event: Event) -> dict[str, Any]:
        place = {"row": event.row, "time": event.time, "lane": self._recorder.lane_of(event)}
        values, info = jsonable(dict(event.values), _LISTED), self._summary.nodes[event.node].info
        place["channel"] = lane_title(info, event.series, str(values.get("channel", "")))
        return {"serial": serial, "node": event.node, "type": event.type, **place, "values": values}


def _place(event: Event) -> tuple[str, ...]:
    return tuple(map(str, (event.node, event.series, event.values.get("channel"), event.values.get("side"))))


def _fair_share(events: list[Numbered], count: int) -> list[Numbered]:
    """The latest of each type and channel, so that a flood of one pushes out no other, as in events.js."""
    if len(events) <= count:
        return events
    seen, ranks = Counter[tuple[str, ...]](), {}
    for serial, event in reversed(events):
        ranks[serial] = seen[key := (event.type, str(event.series), str(event.values.get("channel")))]
        seen[key] += 1
    chosen = set(sorted(ranks, key=ranks.__getitem__)[:count])
    return [one for one in events if one[0] in chosen]
