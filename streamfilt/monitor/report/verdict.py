"""What a reader wants first: how bad it was, where, what was assumed, and how to run it again."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from streamfilt.graph.plan import Plan
from streamfilt.monitor.branches import received_by
from streamfilt.monitor.lanes import lane_title, some
from streamfilt.monitor.report import episodes
from streamfilt.monitor.report.markup import section, table, tag, text
from streamfilt.monitor.report.survey import Digest
from streamfilt.monitor.report.words import moment, stamp_text
from streamfilt.node.parameters import without_password, without_secrets
from streamfilt.runtime.statistics import Summary

_WORST = 12
_NAMED = 24  # channels of one kind
_TITLES = ("Channel", "Damaged", "Repaired", "Left damaged", "Suspect", "Found", "Assumed to be")


def verdict(digests: list[Digest], plan: Plan, summary: Summary, command: Sequence[str]) -> str:
    parts: list[str] = []
    for digest in digests:
        measured = [summary.nodes[step.name].metrics for step in received_by(plan, digest.cleaned)]
        parts += _of_branch(digest, measured, f"{digest.cleaned}: " * (len(digests) > 1))
    parts = parts or [text("p", "No rows came.")]
    if command:
        is_changed = any(node.changes for node in summary.nodes.values())
        advice = (
            "The command; only the graph below has the changes of parameters" if is_changed else "To repeat"
        )
        parts.append(tag("div", text("p", advice, "label"), text("p", _typed(command), "command")))
    return section("Verdict", tag("div", *parts, style="verdict"), "worst channels first")


def worst_first(digest: Digest) -> list[int]:
    """Lanes by the share of their values that was damaged, repaired or not, and then by the share suspect."""
    counts, values = digest.counts, np.maximum(1, [digest.values(k) for k in range(len(digest.lanes))])
    order = np.lexsort((-counts["suspect"] / values, -(counts["repaired"] + counts["left"]) / values))
    return [int(lane) for lane in order]


def _typed(command: Sequence[str]) -> str:
    """With no secrets, whether they follow an option, an `=`, or stand in an address."""
    words = []
    for before, word in pairwise(["", *command]):
        name, equals, value = word.partition("=")
        if not equals:
            name, value = "", word
        key = name or before * before.startswith("--")
        words.append(without_password(name + equals + without_secrets({key: value})[key]))
    return shlex.join(words)


def _of_branch(digest: Digest, measured: list[dict[str, Any]], prefix: str) -> Iterator[str]:
    counts = [digest.counts[key] for key in ("repaired", "left", "suspect")]
    notes = [_notes(digest, lane, measured) for lane in range(len(digest.lanes))]
    hurt = [lane for lane in worst_first(digest) if any(own[lane] for own in counts)]
    yield text("p", prefix + _headline(digest, len(hurt)))
    rows: list[tuple[str | int, ...]] = [
        (
            digest.name(lane),
            f"{(counts[0][lane] + counts[1][lane]) / digest.values(lane):.2%}",
            *(int(own[lane]) for own in counts),
            *notes[lane],
        )
        for lane in hurt[:_WORST]
    ]
    if rows:
        yield tag("div", table(_TITLES, rows), style="scroll")
    kinds: dict[str, list[str]] = {}
    for lane, (_, kind) in enumerate(notes):
        kinds.setdefault(kind, []).append(digest.name(lane))
    if assumed := [f"{kind}: {some(names, _NAMED)}" for kind, names in kinds.items() if kind]:
        yield text("p", f"Assumed to be {'; '.join(assumed)}. --channels FILE says otherwise.", "soft")


def _headline(digest: Digest, hurt: int) -> str:
    repaired, left, suspect = (int(digest.counts[key].sum()) for key in ("repaired", "left", "suspect"))
    first, last = (moment(t, digest.info) for t in (digest.buckets["time"][0], digest.last_time))
    words = f"{digest.rows:,} rows" + f", from {first} to {last}" * bool(first and last) + ". "
    if hurt:
        share = (repaired + left) / (digest.rows * digest.info.width)
        words += f"{share:.2%} of the values were damaged: {repaired:,} repaired, and {left:,} left."
        words += f" {suspect:,} more are suspect, and are left as they came." * bool(suspect)
        words += f" Channels affected: {hurt:,} of {len(digest.lanes):,}." * (len(digest.lanes) > 1)
    else:
        words += "No value was flagged."
    totals = {"Long faults": "fault", "Alarms": "alarm"}
    found = {title: episodes.listed(digest.episodes, kind)[1] for title, kind in totals.items()}
    return words + "".join(f" {title}: {count:,}." for title, count in found.items() if count)


def _notes(digest: Digest, lane: int, measured: list[dict[str, Any]]) -> tuple[str, str]:
    """Why its values were flagged, and what it was assumed to be, where a node has told."""
    series, column = digest.lanes[lane]
    for metrics in measured:
        own = metrics if series is None else metrics.get("by_series", {}).get(series, {})
        if column < len(own.get("assumed", ())):
            reasons = sorted(own.get("reasons", {}).items(), key=lambda reason: -reason[1][column])
            return ", ".join(f"{why} {n[column]:,}" for why, n in reasons if n[column]), own["assumed"][
                column
            ]
    return "", ""


def episode_sections(digest: Digest) -> Iterator[str]:
    faults, total = episodes.listed(digest.episodes, "fault")
    if faults:
        rows = [
            (_lane(digest, one), one["reason"], _when(one), one["rows"] or "to the end") for one in faults
        ]
        remark = f"of {episodes.LONG_ROWS} rows or more: the longest {len(rows)} of {total:,}"
        yield _listing("Long faults", ("Channel", "Fault", "From", "Rows"), rows, remark)
    alarms, total = episodes.listed(digest.episodes, "alarm")
    if alarms:
        rows = [
            (
                _lane(digest, one),
                _limit(one),
                _when(one),
                _when(one["cleared"]) if "cleared" in one else "never",
            )
            for one in alarms
        ]
        remark = f"the latest {len(rows)} of {total:,}"
        yield _listing("Alarms", ("Channel", "Limit", "Raised", "Cleared"), rows, remark)


def _listing(title: str, titles: Sequence[str], rows: Sequence[Sequence[str | int]], remark: str) -> str:
    return section(title, tag("div", table(titles, rows), style="episodes"), remark)


def _lane(digest: Digest, episode: episodes.Episode) -> str:
    return lane_title(digest.info, episode.get("series"), str(episode.get("channel", "")))


def _limit(alarm: episodes.Episode) -> str:
    side = {"high": "above", "low": "below"}.get(alarm.get("side", ""))
    return f"{side} {alarm['limit']:.12g}" if side else ""


def _when(episode: episodes.Episode) -> str:
    return ", ".join(filter(None, [stamp_text(episode.get("time")), f"row {episode['row']:,}"]))
