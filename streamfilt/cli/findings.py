"""What `denoise` found and did, in words."""

from typing import Any

import numpy as np

from streamfilt.cli.text import number, printable, table
from streamfilt.monitor.lanes import some
from streamfilt.runtime.statistics import Report, Summary
from streamfilt.stream import Event

_LISTED_LINES = 8
_LISTED_CHANNELS = 40
_LISTED_NAMES = 8
_LISTED_RUNS = 4
_PLAIN_REASONS = ("spike", "gap")  # The table has these.
_COUNTS = {
    "spikes": "spike",
    "in lines": "line",
    "missing": "missing",
    "repaired": "repaired",
    "left": "left",
    "suspect": "suspect",
}


def describe_line(event: Event) -> str:
    """A `line` event, whose `columns` are [start, stop) pairs."""
    runs = [
        f"{start}–{stop - 1}" if stop > start + 1 else str(start) for start, stop in event.values["columns"]
    ]
    band = f", band {event.values['band']}" if "band" in event.values else ""
    return f"row {event.row}{band}, columns {some(runs, _LISTED_RUNS)}"


def in_one_line(summary: Summary) -> str:
    """For one file among many."""
    rows, tally = summary.nodes["tally"].rows, summary.metrics["tally"]
    spikes, lines, missing, repaired, left, suspect = (number(sum(tally[key])) for key in _COUNTS.values())
    doubts = f", {suspect} suspect" * any(tally["suspect"])
    noise = number(_metric(summary, "noise_level"))
    return (
        f"{number(rows)} rows, {repaired} values repaired, {left} left damaged; "
        f"{spikes} spikes, {lines} in lines, {missing} missing{doubts}; noise {noise}"
    )


def _metric(summary: Summary, name: str) -> Any:
    return next((metrics[name] for metrics in summary.metrics.values() if name in metrics), None)


class Findings:
    def __init__(self) -> None:
        self._lines: list[Event] = []

    def watch(self, summary: Summary, report: Report) -> None:
        self._lines += [event for event in report.events if event.type == "line"]
        del self._lines[_LISTED_LINES:]

    def describe(self, summary: Summary) -> str:
        parts = [f"{number(summary.nodes['tally'].rows)} rows in {summary.seconds:.1f} s"]
        if tally := summary.metrics.get("tally"):
            parts += _channels(tally, summary)
            parts += _notes(tally["channels"], summary)
        if lines := sum(node.event_counts.get("line", 0) for node in summary.nodes.values()):
            parts.append(f"damaged lines: {number(lines)}")
            parts += [f"  {describe_line(event)}" for event in self._lines]
            if lines > len(self._lines):
                parts.append(f"  and {number(lines - len(self._lines))} more; --events FILE lists them all")
        return "\n".join(parts)


def _rows(names: list[str], counts: dict[str, Any], levels: Any) -> list[tuple[Any, ...]]:
    if not isinstance(levels, list) or len(levels) != len(names):
        levels = [levels] * len(names)
    return [(name, levels[k], *(counts[key][k] for key in _COUNTS.values())) for k, name in enumerate(names)]


def _channels(tally: dict[str, Any], summary: Summary) -> list[str]:
    names = tally["channels"]
    rows, what = _rows(names, tally, _metric(summary, "noise_level")), "channels"
    if each := tally.get("by_series"):
        rows, what = [], "series"
        measured = [metrics.get("by_series", {}) for metrics in summary.metrics.values()]
        for series, counts in each.items():
            levels = [one[series]["noise_level"] for one in measured if "noise_level" in one.get(series, ())]
            labels = [f"{series} {name}" for name in names] if len(names) > 1 else [series]
            rows += _rows(labels, counts, next(iter(levels), None))
    count = len(rows)
    if count > _LISTED_CHANNELS:
        rows = sorted(rows, key=lambda row: -sum(row[-3:]))[:_LISTED_CHANNELS]
    shown = slice(None if any(tally["suspect"]) else -1)
    parts = [table([row[shown] for row in [("", "noise", *_COUNTS), *rows]])]
    if each and sum(counts["values"] for counts in each.values()) < tally["values"]:
        parts.append(f"and more series; these have the most damage of the first {number(len(each))}")
    elif len(rows) < count:
        parts.append(f"and {number(count - len(rows))} {what} with less damage")
    if values := tally["values"] * len(names):
        parts.append(f"repaired {sum(tally['repaired']) / values:.3%} of {number(values)} values")
        if (evened := _metric(summary, "destriped")) is not None:
            parts.append(f"destriping changed {np.sum(evened) / values:.1%}")
    return parts


def _notes(channels: list[str], summary: Summary) -> list[str]:
    """The faults that the table does not tell apart, and what each channel was taken for."""
    faults: dict[str, list[str]] = {}
    kinds: dict[str, list[str]] = {}
    for metrics in summary.metrics.values():
        for series, one in metrics.get("by_series", {"": metrics}).items():
            names = [series] if series and len(channels) == 1 else [f"{series} {c}".strip() for c in channels]
            for name, kind in zip(names, one.get("assumed", ()), strict=False):
                kinds.setdefault(kind, []).append(printable(name))
            for reason, counts in one.get("reasons", {}).items():
                found = [f"{printable(name)} {n:,}" for name, n in zip(names, counts, strict=False) if n]
                faults.setdefault(reason, []).extend(found)
    parts = [
        f"{reason}: {some(found, _LISTED_NAMES)}"
        for reason, found in faults.items()
        if reason not in _PLAIN_REASONS
    ]
    if kinds:
        is_level = kinds.pop("level", None)
        parts.append("assumed (--channels FILE says otherwise):" + " every channel is a level" * (not kinds))
        parts += [f"  {kind}: {some(names, _LISTED_NAMES)}" for kind, names in kinds.items()]
        parts += ["  level: the rest"] * bool(kinds and is_level)
    return parts
