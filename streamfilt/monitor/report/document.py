"""One self-contained page on a finished run."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from streamfilt import __version__
from streamfilt.errors import InputError, RunError
from streamfilt.graph.plan import Plan
from streamfilt.monitor.branches import stages
from streamfilt.monitor.report.markup import section, table, tag, text
from streamfilt.monitor.report.repeat import exact_graph
from streamfilt.monitor.report.sections import branch_sections
from streamfilt.monitor.report.survey import MAX_SURVEYS, digests
from streamfilt.monitor.report.verdict import verdict
from streamfilt.node.parameters import path_parameters
from streamfilt.runtime.statistics import Summary

_STYLES = (Path(__file__).parents[1] / "page/theme.css", Path(__file__).with_name("report.css"))
_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">"""


def check_destination(path: Path, plan: Plan) -> None:
    """Refuse now what would fail, or do harm, after the run."""
    if str(path) == "-" or path.is_dir():
        raise InputError(f"--report takes the name of a file, not '{path}'")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"--report {path}: the folder does not exist, or cannot be written to")
    for name, step in plan.steps.items():
        for key, use in path_parameters(type(step.node)).items():
            if Path(str(getattr(step.node, key))).resolve() == path.resolve():
                raise InputError(f"--report cannot write '{path}', which node '{name}' {use.value}s")


def write_report(path: Path, title: str, plan: Plan, summary: Summary, command: Sequence[str] = ()) -> None:
    """`command` is the words of the command line, if the run had one."""
    release, found = f"streamfilt {__version__}", digests(plan, summary)
    parts = [
        _HEAD,
        text("title", f"{title} · streamfilt report"),
        tag("style", *(style.read_text(encoding="utf-8") for style in _STYLES)),
        tag("header", text("span", release, "brand"), text("h1", title), _facts(plan, summary)),
        verdict(found, plan, summary, command),
    ]
    for digest in found:
        parts += [text("h3", digest.cleaned)] if len(found) > 1 else []
        parts += branch_sections(digest)
    if not found:
        parts.append(section("Before, flags and after", "No rows came."))
    if (more := len(stages(plan)) - MAX_SURVEYS) > 0:
        parts.append(text("p", f"The graph has {more} more branches, which are not shown.", "note"))
    parts.append(section("Nodes", _nodes(plan, summary)))
    graph = text("pre", exact_graph(plan, summary))
    parts.append(section("Graph", graph, text("span", f"as a file, it repeats the run with {release}")))
    try:
        path.write_text("\n".join(parts) + "\n", encoding="utf-8", errors="replace")
    except OSError as error:
        raise RunError(f"cannot write the report {path}: {error.strerror}") from None


def _facts(plan: Plan, summary: Summary) -> str:
    facts = [
        f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        f"{summary.seconds:,.1f} s",
        f"delay {plan.delay} rows",
    ]
    if summary.stopped:
        facts.append("stopped before its input ended")
    return text("span", " · ".join(facts), "soft")


def _nodes(plan: Plan, summary: Summary) -> str:
    rows = [
        (
            name,
            plan.steps[name].node.type_name(),
            node.worker,
            node.rows,
            f"{node.busy_seconds:.2f}",
            sum(queue.dropped_rows for key, queue in summary.queues.items() if key.startswith(f"{name}:")),
            sum(count for kind, count in node.event_counts.items() if kind != "metrics"),
        )
        for name, node in summary.nodes.items()
        if not plan.steps[name].is_internal
    ]
    titles = ["Node", "Type", "Worker", "Rows", "Busy, s", "Dropped rows", "Events"]
    return tag("div", table(titles, rows), style="nodes")
